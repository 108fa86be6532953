"""The conditions under which a fit gives the same digits in any process."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from joblib import parallel_config
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from surrogate.progress import listening


class _ProcessSettings:
    """BLAS's threads and the warning filters belong to the process, so only the last thread out puts them back."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def borrowed(self, pools: ThreadpoolController) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings())
                blas = pools.select(user_api="blas")
                self._undo.callback(_leave, blas.limit(limits=1))
                _leave(blas.limit())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


def _leave(limit: AbstractContextManager[object]) -> None:
    # Until a thread has left such a block, threadpoolctl lets no other change what it has set.
    with limit:
        pass


_process_settings = _ProcessSettings()


@contextmanager
def repeatably() -> Iterator[None]:
    """Fit here on one thread, whose sums don't depend on the cores at hand, and without a search's expected noise."""
    pools = ThreadpoolController()
    with (
        _process_settings.borrowed(pools),
        pools.limit(limits=1),
        parallel_config(backend="sequential"),
        listening(None),
        config_context(transform_output="default"),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings(
            "ignore", "overflow encountered|invalid value encountered|One or more of the test scores"
        )
        yield
