"""The ``surroplan`` command. Each command imports what it needs, so that help comes at once."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from pipelines import terminal
from pipelines.kinds import kind_names
from surrogate.errors import InputError

app = typer.Typer(
    help="From messy plant and energy data to decisions that are checked against reality.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

KindName = Annotated[str, Argument(metavar="KIND", help=f"One of: {', '.join(kind_names())}.")]
OutFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="The run folder; by default, under ./results.")]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", help="Processes to use; by default, one for each core.")]
RunName = Annotated[str, Argument(metavar="RUN", help="A folder that `run` wrote, or a models:/ URI.")]
NewRows = Annotated[Path, Argument(metavar="FILE", help="New rows with the tags that the run was given.")]
OutFile = Annotated[Path, Option("--out", metavar="CSV", help="The file to write.")]
ReadingKeys = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read the file, such as day_first=true or sheet=Data."),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        terminal.say(f"surroplan {version('surroplan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@contextmanager
def _wrong_input_exits() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        terminal.say(f"Error: {error}", "red", stderr=True)
        raise typer.Exit(2) from None
    except OSError as error:
        if error.filename is None:
            raise
        terminal.say(f"Error: {error.filename}: {error.strerror}. Check the path and its rights.", "red", stderr=True)
        raise typer.Exit(2) from None


@app.command()
def demo(kind: KindName = "setpoints", out: OutFolder = None, jobs: Jobs = None) -> None:
    """Run a bundled example. The default advises a simulated condensate stabilizer."""
    from pipelines.running import run_demo

    with _wrong_input_exits(), terminal.showing_progress():
        finished = run_demo(kind, out, jobs=jobs)
    terminal.show_run(finished)
    raise typer.Exit(finished.outcome.exit_code)


@app.command()
def init(
    kind: KindName,
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write case.yaml.")],
    data: Annotated[Path | None, Option("--data", metavar="FILE", help="Your own file, for its tags.")] = None,
) -> None:
    """Write a commented case to start from."""
    from pipelines.starters import write_starter

    with _wrong_input_exits():
        case = write_starter(kind, folder, data)
    terminal.say(f"Wrote {case}. Edit it, and then: surroplan run {case}")


@app.command()
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A table: text, a workbook, Parquet or .epw.")],
    as_json: Annotated[bool, Option("--json", help="Answer in JSON.")] = False,
    settings: ReadingKeys = None,
) -> None:
    """Say how a file was read, and what is wrong with its tags."""
    from pipelines.cases.loading import load_source, parse_overrides
    from pipelines.inspection import inspect_file, show_inspection
    from pipelines.results.formats import to_json

    with _wrong_input_exits():
        inspection = inspect_file(load_source(file, parse_overrides(settings or [])))
    if as_json:
        sys.stdout.buffer.write(to_json(inspection).encode())
    else:
        show_inspection(inspection, terminal.console())


@app.command()
def run(
    case: Annotated[Path, Argument(metavar="CASE", help="A YAML case of any kind.")],
    out: OutFolder = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a YAML value.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Run a case, and write its result, tables and report."""
    from pipelines.cases.loading import parse_overrides
    from pipelines.running import run_case

    with _wrong_input_exits(), terminal.showing_progress():
        finished = run_case(case, out, overrides=parse_overrides(settings or []), jobs=jobs)
    terminal.show_run(finished)
    raise typer.Exit(finished.outcome.exit_code)


def main() -> None:
    """Run the command line."""
    # Stop as Ctrl-C does, so that workers end and no partial folder stays.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app(prog_name="surroplan")
