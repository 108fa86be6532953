"""What a historian's quality flags say about the readings beside them."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from pipelines.reading.grid import Cells, Mask, distinct
from pipelines.reading.options import Notes
from pipelines.reading.words import key

_GOOD = re.compile(r"good.*|ok|okay|g|valid|normal|true|gut|bon|bueno", re.IGNORECASE)
_BAD = re.compile(r"(?:bad|uncertain|questionable|suspect|invalid|fail|error|schlecht).*|false|b|u", re.IGNORECASE)
_OPC_GOOD = range(192, 220)
_FULL_CONFIDENCE = 100


def _code(text: str) -> int | None:
    match = re.fullmatch(r"(-?\d{1,12})(?:[.,]0*)?", text)
    return int(match[1]) if match else None


def are_flags(name: str, cells: Cells) -> bool:
    """Say whether a column is surely a historian's flags, and not the quality of a product."""
    texts = [text for text in distinct(cells)[0] if text]
    codes = {_code(text) for text in texts}
    if 192 in codes:
        return all(code is not None and (code in _OPC_GOOD or 0 <= code < 96) for code in codes)
    if codes == {0, _FULL_CONFIDENCE} or {text.lower() for text in texts} <= {"true", "false"}:
        # A valve's or a pump's status has these values too.
        return bool(texts) and "quality" in key(name)
    return all(_GOOD.fullmatch(text) or _BAD.fullmatch(text) for text in texts)


def bad_readings(name: str, cells: Cells, notes: Notes) -> tuple[Mask, np.ndarray]:
    """Return which rows the flags in column ``name`` condemn, and for every row the cause to record."""
    written, which = distinct(cells)
    texts = [unicodedata.normalize("NFKC", text) for text in written]
    codes = [_code(text) for text in texts]
    known = [code for code in codes if code is not None]
    good = [not text or bool(_GOOD.fullmatch(text)) for text in texts]
    if key(name) == "questionable":
        good = [text.lower() in {"", "false", "0"} for text in texts]
    scheme = "words"
    if any(code in _OPC_GOOD for code in known):
        scheme, good_codes = "OPC codes, of which 192 is good", set(_OPC_GOOD)
    elif known and max(known) == _FULL_CONFIDENCE:
        scheme, good_codes = "confidences, of which 100 is good", {_FULL_CONFIDENCE}
    else:
        good_codes = set()
    good = [is_good or code in good_codes for is_good, code in zip(good, codes, strict=True)]
    unexplained = [at for at, text in enumerate(texts) if not _BAD.fullmatch(text)]
    if not any(good) and unexplained:
        # 0 is good in some systems and bad in others.
        usual = max(unexplained, key=np.bincount(which).__getitem__)
        good[usual], scheme = True, "codes"
        notes.warn(f"The flags in {name!r} follow no known scheme. The commonest, {texts[usual]!r}, was taken as good.")
    notes.describe(f"Quality flags: {scheme}")
    causes = np.array([f"quality {text[:40]}" for text in texts], dtype=object)
    return ~np.array(good, dtype=bool)[which], causes[which]
