"""The error that blames the input rather than the program."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the place, the cause and the remedy."""


def suggest(given: object, known: Iterable[object], *, most_listed: int = 12) -> str:
    """Return a sentence that offers the nearest known name, or lists them if none is near.

    Examples
    --------
    >>> suggest("setpionts", ["setpoints", "specs"])
    "Did you mean 'setpoints'?"
    """
    by_folded = {str(name).casefold(): str(name) for name in known}
    nearest = difflib.get_close_matches(str(given).casefold(), by_folded, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    more = f" and {len(names) - most_listed} more" if len(names) > most_listed else ""
    return f"Choose from {', '.join(map(repr, names[:most_listed]))}{more}." if names else ""
