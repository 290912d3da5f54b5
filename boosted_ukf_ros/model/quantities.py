"""Every quantity of the model has a number. Effects are written in them, and states chosen by them.

A vector takes three numbers in a row. The same number is the quantity's place in a belief's mean,
and its row in the *lanes*: one flat array, `lanes[quantity * LANES + point]`, in which a filter's
points lie side by side so that the compiler propagates several at once.
"""

import itertools

LANES = 464  # the most points, with the mean
MOST_PARAMETERS, MOST_COLUMNS, MOST_KNOWN = 178, 64, 414
_numbers = itertools.count()


def _take(count: int) -> int:
    return [next(_numbers) for _ in range(count)][0]  # noqa: RUF015


# What a filter can estimate.
INERTIA = _take(MOST_PARAMETERS)  # six coordinates of the inertia, then each effect's parameters
DRIFT = _take(6)  # how far each of those coordinates has walked from its first value
BIAS = _take(3)  # the same of the gyro's bias
DISTURBANCE = _take(3)  # the angular acceleration from the coloured torque
ATTITUDE_BIAS = _take(3)  # the coloured part of the attitude sensor's noise
VIBRATION = _take(6)  # the same of the gyro's, which is of second order: its drive, then itself
MODE_SWING = _take(3)  # for each of three modes, its coordinate times its angular frequency
MODE_SPEED = _take(3)  # and the coordinate's rate of change
DAMPER_SPEED = _take(3)  # its rate against the body
SPECIFIC_FORCE = _take(3)  # the specific force at the IMU over the last step, less RATE x LEVER
WHEEL_ERROR = _take(3)  # the true wheel momentum less the measured one, over the mean moment
RATE = _take(3)
ERROR = _take(3)  # of the attitude, about a reference quaternion

# What an effect can add to, in the order in which they are worked out.
BODY = _take(6)  # the coordinates of the inertia that the reported inputs seem to drive
FORCE = _take(3)
SHIFTS = _take(24)  # of the centre of mass, by the links' errors and by a payload; see `known`
TORQUE = _take(3)
WHEELS_BEFORE = _take(3)  # their momentum at the step's start
WHEELS_AFTER = _take(3)
FRAME_RATE = _take(3)  # of the frame against which the attitude is given, in that frame
MODE_FREQUENCY = _take(3)  # rad/s
MODE_DAMPING = _take(3)
MODE_COUPLING = _take(9)  # a vector for each mode
DAMPER_RATE = _take(1)  # 1/s
DAMPER_SHARE = _take(6)  # the elements of its inertia, over the mean moment
ADDED_BEFORE = _take(6)  # the elements of a known inertia that moves, at the step's start
ADDED_AFTER = _take(6)
LOAD = _take(3)  # a torque that depends on the motion
NORMALISED_TORQUE = _take(3)  # the same over the mean moment, so free of the scale
GYRO = _take(3)  # its reading, before its filter
FILTERED_GYRO = _take(3)
ATTITUDE = _take(3)  # its reading, as a turn from the reference
ACCELEROMETER = _take(3)  # its reading

# Factors that are the same for all points.
ONE = _take(1)
COMMAND = _take(3)  # the reported torque
FORWARD_COMMAND = _take(3)  # its positive part
BACKWARD_COMMAND = _take(3)
COLUMN = _take(MOST_COLUMNS)  # a step's further columns: each actuator's thrust, then any others
KNOWN = _take(2 * MOST_KNOWN)  # and then those of `known`
REPORTED_FORCE = _take(3)
COMMAND_BY_DELAY = _take(3)
COMMAND_BY_LAG = _take(3)
FORCE_BY_DELAY = _take(3)
FORCE_BY_LAG = _take(3)
REPORTED_BEFORE = _take(3)  # the reported wheel momentum
REPORTED_AFTER = _take(3)
SLOPE_BEFORE = _take(3)  # its rate of change
SLOPE_AFTER = _take(3)
GYRO_BY_LAG = _take(3)  # the derivative of the filtered reading by the filter's time constant
ATTITUDE_BY_DELAY = _take(3)
ACCELERATION = _take(3)  # over the last step
LEVER = _take(3)  # from the centre of mass to the IMU, over the step's duration
SPECIFIC_FORCE_PARTS = _take(6)  # from the force and the acceleration; and centripetal
SPECIFIC_FORCE_BY_DELAY = _take(6)  # the derivative of each part by its delay
SPECIFIC_FORCE_STEPS = _take(2)  # the durations of the last two steps; 0 if it is not known

# Factors that differ from point to point. Those of the motion are at the middle of a substep.
SCALE = _take(1)  # the mean moment
PER_GAIN = _take(1)  # 1 over the actuators' common gain: from true torques to reported ones
TURNING = _take(3)  # w
TURNING_SQUARED = _take(3)  # |w_i| w_i
TURNING_BY_SPEED = _take(3)  # |w| w
UP = _take(3)  # the inertial z axis in the body frame
QUATERNION = _take(4)  # from the reference

COUNT = _take(1)
