"""Parallel work, wherever joblib has been configured to put it."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import joblib
from joblib.parallel import LokyBackend, get_active_backend


class Parallel(joblib.Parallel):
    """joblib's ``Parallel``, made under `dependable_backend`."""

    def __init__(self, n_jobs: int | None = None, **options: Any) -> None:
        with dependable_backend():
            super().__init__(n_jobs, **options)


@contextmanager
def workers_importing(module: str) -> Iterator[None]:
    """Have the local worker processes start and import a module while the block does its serial part."""
    is_local = isinstance(get_active_backend()[0], LokyBackend)
    count = joblib.effective_n_jobs(None) if is_local else 1
    imports = Parallel(return_as="generator")(joblib.delayed(_load)(module) for _ in range(count)) if count > 1 else ()
    try:
        yield
    finally:
        # joblib warns of results that nobody takes. A failure here is met again, and reported, by the real work.
        with suppress(Exception):
            list(imports)


def _load(module: str) -> None:
    importlib.import_module(module)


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
