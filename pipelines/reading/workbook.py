"""One sheet of a workbook, as cells."""

from __future__ import annotations

import datetime as dt
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipelines.reading import limits
from pipelines.reading.cells import is_value
from pipelines.reading.decimals import typed_decimal
from pipelines.reading.grid import Grid
from pipelines.reading.options import Notes, Options, some
from pipelines.reading.sheet_xml import error_cells, largest_sheet_cells
from pipelines.reading.tags import fold
from surrogate.errors import InputError, suggest

_EXTENT_REMEDY = "Delete the stray cells far from the table, or save it as CSV."


def read_workbook(path: Path, options: Options, notes: Notes) -> Grid:
    """Return the cells of the sheet that is asked for, or of the only one that holds a table."""
    if zipped := zipfile.is_zipfile(path):
        # A sheet is held as a full rectangle, so one cell in its far corner can ask for hundreds of gigabytes.
        limits.enforce(largest_sheet_cells(path), limits.WORKBOOK_CELLS, "cells in a sheet", _EXTENT_REMEDY)
    try:
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            sheet = _only_table(book, options, notes) if options.sheet is None else _named(book, options.sheet)
    except CalamineError as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). Save it again as xlsx, without a password."
        ) from None
    notes.describe(f"Sheet: {sheet.name}")
    if sheet.end is None:
        raise InputError(f"The sheet {sheet.name!r} is empty. Name another with `sheet`.")
    limits.enforce(sheet.end[1] + 1, limits.COLUMNS, "columns", _EXTENT_REMEDY)
    rows = sheet.to_python(skip_empty_area=False)
    for row, column, text in error_cells(path, sheet.name) if zipped else ():
        rows[row][column] = text
    typed = (cell for row in rows for cell in row if isinstance(cell, str))
    # Stored numbers have no mark of their own, so they are spelled like any that were typed as text.
    decimal = options.decimal or typed_decimal(typed)
    grid = Grid.of(
        [
            pa.chunked_array([[_spell(cell, decimal) for cell in cells]], pa.string())
            for cells in zip(*rows, strict=True)
        ]
    )
    grid.cell_counts[grid.blank_rows()] = 0
    return replace(grid, decimal=decimal)


def _spell(cell: Any, decimal: str) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.datetime) and not 5_000 < cell.microsecond < 995_000:
        # Filling a column with "the cell above plus an hour" drifts by milliseconds.
        return str((cell + dt.timedelta(milliseconds=5)).replace(microsecond=0))
    return str(cell).upper()


def _named(book: CalamineWorkbook, wanted: str | int) -> CalamineSheet:
    for name in book.sheet_names:
        if fold(name) == fold(wanted):
            return book.get_sheet_by_name(name)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(book.sheet_names):
        return book.get_sheet_by_index(int(wanted) - 1)
    counting = " Sheets are counted from 1." if str(wanted).isdecimal() else ""
    raise InputError(f"`sheet` is {wanted!r}, and there is none such. {suggest(wanted, book.sheet_names)}{counting}")


def _only_table(book: CalamineWorkbook, options: Options, notes: Notes) -> CalamineSheet:
    sheets = [
        book.get_sheet_by_name(sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if not sheets:
        raise InputError(f"No sheet is visible. Name one with `sheet`. {suggest('', book.sheet_names)}")
    sizes = {sheet.name: _rows_of_values(sheet) for sheet in sheets}
    # A cover sheet has a date and a figure or two.
    tables = [sheet for sheet in sheets if sizes[sheet.name] >= min(5, max(sizes.values()))]
    if len(tables) > 1 and max(sizes.values()):
        doubt = f"Several sheets hold a table ({some([sheet.name for sheet in tables], 12)})."
        if not options.keep_order:
            raise InputError(f"{doubt} Name one with `sheet`.")
        notes.warn(f"{doubt} The first was read.")
    return max(tables, key=lambda sheet: sheet.end is not None)


def _rows_of_values(sheet: CalamineSheet) -> int:
    rows = sheet.to_python(nrows=100)
    return sum(any(not isinstance(cell, str) or is_value(cell) for cell in row) for row in rows)
