"""How often the online estimate is confidently wrong, on flights that are drawn at random.

Each has its own body, sensors, manoeuvre and up to three effects, and some are disturbed. Run
`python -m benchmarks.random_flights FIRST_SEED COUNT`. It also lists the worst seeds, which
`random_flight` rebuilds for a closer look.
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.spatial.transform import Rotation

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.evaluation.study.ordinary import VALUES
from boosted_ukf_ros.evaluation.study.tables import table
from boosted_ukf_ros.parameters.definition import Values
from boosted_ukf_ros.physics.inertia import DIAGONAL, to_elements
from boosted_ukf_ros.samples import Array
from boosted_ukf_ros.simulation.profiles import full, table_profile
from boosted_ukf_ros.simulation.scenario import Scenario

MANOEUVRES = (
    "continuous torque",
    "late torque",
    "a few pulses",
    "single-axis pulses",
    "wheel slews",
)
_INSTANTS, _MOST_STEPS, _OFF = 50, 8000, 4.0
# A common gain hides the size, and the other two need a world that this flight does not have.
_EFFECTS = sorted(VALUES.keys() - {"torque_gain", "wheel_gain", "frame_rate", "gravity_offset"})


def _between(random: np.random.Generator, least: float, most: float) -> float:
    """Uniform in the log."""
    return float(least * (most / least) ** random.random())


def _body(random: np.random.Generator) -> list[float]:
    spreads = np.exp(random.normal(0, 0.7, 3))
    moments = spreads.sum() - spreads
    axes = Rotation.from_rotvec(random.normal(0, random.choice([0.05, 1]), 3)).as_matrix()
    return list(to_elements(axes * (80 * moments / moments.mean()) @ axes.T).tolist())


def _sensors(random: np.random.Generator, rate: float) -> Values:
    attitude = float(random.choice([0, 1, 5, rate]))
    return {
        "gyro.rate": 0 if attitude > 1 and random.random() < 0.2 else rate,
        "gyro.sigma": _between(random, 1e-4, 1e-2),
        "gyro.bias": random.normal(0, random.choice([0, 1e-3]) * bool(attitude), 3).tolist(),
        "attitude.rate": attitude,
        "attitude.sigma": _between(random, 1e-4, 2e-2),
    }


def _torque(random: np.random.Generator, manoeuvre: str, t: Array) -> Array:
    if manoeuvre in MANOEUVRES[:2]:
        start = random.uniform(0.2, 0.7) * t[-1] * (manoeuvre == "late torque")
        return np.asarray(full(t) * (t >= start)[:, None] * _between(random, 0.1, 1.5))
    torque, single = np.zeros((len(t), 3)), manoeuvre == "single-axis pulses"
    for start in random.uniform(0.1, 0.95, 20 if single else random.integers(3, 7)) * t[-1]:
        axes = np.eye(3)[random.integers(3)] if single else 1.0
        torque[(start < t) & (t < start + _between(random, 0.5, 3))] += (
            random.normal(0, 2, 3) * axes
        )
    return torque


def _effects(random: np.random.Generator, sensors: Values, wheels: bool) -> Values:
    absent = ["torque", "actuator"] if wheels else ["wheel"]
    absent += ["gyro"] * (not sensors["gyro.rate"])
    absent += ["attitude", "gyro_gain"] * (not sensors["attitude.rate"])
    names = [name for name in _EFFECTS if not name.startswith(tuple(absent))]
    return {
        f"effects.{name}.value": (np.array(VALUES[name]) * _between(random, 0.2, 1.5)).tolist()
        for name in random.choice(names, random.choice([0, 0, 1, 2, 3]), replace=False)
    }


def random_flight(seed: int) -> tuple[str, Scenario]:
    """Its manoeuvre, and the flight."""
    random = np.random.default_rng(seed)
    manoeuvre, rate = str(random.choice(MANOEUVRES)), float(random.choice([10, 20, 50, 100]))
    duration = float(min(random.choice([60, 120, 300]), _MOST_STEPS / rate))
    spin, wheels = random.normal(0, random.choice([0, 0.02, 0.15]), 3), manoeuvre == "wheel slews"
    values = _sensors(random, rate) | {"seed": seed, "rate": rate, "duration": duration}
    values |= {"body.inertia": _body(random), "body.initial_rate": spin.tolist()}
    values |= _effects(random, values, wheels)
    values["disturbance.density"] = _between(random, 0.003, 0.3) * (random.random() < 0.3)
    if wheels:
        slews = {"profile": "wheel_slew", "torque.scale": _between(random, 1, 5)}
        return manoeuvre, Scenario(values | slews)
    t = np.arange(0, duration + 1, 1 / rate)
    columns = dict(zip(("tx", "ty", "tz"), _torque(random, manoeuvre, t).T, strict=True))
    return manoeuvre, Scenario(values, table_profile({"t": t} | columns))


def sigmas_off(seed: int) -> tuple[str, Array]:
    """The manoeuvre, and the worst element at each instant; 0 while no moment is claimed."""
    manoeuvre, flight = random_flight(seed)
    estimator, worst = Estimator(), []
    for rows in np.array_split(flight.rows(), _INSTANTS):
        estimator.add_rows(rows)
        estimate = estimator.estimate()
        claims = (estimate.sigma < estimate.elements / 2)[DIAGONAL].any()
        worst.append(claims * np.abs((estimate.elements - flight.truth(0)) / estimate.sigma).max())
    return manoeuvre, np.array(worst)


def _row(name: str, flights: list[Array]) -> list[object]:
    off = np.array(flights) > _OFF
    shares = 100 * off.mean(), 100 * off.any(axis=1).mean(), 100 * off[:, -1].mean()
    return [name, len(flights), *shares, np.max(flights)]


def main() -> None:
    """Print a table, by manoeuvre."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.count)
    Estimator().warm_up()
    with ProcessPoolExecutor() as pool:
        outcomes = dict(zip(seeds, pool.map(sigmas_off, seeds), strict=True))
    groups = defaultdict(list)
    for manoeuvre, worst in outcomes.values():
        groups[manoeuvre].append(worst)
    rows = [_row(name, groups[name]) for name in MANOEUVRES if name in groups]
    rows.append(_row("all", [worst for _, worst in outcomes.values()]))
    header = ["Instants off %", "Flights ever off %", "Off at the end %", "Worst, in sigmas"]
    print(table(["Manoeuvre", "Flights", *header], rows))
    print("Worst seeds:", *sorted(seeds, key=lambda seed: -outcomes[seed][1].max())[:8])


if __name__ == "__main__":
    main()
