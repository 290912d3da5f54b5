"""Accuracy on third-party recordings: `python -m benchmarks.recordings FOLDER`.

With a further argument, as `docs/flights.png`, it only draws the README's picture there.

The recordings are not part of the project; docs/results.md says where each comes from. The
references reach only the scoring, but for the one case that is given a guess on purpose.
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from boosted_ukf_ros import Estimate, Estimator, refine
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.evaluation.history import run_estimator
from boosted_ukf_ros.evaluation.study.tables import table
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.physics.inertia import DIAGONAL, to_elements, to_matrix
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import Array

REFERENCE_SIGMA = 0.01  # of the throws' reference tensors
PHONE, PLANAR = Path("phone", "Raw Data.csv"), Path("planar", "run.csv")
RACQUET = Path("cases", "physics", "racquet.csv")
CRAZYFLIE = Path("crazyflie", "flight.csv.gz")
INNOCUBE_FILES = {
    "gyro": "Rates.csv",
    "attitude": "Attitude quaternion.csv",
    "wheels": "RW Speeds.csv",
}
INNOCUBE_WHEELS = {"wheels.inertias": [1.0], "wheels.axes": (-np.eye(3)).ravel().tolist()}


class Throw(NamedTuple):
    """An estimate beside the thrown object's reference."""

    estimate: Estimate
    reference: Array

    @property
    def error(self) -> float:
        """Of the principal moments."""
        return float(scores.principal_error(self.estimate.elements, self.reference))

    @property
    def sigmas(self) -> float:
        """The worst moment's error, with the reference's own uncertainty added to the sigma."""
        reference = self.reference[DIAGONAL]
        sigma = np.hypot(self.estimate.sigma[DIAGONAL], REFERENCE_SIGMA * reference)
        return float(np.abs((self.estimate.elements[DIAGONAL] - reference) / sigma).max())


def online(path: Path, _: Array) -> Estimate:
    """With no parameters."""
    return run_estimator(None, open_recording(path).blocks())[0]


def refined(path: Path, _: Array) -> Estimate:
    """With no parameters, fitted at once."""
    return refine([open_recording(path).blocks()])


def guessed(path: Path, reference: Array) -> Estimate:
    """From a guess 10% off, with one set of noise levels scaled to it."""
    guess = 1.1 * reference
    size = float(guess[DIAGONAL].mean())
    parameters = {"inertia.initial": guess.tolist(), "gyro.sigma": 0.05}
    parameters["disturbance.density"] = 0.3 * size
    return run_estimator(parameters, open_recording(path).blocks())[0]


def throws(folder: Path, method: Callable[[Path, Array], Estimate]) -> list[Throw]:
    """Each throw alone."""
    return [
        Throw(method(path, reference), reference)
        for paths, reference in _objects(folder)
        for path in paths
    ]


def throws_together(folder: Path) -> list[Throw]:
    """All throws of each object, refined together."""
    return [
        Throw(refine([open_recording(path).blocks() for path in paths]), reference)
        for paths, reference in _objects(folder)
    ]


def _objects(folder: Path) -> Iterator[tuple[list[Path], Array]]:
    for name, tensor in json.loads((folder / "throws" / "reference.json").read_text()).items():
        yield sorted((folder / "throws" / name).glob("*.csv")), to_elements(np.array(tensor))


def whole_throws(folder: Path) -> Iterator[tuple[Throw, float]]:
    """The uncut logs, and how far in m their centres of mass are off."""
    centres = json.loads((folder / "whole_throws" / "centres.json").read_text())
    for paths, reference in _objects(folder):
        name = paths[0].parent.name
        for path in sorted((folder / "whole_throws" / name).glob("*.csv.gz")):
            estimate = online(path, reference)
            centre = np.nan if estimate.centre_of_mass is None else estimate.centre_of_mass
            yield (
                Throw(estimate, reference),
                float(np.linalg.norm(centre - np.array(centres[name]))),
            )


def ratios(estimate: Estimate) -> Array:
    """The two smaller principal moments over the largest."""
    return estimate.principal_moments[:2] / estimate.principal_moments[2]


def basilisk(folder: Path) -> tuple[float, float]:
    """The tensor's relative error, and the worst element's in sigmas."""
    truth = json.loads((folder / "basilisk" / "slews.json").read_text())["inertia"]
    truth = to_elements(np.array(truth))
    estimate = run_estimator(None, open_recording(folder / "basilisk" / "slews.csv").blocks())[0]
    off = scores.sigmas_off(estimate.elements, estimate.covariance, truth)
    return float(scores.tensor_error(estimate.elements, truth)), float(np.abs(off).max())


def innocube(folder: Path, **span: float) -> Estimate:
    """In rotor inertias."""
    files = {signal: folder / "innocube" / name for signal, name in INNOCUBE_FILES.items()}
    recording = open_recording(None, INNOCUBE_WHEELS, files=files, **span)
    return run_estimator(INNOCUBE_WHEELS, recording.blocks())[0]


def multirotor(path: Path, vehicle: Path) -> tuple[Estimate, float]:
    """Online, with the `vehicle`'s rotors; and the CPU time over the flight's duration."""
    parameters = read_parameter_file(vehicle, "estimator")
    units = {"time": "us"} if path.name.startswith("iris") else {}
    recording = open_recording(path, parameters, units=units)
    parameters, blocks = recording.implied | parameters, [*recording.blocks()]
    Estimator(parameters).warm_up()
    began = time.process_time()
    estimate = run_estimator(parameters, blocks)[0]
    return estimate, (time.process_time() - began) / (blocks[-1][-1, 0] - blocks[0][0, 0])


def multirotors(folder: Path, name: str) -> list[Estimate]:
    """Each flight of one vehicle."""
    paths = sorted((folder / "multirotors" / name).iterdir())
    return [multirotor(path, folder / "multirotors" / f"{name}.yaml")[0] for path in paths]


def plot_flights(estimates: list[Estimate], path: Path) -> None:
    """The README's picture: each flight's roll and pitch inertia, with one sigma."""
    figure = Figure(figsize=(8.5, 2.7), dpi=100, layout="constrained")
    flights = np.arange(1, len(estimates) + 1)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name, index in zip(panels, ("Roll, ixx", "Pitch, iyy"), DIAGONAL, strict=False):
        values, sigmas = 1e6 * np.array([(e.elements[index], e.sigma[index]) for e in estimates]).T
        axes.axhline(values.mean(), color="#555555", linewidth=0.8, linestyle="--")
        axes.errorbar(flights, values, sigmas, fmt="o", color="#0072b2", capsize=3)
        title = (
            f"{name}: mean {values.mean():.1f}, scatter {values.std(ddof=1) / values.mean():.1%}"
        )
        axes.set_title(title, loc="left", fontsize=11)
        axes.set(xlabel="Flight", xticks=flights)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylabel="Inertia ± 1 sigma, 10⁻⁶ kg m²", ylim=(0, 1.1 * panels[0].get_ylim()[1]))
    figure.savefig(path)


def _multirotor_table(folder: Path) -> str:
    rows = []
    for vehicle in sorted((folder / "multirotors").glob("*.yaml")):
        flights = [*vehicle.with_suffix("").glob("*")] or [vehicle.with_suffix(".csv.gz")]
        for path in sorted(flights):
            estimate, load = multirotor(path, vehicle)
            moments = zip(estimate.elements[DIAGONAL], estimate.sigma[DIAGONAL], strict=True)
            cells = [f"{1e6 * value:.1f} ± {1e6 * sigma:.1f}" for value, sigma in moments]
            mass = f"{1e3 * estimate.mass:.1f}" if estimate.mass else "-"
            rows.append([f"{vehicle.stem} {path.name}", *cells, mass, estimate.verdict, load])
    return table(["Flight", "ixx, in mg m²", "iyy", "izz", "Mass, g", "Verdict", "CPU share"], rows)


def _effects(estimate: Estimate) -> str:
    return "; ".join(f"{each.name} {np.round(each.values, 4)}" for each in estimate.effects)


def main(folder: Path) -> None:
    """Print the figures as Markdown."""
    uncut, offsets = zip(*whole_throws(folder), strict=True)
    cases = {
        "Online": throws(folder, online),
        "Online, guess 10% off, noise stated": throws(folder, guessed),
        "`--refine`": throws(folder, refined),
        "`--refine`, each object's throws together": throws_together(folder),
        "Online, uncut logs": uncut,
    }
    rows = []
    for name, found in cases.items():
        errors, covered = [100 * each.error for each in found], [each.sigmas < 3 for each in found]
        verdicts = Counter(each.estimate.verdict for each in found)
        rows.append([name, np.median(errors), max(errors), f"{sum(covered)} of {len(found)}"])
        rows[-1].append(", ".join(f"{count} `{word}`" for word, count in verdicts.most_common()))
    print(table(["Throws", "Median error %", "Worst %", "Within 3 sigma", "Verdicts"], rows))
    print(f"\nCentres: median {1e3 * np.median(offsets):.2f} mm, worst {1e3 * max(offsets):.2f} mm")
    error, sigmas = basilisk(folder)
    print(f"Basilisk: {error:.4%} off, worst element {sigmas:.1f} sigma")
    for name, path in (("Phone", PHONE), ("Racquet", RACQUET)):
        estimate = online(folder / path, np.empty(0))
        print(f"{name}: ratios {ratios(estimate).round(3)}, {len(estimate.free_flight)} flights")
    estimate = online(folder / PLANAR, np.empty(0))
    print(f"Planar: {estimate.one_axis}; {_effects(estimate)}")
    estimate = refined(folder / CRAZYFLIE, np.empty(0))
    moments, sigma = 1e5 * estimate.elements[DIAGONAL], 1e5 * estimate.sigma[DIAGONAL]
    print(f"Crazyflie: {moments.round(2)} with sigma {sigma.round(2)}, in 1e-5 kg m²")
    print(f"  {_effects(estimate)}")
    print(_multirotor_table(folder))
    estimate = innocube(folder)
    moments, sigma = estimate.inertia.diagonal(), to_matrix(estimate.sigma).diagonal()
    print(f"InnoCube: {moments.round()} with sigma {sigma.round()} rotor inertias")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        main(Path(sys.argv[1]))
    elif len(sys.argv) == 3:
        plot_flights(multirotors(Path(sys.argv[1]), "brushless"), Path(sys.argv[2]))
    else:
        sys.exit(__doc__)
