"""Parallel work, wherever joblib has been configured to put it."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import joblib
from joblib.parallel import get_active_backend


class Parallel(joblib.Parallel):
    """joblib's ``Parallel``, made under `dependable_backend`."""

    def __init__(self, n_jobs: int | None = None, **options: Any) -> None:
        with dependable_backend():
            super().__init__(n_jobs, **options)


def dependable_backend() -> AbstractContextManager[Any]:
    """Where joblib's Dask backend is in force, use its client through `ClusterBackend`, which survives failures."""
    backend, _ = get_active_backend()
    if type(backend).__name__ != "DaskDistributedBackend":
        return nullcontext()
    from distributed import get_worker

    from surrogate.cluster.backend import ClusterBackend

    try:
        get_worker()
    except ValueError:
        ours = ClusterBackend(backend.client, backend.wait_for_workers_timeout or 0, **backend.submit_kwargs)
        return joblib.parallel_config(backend=ours)
    # This is itself a task on the cluster, such as a fold of the user's cross-validation.
    return joblib.parallel_config(backend="sequential")
