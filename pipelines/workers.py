"""Where a command's parallel work goes: ``--jobs`` and ``--dask``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from surrogate.cluster.backend import ClusterBackend, ClusterError
from surrogate.cluster.connection import connected
from surrogate.errors import InputError


@contextmanager
def workers(jobs: int | None, dask: str | None = None) -> Iterator[None]:
    """Spread the block's work over the Dask cluster at an address, or else over ``jobs`` processes or all cores."""
    if jobs == 0:
        raise InputError("--jobs is 0. Give a number of processes, or -1 for all cores.")
    if dask is None:
        with parallel_config(n_jobs=-1 if jobs is None else jobs):
            yield
        return
    try:
        with connected(dask) as client, parallel_config(backend=ClusterBackend(client), n_jobs=-1):
            yield
    except ClusterError as error:
        raise InputError(f"{dask}: {error}") from error
