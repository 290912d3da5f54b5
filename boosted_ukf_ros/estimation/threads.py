"""Keeps NumPy's linear algebra on one thread while the estimator learns.

Its matrices are small, so more threads only wait for each other, and add to the CPU of a fit.
"""

import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any


@functools.cache
def _pools() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # rosdep has no key for it
        return None
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[Any]:
    """The caller's own setting holds again after the block."""
    return nullcontext() if _pools() is None else _pools().limit(limits=1)
