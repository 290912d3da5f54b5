"""Accuracy on third-party recordings: `python -m benchmarks.recordings FOLDER`.

The recordings are not part of the project; docs/results.md says where each comes from. The
references reach only the scoring, but for the one case that is given a guess on purpose.
"""

import csv
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from boosted_ukf_ros import Estimate, refine
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.evaluation.history import run_estimator, run_with_history
from boosted_ukf_ros.evaluation.study.tables import table
from boosted_ukf_ros.physics.inertia import DIAGONAL, to_elements, to_matrix
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import Array

REFERENCE_SIGMA = 0.01  # of the throws' reference tensors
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


def basilisk(folder: Path) -> tuple[float, float]:
    """The tensor's relative error, and the worst element's in sigmas."""
    truth = json.loads((folder / "basilisk" / "slews.json").read_text())["inertia"]
    truth = to_elements(np.array(truth))
    estimate = run_estimator(None, open_recording(folder / "basilisk" / "slews.csv").blocks())[0]
    off = scores.sigmas_off(estimate.elements, estimate.covariance, truth)
    return float(scores.tensor_error(estimate.elements, truth)), float(np.abs(off).max())


def phone(folder: Path) -> tuple[Array, bool]:
    """Each flight's xx/zz and yy/zz, and whether a scale was claimed at any time."""
    with open(folder / "phone" / "segments.csv", newline="") as file:
        flights = [row for row in csv.DictReader(file) if row["keep"] != "false"]
    ratios, claimed = [], False
    for flight in flights:
        span = {key: float(flight[key]) for key in ("start", "end")}
        recording = open_recording(folder / "phone" / "Raw Data.csv", **span)
        estimate, _, history = run_with_history(None, recording.blocks())
        ratios.append(estimate.inertia.diagonal()[:2] / estimate.inertia[2, 2])
        claimed |= bool(history.scale_observed.any())
    return np.array(ratios), claimed


def innocube(folder: Path) -> Estimate:
    """In rotor inertias."""
    files = {signal: folder / "innocube" / name for signal, name in INNOCUBE_FILES.items()}
    recording = open_recording(None, INNOCUBE_WHEELS, files=files)
    return run_estimator(INNOCUBE_WHEELS, recording.blocks())[0]


def main(folder: Path) -> None:
    """Print the figures as Markdown."""
    cases = {
        "Online, no parameters": throws(folder, online),
        "Online, guess 10% off, noise stated": throws(folder, guessed),
        "`--refine`, no parameters": throws(folder, refined),
        "`--refine`, each object's throws together": throws_together(folder),
    }
    rows = []
    for name, found in cases.items():
        errors, covered = [100 * each.error for each in found], [each.sigmas < 3 for each in found]
        rows.append([name, np.median(errors), max(errors), f"{sum(covered)} of {len(found)}"])
    print(table(["Throws", "Median error %", "Worst %", "Within 3 sigma"], rows))
    error, sigmas = basilisk(folder)
    print(f"\nBasilisk: {error:.4%} off, worst element {sigmas:.1f} sigma")
    ratios, claimed = phone(folder)
    print(f"Phone: xx/zz and yy/zz, median {np.median(ratios, axis=0).round(3)}")
    print(f"  from {ratios.min(axis=0).round(3)} to {ratios.max(axis=0).round(3)}; scale {claimed}")
    estimate = refined(folder / CRAZYFLIE, np.empty(0))
    moments, sigma = 1e5 * estimate.elements[DIAGONAL], 1e5 * estimate.sigma[DIAGONAL]
    print(f"Crazyflie: {moments.round(2)} with sigma {sigma.round(2)}, in 1e-5 kg m²")
    print("  " + "; ".join(f"{each.name} {np.round(each.values, 4)}" for each in estimate.effects))
    estimate = innocube(folder)
    moments, sigma = estimate.inertia.diagonal(), to_matrix(estimate.sigma).diagonal()
    print(f"InnoCube: {moments.round()} with sigma {sigma.round()} rotor inertias")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
