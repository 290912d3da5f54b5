"""Whether results agree, and their combination, by generalised least squares.

A calibration error is the same in every flight of a vehicle. The results' errors are therefore
correlated: it cancels in their differences, and stays in their combination.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.special import chdtrc, ndtri

from ..errors import InputError
from ..estimation.belief.likelihood import Gaussian, decisive, invert
from ..model.coordinates import IDENTITY
from ..physics.inertia import to_matrix
from ..samples import Array
from .budget import GAINS
from .result_file import Result, require_one_frame

FORMAT_VERSION = 1
_LEAST_OWN = 1e-12  # of a result's variance: what is its own cannot be less than the rounding
_NOTABLE_PRIOR = 0.1


class Agreement(NamedTuple):
    """A chi-square test."""

    chi_square: float
    freedom: int
    of_masses: bool = False
    """Whether it is of the masses and centres, and not of the inertias."""

    @property
    def consistent(self) -> bool:
        """Whether chance explains the differences, by the estimator's own threshold."""
        return not (self.freedom and decisive(self.chi_square, self.freedom))

    @property
    def sigmas(self) -> float:
        """The deviation of a normal variable that is as rare."""
        chance = chdtrc(self.freedom, self.chi_square) if self.freedom else 1.0
        return abs(float(ndtri(chance / 2))) if chance > 1e-300 else math.sqrt(self.chi_square)

    def as_dict(self) -> dict[str, Any]:
        """In plain types."""
        return {"consistent": self.consistent, **self._asdict(), "sigmas": self.sigmas}


class Comparison(NamedTuple):
    """Of two or more results."""

    results: list[Result]
    """By epoch, if all have one."""
    agreement: Agreement
    steps: list[Agreement]
    """Of each later result with the one before it."""
    combined: Gaussian | None
    """The elements, if the results agree."""
    warnings: list[str]

    @property
    def sized(self) -> bool:
        """Whether the combination has a measured size."""
        return any(each.sized for each in self.results)

    @property
    def measured(self) -> list[int]:
        """The elements that any result has measured."""
        return sorted({k for each in self.results for k in each.measured})

    def as_dict(self) -> dict[str, Any]:
        """The object that `compare --json` prints."""
        combined = self.combined and {
            "inertia": to_matrix(self.combined.mean).tolist(),
            "covariance": self.combined.covariance.tolist(),
            "scale_observed": self.sized,
            "observed": [k in self.measured for k in range(6)],
        }
        rows = [
            {
                "name": each.name,
                "epoch": each.epoch,
                "verdict": each.verdict,
                "inertia": to_matrix(each.elements).tolist(),
                "sigma": each.sigma.tolist(),
                "masses": {k: {"value": x, "sigma": s} for k, (x, s) in each.masses.items()},
                "against_previous": step and step.as_dict(),
            }
            for each, step in zip(self.results, [None, *self.steps], strict=True)
        ]
        found = {"format_version": FORMAT_VERSION, **self.agreement.as_dict()}
        return found | {"combined": combined, "results": rows, "warnings": self.warnings}


def compare(results: Sequence[Result], shared: bool = True) -> Comparison:
    """`shared` says that the results are of one vehicle, with one set of calibration errors."""
    unusable = [each for each in results if each.verdict == "unusable"]
    if unusable and len(results) - len(unusable) < 2:
        require_usable(unusable[0])
    results = [each for each in results if each.verdict != "unusable"]
    require_one_frame([(each.name, each.frame) for each in results])
    ordered = list(results)
    if all(each.epoch is not None for each in results):
        ordered.sort(key=lambda each: each.epoch or 0.0)
    whole = agreement(ordered, shared)
    if not whole.freedom:
        raise InputError("the results have measured no element in common")
    steps = [agreement(ordered[k : k + 2], shared) for k in range(len(ordered) - 1)]
    distinct, warnings = _without_repeats(ordered)
    warnings += [f"{each.name} is unusable, so it is left out." for each in unusable]
    combined = _fit_inertia(distinct, shared, borrow=True)[1] if whole.consistent else None
    return Comparison(
        ordered, whole, steps, combined, [*warnings, *_remarks(ordered, whole.consistent)]
    )


def require_usable(result: Result) -> None:
    """Refuse a result that holds no measurement."""
    if result.verdict == "unusable":
        raise InputError(f"{result.name} is unusable, so it holds no inertia to test")


def agreement(results: Sequence[Result], shared: bool = True) -> Agreement:
    """Of the inertias; or of the masses and centres, where only those disagree."""
    inertia = _fit_inertia(results, shared, borrow=False)[0]
    values = np.array([each.mass_and_centre for each in results]).ravel()
    sigmas = np.array([each.mass_and_centre_sigma for each in results]).ravel()
    known = np.isfinite(values) & (sigmas > 0)
    if not (inertia.consistent and known.any()):
        return inertia
    design = np.tile(np.eye(4), (len(results), 1))[known]
    others = _least_squares(design, values[known], np.diag(sigmas[known] ** 2))[0]
    return inertia if others.consistent else others._replace(of_masses=True)


def _without_repeats(results: Sequence[Result]) -> tuple[list[Result], list[str]]:
    """Results that share samples are not independent, so only the first is combined."""
    kept, warnings = list[Result](), []
    for each in results:
        for other in kept:
            if each.overlaps(other) or (each.elements == other.elements).all():
                warnings.append(
                    f"{each.name} comes from the same samples as {other.name}, so it is left "
                    "out of the combination."
                )
                break
        else:
            kept.append(each)
    return kept, warnings


def _remarks(results: Sequence[Result], combined: bool) -> Iterator[str]:
    if unsized := [each.name for each in results if not each.sized]:
        yield f"The size was not measured in {', '.join(unsized)}, so only the shape counts there."
    if combined and sum(each.sized and each.prior_share > _NOTABLE_PRIOR for each in results) > 1:
        yield "Several results rest on a prior. If it is the same one, the combination is too sure."


def _fit_inertia(
    results: Sequence[Result], shared: bool, borrow: bool
) -> tuple[Agreement, Gaussian]:
    """With `borrow`, a result that left out a gain is taken to be off by it as another is."""
    fullest = max(results, key=lambda each: (each.sized, len(each.measured)))
    base = fullest.elements
    unit = base @ IDENTITY / 3
    lenders = _lenders(results) if shared else {}
    rows, offsets, own, loadings = [], [], [], []
    for result in results:
        seen = np.eye(6)[result.measured]
        if not result.sized:
            seen = null_space(base[None, result.measured]).T @ seen
        factor, slopes = _towards(base, result)
        own_view, covariance = seen @ slopes / unit, result.covariance.copy()
        columns = [np.zeros((len(seen), 0))]
        for name, lender in lenders.items():
            effect, other = result.calibration.get(name), lender.calibration[name]
            if effect and effect.prior.shape == other.prior.shape:
                listed = effect if name in GAINS else effect._replace(prior=other.prior)
                covariance -= listed.covariance
                moves = own_view @ effect.sensitivity
            else:
                moves = seen @ _towards(base, lender)[1] @ other.sensitivity / unit
                moves *= borrow and name in GAINS
            columns.append(moves @ _root(other.prior))
        rows.append(seen)
        offsets.append(seen @ (factor * result.elements - base) / unit)
        floor = _LEAST_OWN * np.trace(own_view @ result.covariance @ own_view.T)
        root = _root(own_view @ covariance @ own_view.T, floor)
        own.append(root @ root.T)
        loadings.append(np.hstack(columns))
    together = block_diag(*own) + np.vstack(loadings) @ np.vstack(loadings).T
    test, found = _least_squares(np.vstack(rows), np.concatenate(offsets), together)
    mean, covariance = base + unit * found.mean, unit**2 * found.covariance
    if not fullest.sized:  # the size stays that of one result, and as unsure
        covariance += (
            np.outer(mean, mean) * (IDENTITY @ fullest.covariance @ IDENTITY) / (3 * unit) ** 2
        )
    return test, Gaussian(mean, covariance)


def _towards(base: Array, result: Result) -> tuple[float, Array]:
    """The factor that gives a shape the size of `base`, and the slopes to apply to its errors.

    Errors of size are turned to one direction. Along each result's own elements they would not
    cancel exactly, and would bias the combination low.
    """
    trace = result.elements @ IDENTITY
    factor = 1.0 if result.sized else float(base @ IDENTITY / trace)
    # The trace of a partial result is not measured, but that of its measured moments is.
    shown = IDENTITY * (np.isin(range(6), result.measured) | (not result.sized))
    turned = np.outer(base - factor * result.elements, shown) / (result.elements @ shown or trace)
    return factor, factor * np.eye(6) + turned


def _lenders(results: Sequence[Result]) -> dict[str, Result]:
    """For each effect, the result whose prior of it all share, as each flight chose its own.

    No flight can rule out a gain, so its widest prior holds for all. Of any other effect, what
    goes beyond the narrowest prior is a result's own error.
    """
    pairs = [(name, result) for result in results for name in result.calibration]
    pairs.sort(key=lambda x: x[1].calibration[x[0]].prior.trace() * (1 if x[0] in GAINS else -1))
    return dict(pairs)


def _root(covariance: Array, floor: float = 0.0) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, floor)))


def _least_squares(design: Array, values: Array, covariance: Array) -> tuple[Agreement, Gaussian]:
    """What the `design` leaves open comes out as zero, with no variance."""
    _, singular, directions = np.linalg.svd(design, full_matrices=False)
    basis = directions[singular > 1e-9].T
    weight, seen = invert(covariance), design @ basis
    spread = invert(seen.T @ weight @ seen)
    found = spread @ seen.T @ weight @ values
    left = values - seen @ found
    test = Agreement(max(float(left @ weight @ left), 0.0), len(values) - len(found))
    return test, Gaussian(basis @ found, basis @ spread @ basis.T)
