"""The conditions under which a fit gives the same digits in any process."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from surrogate.progress import listening


@contextmanager
def repeatably() -> Iterator[None]:
    """Fit on one thread, whose sums don't depend on the cores at hand, and without a search's expected noise."""
    with threadpool_limits(1), warnings.catch_warnings(), listening(None), config_context(transform_output="default"):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings(
            "ignore", "overflow encountered|invalid value encountered|One or more of the test scores"
        )
        yield
