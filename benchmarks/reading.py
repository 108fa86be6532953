"""Reading a large export, beside `pandas.read_csv` on its clean twin."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.harness import ROOT, Section

TAGS = 20
REPEATS = 3

_PANDAS = "pandas.read_csv(path, index_col=0, parse_dates=True)"
_OURS = "read_source(path).frame"
# The peak is read from /proc because getrusage would include the memory of the parent at the fork.
_CHILD = """
import json, pathlib, sys, time
import pandas
from pipelines.reading import read_source

def peak_mb():
    return int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000

path, before, start = sys.argv[1], peak_mb(), time.perf_counter()
frame = {call}
seconds = time.perf_counter() - start
print(json.dumps([seconds, peak_mb() - before, int(frame.count().sum()), str(frame.index[-1])]))
"""


def run(sizes: tuple[int, ...] = (100_000, 1_000_000)) -> list[Section]:
    """Time both readers at each number of rows."""
    records = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in sizes:
            files, last = _write_files(Path(folder), rows)
            baseline_s = 0.0
            for reader, label in [("pandas.read_csv", "clean"), *(("read_table", label) for label in files)]:
                path, numbers = files[label]
                seconds, memory_mb, *read = _measure(_OURS if reader == "read_table" else _PANDAS, path)
                if read != [numbers, last]:
                    raise RuntimeError(f"{reader} found {read} in the {label} file, not {[numbers, last]}.")
                baseline_s = baseline_s or seconds
                figures = [round(seconds, 2), round(seconds / baseline_s, 1), round(memory_mb)]
                records.append([f"{rows:,}", reader, label, *figures])
    method = (
        f"Minute stamps and {TAGS} tags. In the file with error texts, one cell in a hundred is `Bad Input`. The "
        "European file has those too, and a title, a row of units, semicolons, decimal commas, day-first stamps and "
        f"Windows line ends. Each is the fastest of {REPEATS} reads in a new process, imports excluded, and is checked "
        "for its count of numbers and its last stamp. Memory is the rise of the process's peak."
    )
    columns = ["Rows", "Reader", "File", "Seconds", "Times pandas", "Memory, MB"]
    return [Section("Reading a large export", method, pd.DataFrame(records, columns=columns))]


def _measure(call: str, path: Path) -> list:
    command = [sys.executable, "-c", _CHILD.format(call=call), str(path)]
    outputs = [subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout for _ in range(REPEATS)]
    return min(map(json.loads, outputs))


def _write_files(folder: Path, rows: int) -> tuple[dict[str, tuple[Path, int]], str]:
    """Return each file with the count of numbers in it, and the last stamp."""
    random = np.random.default_rng(0)
    stamps = pa.array(pd.date_range("2022-01-01", periods=rows, freq="min", unit="s"))
    names = [f"TAG{number}" for number in range(TAGS)]
    clean = [pa.array(random.normal(20 * tag, 5, rows).round(4)).cast(pa.string()) for tag in range(TAGS)]
    bad = random.random((TAGS, rows)) < 0.01
    spoiled = [pc.if_else(where, "Bad Input", column) for where, column in zip(bad, clean, strict=True)]
    european = [pc.strftime(stamps, "%d.%m.%Y %H:%M"), *(pc.replace_substring(cells, ".", ",") for cells in spoiled)]
    header = ",".join(["time", *names]) + "\n"
    titled = f"Unit 7\r\nZeit;{';'.join(names)}\r\n{';t/h' * TAGS}\r\n"
    files = {}
    for label, head, columns, separator, line_end, lost in [
        ("clean", header, [stamps, *clean], ",", "\n", 0),
        ("error texts", header, [stamps, *spoiled], ",", "\n", bad.sum()),
        ("European", titled, european, ";", "\r\n", bad.sum()),
    ]:
        body = pa.BufferOutputStream()
        options = csv.WriteOptions(include_header=False, delimiter=separator, quoting_style="none")
        csv.write_csv(pa.table(columns, ["time", *names]), body, options)
        path = folder / f"{label}.csv"
        path.write_bytes(head.encode() + body.getvalue().to_pybytes().replace(b"\n", line_end.encode()))
        files[label] = path, int(rows * TAGS - lost)
    return files, str(stamps[-1].as_py())
