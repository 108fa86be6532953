"""From paths to one table."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.reading.table import Table


def read_source(file: Any, *, keep_order: bool = False, names: Any = None, **options: Any) -> Table:
    """Read plain comma- or space-separated files."""
    files = tuple(map(Path, file if isinstance(file, list | tuple) else [file]))
    frames = []
    for path in files:
        lines = path.read_text().splitlines()[:6]
        skipped = sum(line.startswith("\\") for line in lines)
        if "," not in lines[0] and " " in lines[0]:
            frame = pd.read_csv(path, sep=r"\s+", header=None, names=names)
        elif len(lines) > 2 and not skipped and lines[1][0].isalpha() and lines[2][0].isdigit():
            frame = pd.read_csv(path, header=[0, 1])
            frame.columns = ["time", *map(" ".join, frame.columns[1:])]
        else:
            frame = pd.read_csv(path, skiprows=skipped)
        for name in frame.columns:
            if str(name).lower() in {"date", "time", "datetime"}:
                stamps = pd.to_datetime(frame.pop(name), utc="+" in lines[-1])
                if "Hour" in frame:
                    stamps += pd.to_timedelta(frame.pop("Hour") - 1, unit="h")
                frame.index = pd.DatetimeIndex(stamps, name="time")
                break
        frames.append(frame.astype(dict.fromkeys(frame.select_dtypes("number"), "float64")))
    frame = pd.concat(frames, ignore_index=frames[0].index.name is None)
    rows, columns = np.nonzero(frame.isna().to_numpy())
    rejected = pd.DataFrame({"row": rows, "tag": frame.columns[columns], "text": "", "cause": "empty"})
    frame.attrs["units"] = {}
    return Table(frame, {}, rejected, files, np.repeat(np.arange(len(files)), [len(part) for part in frames]))


def read_table(file: Any, **options: Any) -> pd.DataFrame:
    """Return the frame that `read_source` reads."""
    return read_source(file, **options).frame
