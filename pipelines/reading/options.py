"""What the user says about a file, and what the reader says back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from surrogate.errors import InputError


@dataclass(frozen=True)
class Options:
    """The settings of `read_table`, which documents them. ``None`` leaves a decision to the reader."""

    sheet: str | int | None = None
    names: Sequence[str] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header_rows: int | None = None
    time: str | Literal[False] | None = None
    layout: str | None = None
    keep_order: bool = False

    def __post_init__(self) -> None:
        choices = {"decimal": (".", ","), "layout": ("wide", "long"), "day_first": (True, False)}
        for setting, allowed in choices.items():
            value = getattr(self, setting)
            if value is not None and value not in allowed:
                raise InputError(f"`{setting}` is {value!r}. It must be {allowed[0]!r} or {allowed[1]!r}.")
        if isinstance(self.names, str):
            raise InputError(f"`names` is {self.names!r}. It must be a list, with a name for each column.")
        if self.header_rows is not None and self.header_rows < 0:
            raise InputError(f"`header_rows` is {self.header_rows}. It must be 0 or more.")


class AmbiguityError(InputError):
    """A file can be read in two ways, and ``setting`` chooses between them."""

    def __init__(self, message: str, setting: str = "") -> None:
        super().__init__(message)
        self.setting = setting


@dataclass
class Notes:
    """How one file was read. ``proven`` holds the settings that its own cells left no doubt about."""

    description: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    proven: dict[str, Any] = field(default_factory=dict)

    def describe(self, decision: str) -> None:
        """Record a decision, once."""
        if decision not in self.description:
            self.description.append(decision)

    def warn(self, warning: str) -> None:
        """Record a doubt or a loss, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)


def some(items: Sequence[object] | Any, most: int = 3) -> str:
    """Return the first few items for a message.

    Examples
    --------
    >>> some([4, 8, 15, 16, 23])
    '4, 8, 15 and 2 more'
    """
    shown = ", ".join(repr(str(item)[:60]) if isinstance(item, str) else str(item) for item in items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def name_rows(numbers: Sequence[int] | Any) -> str:
    """Return how a message refers to some rows of a file."""
    return f"{'row' if len(numbers) == 1 else 'rows'} {some(numbers)}"
