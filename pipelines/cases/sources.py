"""The keys by which a case names a table or one series of it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, model_validator

from pipelines.cases.schema import Files, Keys

if TYPE_CHECKING:
    import pandas as pd

    from pipelines.reading import Table


class Source(Keys):
    """A table, and how to read it where the file leaves a doubt. A bare path or list stands for ``file``."""

    file: Files = Field(description="A path, a glob or a list of either. Several files are stacked.")
    sheet: str | None = Field(None, description="The name of a workbook's sheet, or its number counted from 1.")
    names: list[str] | None = Field(None, description="Names for the columns, in place of the header if there is one.")
    day_first: bool | None = Field(None, description="Whether 01/02/2024 is 1 February (true) or 2 January (false).")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    separator: str | None = Field(None, description="The character between cells, or `tab` or `space`.")
    encoding: str | None = Field(None, description="The text encoding, such as `cp1251` or `shift_jis`.")
    header_rows: int | None = Field(None, ge=0, description="How many non-empty rows lie above the data.")
    time: str | Literal[False] | None = Field(None, description="The column of stamps, or false to read none.")
    layout: Literal["wide", "long"] | None = Field(
        None, description="`wide` has a column for each tag; `long` has a row for each reading."
    )

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path | list | tuple) else value

    def read(self, keep_order: bool = False) -> Table:
        """Read the table; see `pipelines.reading.read_source`."""
        from pipelines.reading import read_source

        return read_source(**{key: getattr(self, key) for key in Source.model_fields}, keep_order=keep_order)


class Series(Source):
    """One numeric column of a table."""

    column: str | None = Field(None, description="The column's name. It may be left out if only one is numeric.")
    scale: float = Field(1.0, description="Multiplies the values, after any conversion of their unit.")
    unit: str | None = Field(None, description="The unit that the file's values are in, such as `km/h`, `K` or `kW`.")

    def read_series(self, unit: str | None = None) -> tuple[pd.Series, Table]:
        """Return the column converted to ``unit`` and scaled, and its table, which holds the warnings."""
        from pipelines.reading.series import take_series

        return take_series(self.read(), self.column, stated=self.unit, expected=unit, scale=self.scale)
