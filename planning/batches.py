"""Independent solves, spread over the processes or the cluster that joblib has been configured with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from joblib import delayed

from surrogate.parallel import Parallel
from surrogate.progress import task

Job = TypeVar("Job")
Answer = TypeVar("Answer")


def solve_each(label: str, function: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
    """Return ``function`` of each job, in order, reporting progress under ``label``."""
    answers = []
    with task(label, len(jobs)) as advance:
        parallel = Parallel(n_jobs=None if len(jobs) > 1 else 1, return_as="generator")
        for answer in parallel(delayed(function)(job) for job in jobs):
            answers.append(answer)
            advance()
    return answers
