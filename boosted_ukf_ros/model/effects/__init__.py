"""The effects, and where each one's parameters stand among the quantities."""

import itertools

from .actuator_gain import (
    ACTUATOR_GAIN,
    ACTUATOR_SCALE,
    TORQUE_AXES,
    TORQUE_GAIN,
    WHEEL_GAIN,
    WHEEL_OFFSET,
)
from .curvature import CURVATURE
from .drag import DRAG, QUADRATIC_DRAG
from .frame_rate import FRAME_RATE
from .fuel import FUEL_CENTRE, FUEL_INERTIA, FUEL_MASS
from .gravity_offset import GRAVITY_OFFSET
from .gyro_bias import GYRO_BIAS
from .gyro_gain import GYRO_GAIN
from .links import LINKS, PAYLOAD
from .magnetic import MAGNETOMETER_BIAS, RESIDUAL_DIPOLE
from .mass_and_centre import ACCELEROMETER_BIAS, ACCELEROMETER_DELAY, CENTRE_OF_MASS, PER_MASS
from .modes import DAMPER, MODES
from .rotors import ROTOR_EFFECTS
from .slow_torque import SLOW_TORQUE
from .timing import (
    ACTUATOR_LAG,
    ATTITUDE_DELAY,
    GYRO_LOWPASS,
    TORQUE_DELAY,
    WHEEL_LEAD,
    WHEELS_DELAY,
)

EFFECTS = {
    effect.name: effect
    for effect in (
        TORQUE_DELAY,
        ACTUATOR_LAG,
        WHEELS_DELAY,
        ATTITUDE_DELAY,
        GYRO_LOWPASS,
        GYRO_GAIN,
        ACTUATOR_SCALE,
        WHEEL_GAIN,
        WHEEL_OFFSET,
        TORQUE_GAIN,
        TORQUE_AXES,
        ACTUATOR_GAIN,
        DRAG,
        QUADRATIC_DRAG,
        GRAVITY_OFFSET,
        SLOW_TORQUE,
        FRAME_RATE,
        *MODES,
        PER_MASS,
        CENTRE_OF_MASS,
        ACCELEROMETER_BIAS,
        ACCELEROMETER_DELAY,
        DAMPER,
        RESIDUAL_DIPOLE,
        MAGNETOMETER_BIAS,
        FUEL_INERTIA,
        FUEL_CENTRE,
        LINKS,
        PAYLOAD,
        CURVATURE,
        *ROTOR_EFFECTS,
        WHEEL_LEAD,
        FUEL_MASS,
        GYRO_BIAS,
    )
}

OPTIONAL = {
    name: effect
    for name, effect in EFFECTS.items()
    if not effect.certain and effect.needs != "joints"
}
"""Those that a vehicle may have or not, and that are reported as effects."""

OF_THE_BODY = frozenset(
    {"payload", *(name for name, each in EFFECTS.items() if each.per_moment or each.certain)}
) - {GYRO_BIAS.name}
"""Those that change with the inertia. The others are the instruments'."""

_EDGES = [*itertools.accumulate((effect.size for effect in EFFECTS.values()), initial=6)]
PLACES = {
    name: range(*pair) for name, pair in zip(EFFECTS, itertools.pairwise(_EDGES), strict=True)
}
PARAMETER_COUNT = _EDGES[-1]
"""The length of a vector of all parameters, with the inertia's six coordinates first."""
CARRIED = slice(PLACES["links"].start, PLACES["payload"].stop)
"""The places of what the joints move."""
