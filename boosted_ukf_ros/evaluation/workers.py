"""Parallel jobs through joblib, on this machine or a Dask cluster, and all with the same source."""

import functools
import hashlib
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import joblib

from ..errors import InputError
from ..parameters.definition import Parameter

JOBS = Parameter("jobs", "int", None, "processes (default: one a core)", at_least=1, at_most=1024)

_PACKAGE = Path(__file__).parents[1]
_COMPUTING = (
    *(
        f"{folder}/**/*.py"
        for folder in ("estimation", "filters", "model", "physics", "prior", "simulation", "urdf")
    ),
    "evaluation/bound.py",
    "evaluation/study/*jobs.py",
    "evaluation/study/free_flyer.py",
    "samples.py",
)
_CONNECT_SECONDS = 10


@functools.cache
def source_digest() -> str:
    """A digest of the source on which results depend."""
    digest = hashlib.sha256()
    for pattern in _COMPUTING:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


def require_same_source(source: str) -> None:
    """Refuse to work for a caller whose `source_digest` is another."""
    if source != source_digest():
        raise InputError("a worker has another version of this package; install the same on each")


@contextmanager
def workers(jobs: int | None, dask_address: str | None) -> Iterator[None]:
    """Within this block jobs go to the Dask scheduler, or to `jobs` processes (default: all)."""
    if dask_address is None:
        with joblib.parallel_config(n_jobs=jobs or -1, backend="loky", inner_max_num_threads=1):
            yield
        return
    if importlib.util.find_spec("distributed") is None:
        raise InputError('a cluster needs Dask; install it with: pip install ".[dask]"')
    from distributed import Client

    try:
        client = Client(dask_address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {dask_address}: {error}") from error
    with client:
        if not client.nthreads():
            raise InputError(f"the Dask scheduler at {dask_address} has no workers")
        with joblib.parallel_config(n_jobs=-1, backend="dask"):
            yield
