"""Sizes past which a file is refused, before it can exhaust the memory."""

from __future__ import annotations

from surrogate.errors import InputError

FILE_BYTES = 2_000_000_000
UNPACKED_BYTES = 1_000_000_000
COLUMNS = 10_000
CELLS = 250_000_000
WORKBOOK_CELLS = 50_000_000
LINE_BYTES = 4_000_000


def enforce(amount: int, limit: int, what: str, remedy: str = "Export fewer tags or a shorter period.") -> None:
    """Refuse an ``amount`` of ``what`` that is past its limit."""
    if amount > limit:
        raise InputError(f"{amount:,} {what} are past the limit of {limit:,}. {remedy}")


def enforce_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too wide or too large."""
    enforce(columns, COLUMNS, "columns")
    enforce(rows * columns, CELLS, f"cells ({rows:,} rows by {columns:,} columns)")
