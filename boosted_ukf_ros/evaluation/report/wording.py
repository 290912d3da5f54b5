"""Figures as text, alike on the page and in the summary of `estimate`."""

import math

from ...estimation.results.records import InputStatus

REJECTIONS = ("late", "repeated", "invalid", "saturated", "outliers")


def with_sigma(value: float, sigma: float) -> str:
    """`value ± sigma`, down to the second digit of sigma; the value alone if sigma is zero."""
    if not sigma > 0:
        return _unsigned_zero(f"{value:.6g}")
    last = math.floor(math.log10(sigma)) - 1
    if -8 <= last <= 3:
        decimals = max(-last, 0)
        return f"{_unsigned_zero(f'{value:.{decimals}f}')} ± {sigma:.{decimals}f}"
    digits = min(math.floor(math.log10(max(abs(value), sigma))) - last, 9)
    return f"{value:.{digits}e} ± {sigma:.1e}"


def rejected(counts: InputStatus) -> list[str]:
    """Each cause for which an input's samples were rejected, as in `3 late`."""
    return [f"{count} {cause}" for cause in REJECTIONS if (count := getattr(counts, cause))]


def _unsigned_zero(number: str) -> str:
    return number.lstrip("-") if float(number) == 0 else number
