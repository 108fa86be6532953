"""From a block of columns to tags: one for each column if it is wide, one for each name if it is long."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.reading import limits, words
from pipelines.reading.body import Body
from pipelines.reading.cells import is_number, is_state, is_value
from pipelines.reading.columns import Column, read_column, reject
from pipelines.reading.decimals import choose_decimals
from pipelines.reading.grid import Cells, distinct, is_blank, sample
from pipelines.reading.header import Heading, heading_of
from pipelines.reading.options import Notes, Options, name_rows, some
from pipelines.reading.quality import are_flags, bad_readings
from pipelines.reading.timeline import Block
from surrogate.errors import InputError

MISALIGNED = "row does not line up"


@dataclass(frozen=True)
class Piece:
    """Columns that share their rows."""

    stamps: pd.DatetimeIndex | None
    columns: list[Column]


def read_pieces(body: Body, blocks: list[Block], options: Options, notes: Notes) -> list[Piece]:
    """Return the tags of a file."""
    columns = [at for block in blocks for at in block.columns]
    if not columns:
        raise InputError("There are stamps and nothing else. Check `separator`, or export the values too.")
    roles = _long_roles(body, blocks[0], options) if len(blocks) == 1 and options.layout != "wide" else None
    if options.layout == "long" and not roles:
        raise InputError(
            "A long layout needs a column of stamps, one of tags and one of values. "
            "Say which is which with `names`, such as [time, tag, value, quality]."
        )
    decimals = _decimals(body, [roles[1]] if roles else columns, options, notes)
    whole_rows = options.keep_order and not roles and len(blocks) == 1
    pieces = []
    for block in blocks:
        rows = body if whole_rows or block.stamps is None else _stamped_rows(body, block, notes)
        stamps = block.stamps if rows is body or block.stamps is None else block.stamps.dropna()
        if whole_rows and stamps is not None and stamps.hasnans:
            notes.warn(f"No stamp could be read in {name_rows(body.grid.row_numbers[stamps.isna()])}.")
        if roles and stamps is not None:
            pieces += _long(rows, Block(stamps, block.columns), *roles, decimals[roles[1]], notes)
        else:
            pieces.append(Piece(stamps, _wide(rows, block.columns, decimals, notes)))
    return pieces


def _decimals(body: Body, columns: list[int], options: Options, notes: Notes) -> dict[int, str]:
    if stated := options.decimal or body.grid.decimal:
        return dict.fromkeys(columns, stated)
    named = [(_heading(body, at).name, body.grid.columns[at]) for at in columns]
    return dict(zip(columns, choose_decimals(named, body.grid.separator, notes), strict=True))


def _heading(body: Body, at: int) -> Heading:
    return replace(body.headings[at], name=body.headings[at].name or f"column{at + 1}")


def _stamped_rows(body: Body, block: Block, notes: Notes) -> Body:
    assert block.stamps is not None
    stamped = block.stamps.notna()
    if stamped.all():
        return body
    if not stamped.any():
        raise InputError("None of the stamps is a real date. Correct them, or set `time: false`.")
    unstamped = body.grid.keep(~stamped)
    lost = ~replace(unstamped, columns=[unstamped.columns[at] for at in block.columns]).blank_rows()
    if lost.any():
        example = some([cell for cell in unstamped.keep(lost).rows(0, 1)[0] if cell])
        notes.warn(f"Left out for want of a readable stamp: {name_rows(unstamped.row_numbers[lost])} ({example}).")
    return Body(body.grid.keep(stamped), body.headings, body.misaligned[stamped])


def _wide(body: Body, columns: list[int], decimals: dict[int, str], notes: Notes) -> list[Column]:
    cells = body.grid.columns
    read: dict[int, Column] = {}
    for at in columns:
        if at - 1 in read and _flags_its_neighbour(body, at, len(columns)):
            read[at - 1] = reject(read[at - 1], cells[at - 1], *bad_readings(body.headings[at].name, cells[at], notes))
            continue
        column = read_column(_heading(body, at), cells[at], decimals[at], notes)
        if at == 0 and not body.headings[0].name and _numbers_the_rows(body, column):
            notes.describe("The unnamed first column numbers the rows, and was skipped")
        else:
            read[at] = reject(column, cells[at], body.misaligned, MISALIGNED)
    return list(read.values())


def _numbers_the_rows(body: Body, column: Column) -> bool:
    if column.rejected is None or not any(heading.name for heading in body.headings):
        return False
    values = np.asarray(column.values)
    return not (values % 1).any() and bool((np.diff(values) > 0).all())


def _flags_its_neighbour(body: Body, at: int, width: int) -> bool:
    *owner, last = words.split_words(body.headings[at].name) or [""]
    if last not in words.QUALITY:
        return False
    neighbour = words.split_words(body.headings[at - 1].name)
    # A bare "Quality" among many tags may grade the product instead.
    belongs = neighbour[: len(owner)] == owner if owner else width == 2 or body.headings.count(body.headings[at]) > 1
    return (belongs or (width == 2 and owner == ["data"])) and are_flags(body.headings[at].name, body.grid.columns[at])


def _named(body: Body, columns: list[int], names: frozenset[str]) -> list[int]:
    return [at for at in columns if words.key(body.headings[at].name) in names]


def _flag_columns(body: Body, columns: list[int]) -> list[int]:
    """Return the columns that may hold a long layout's flags, the surest first."""
    named = _named(body, columns, words.QUALITY)
    unnamed = [at for at in columns[2:4] if not body.headings[at].name]
    sure = [at for at in named + unnamed if are_flags(body.headings[at].name, body.grid.columns[at])]
    return list(dict.fromkeys(sure + named))


def _long_roles(body: Body, block: Block, options: Options) -> tuple[int, int] | None:
    """Return the columns of tags and of values, if each row is one reading."""
    if block.stamps is None:
        return None
    cells = body.grid.columns
    aside = _flag_columns(body, block.columns) + _named(body, block.columns, words.UNIT)
    rest = [at for at in block.columns if at not in aside]
    tags, values = _named(body, rest, words.TAG), _named(body, rest, words.VALUE)
    # "TagName" says more than "Name" or "TagID" does.
    tags.sort(key=lambda at: (words.key(body.headings[at].name) == "name", _is_numeric(cells[at])))
    if tags and values:
        # Among other columns, a number or a name that is new in every row labels the sample instead.
        recurs = not _is_numeric(cells[tags[0]]) and len(distinct(cells[tags[0]])[0]) < len(block.stamps)
        if recurs or block.stamps.has_duplicates or len(rest) == 2:
            return tags[0], values[0]
    if len(rest) > 4 and options.layout != "long":
        return None
    numeric = [at for at in rest if _is_numeric(cells[at]) and at not in tags]
    texts = [at for at in rest if at not in numeric and not any(map(is_value, sample(cells[at])))]
    tags, values = tags or texts, values or numeric
    if options.layout == "long":
        return (tags[0], values[0]) if tags and values else None
    if len(tags) != 1 or len(numeric) != 1 or values[0] == tags[0] or is_blank(cells[tags[0]]).any():
        return None
    pairs = pd.MultiIndex.from_arrays([block.stamps, distinct(cells[tags[0]])[1]])
    shared_stamps = block.stamps.duplicated().mean() >= 0.25 and pairs.duplicated().mean() < 0.1
    return (tags[0], values[0]) if shared_stamps else None


def _is_numeric(cells: Cells) -> bool:
    texts = [text for text in sample(cells) if not is_state(text)]
    return 2 * sum(map(is_number, texts)) >= len(texts)


def _long(body: Body, block: Block, tag: int, value: int, decimal: str, notes: Notes) -> list[Piece]:
    assert block.stamps is not None
    cells, label = body.grid.columns, [_heading(body, at).name for at in range(len(body.headings))]
    notes.describe(f"Long layout: tags in {label[tag]!r}, values in {label[value]!r}")
    names, codes = distinct(cells[tag])
    limits.enforce(len(names), limits.COLUMNS, "tags", "Export fewer, or set `layout: wide`.")
    quality, unit = _flag_columns(body, block.columns)[:1], _named(body, block.columns, words.UNIT)[:1]
    flags = [bad_readings(label[at], cells[at], notes) for at in quality]
    if unused := [label[at] for at in block.columns if at not in {tag, value, *quality, *unit}]:
        notes.warn(f"A long layout has no place for {some(unused, 6)}. To keep every column, set `layout: wide`.")
    values = cells[value].combine_chunks()
    units = [distinct(cells[at]) for at in unit]
    pieces = []
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for name, rows in zip(names, groups, strict=True):
        if not name:
            notes.warn(f"Left out for want of a tag: {name_rows(body.grid.row_numbers[rows])}.")
            continue
        heading = heading_of(name)
        stated = sorted({texts[code] for texts, which in units for code in np.unique(which[rows])} - {""})
        if len(stated) > 1:
            raise InputError(f"The tag {name!r} comes in several units ({some(stated)}). Export it in one.")
        heading = replace(heading, unit="".join(stated) or heading.unit or body.headings[value].unit)
        its_cells = pa.chunked_array([values.take(rows)])
        column = reject(read_column(heading, its_cells, decimal, notes), its_cells, body.misaligned[rows], MISALIGNED)
        for bad, causes in flags:
            column = reject(column, its_cells, bad[rows], causes[rows])
        pieces.append(Piece(block.stamps[rows], [column]))
    if not pieces:
        raise InputError(f"The column of tags, {label[tag]!r}, is empty. Fill it, or set `layout: wide`.")
    return pieces
