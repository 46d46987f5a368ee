"""Run the job for one file of a batch, and say what happened."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from ..pipeline.advice import between_objects_advice
from ..pipeline.job import Job
from ..pipeline.report import ObjectReport, percent
from ..pipeline.staging import made_if_missing
from ..pipeline.stopping import check_stop
from ..sorting.measuring.figures import Figures
from ..sorting.work import SortError, run_to_end
from .console import say
from .routes import run_file


@dataclass
class FileReport:
    """This is the report on one file. docs/command-line.md explains its fields."""

    input: str
    output: str | None
    error: str | None = None
    over_max_error: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    before: Figures | None = None
    after: Figures | None = None
    error_between_objects: float | None = None
    objects: list[ObjectReport] = field(default_factory=list)


def run_one(
    source: Path, job: Job, arguments: argparse.Namespace, on_progress: Callable[[float], None]
) -> FileReport:
    """Run the job and print its results. A failure goes into the report, and is not raised."""
    file = FileReport(str(source), None)
    output = job.output
    began = time.monotonic()

    def show_progress(done: float) -> None:
        check_stop()
        on_progress(done)

    say(f"{'Sorting' if output else 'Checking'} {source}")
    try:
        with ExitStack() as stack:
            if output and output != arguments.output:
                stack.enter_context(made_if_missing(output.parent))
            work = stack.enter_context(closing(run_file(source, job, not arguments.inputs)))
            outcome = run_to_end(work, show_progress)
    except Exception as error:  # whatever is wrong with one file, the rest must still run
        check_stop()
        file.error = _explain(error)
        say(f"Error: {source}: {file.error}", sys.stderr)
        return file
    file.output = str(output) if output else None
    file.objects, file.warnings = outcome.objects, outcome.warnings
    file.error_between_objects = outcome.error_between_objects
    file.before, file.after, file.notes = outcome.before, outcome.after, outcome.notes
    file.advice = between_objects_advice(outcome.error_between_objects, job.options.join)
    _summarize(file, arguments.max_error)
    _check_total(file, arguments.max_total_error)
    done = f"Wrote {output}" if output else "Checked"
    say(f"{done} in {time.monotonic() - began:.1f} s")
    return file


def _explain(error: Exception) -> str:
    """Put an error into words that name its cause and the way out."""
    if isinstance(error, SortError):
        return str(error)
    if isinstance(error, OSError):
        return (
            f"Cannot use '{error.filename}': {error.strerror}. Check the path and its permissions."
        )
    if isinstance(error, MemoryError):
        return "Out of memory. Use --quality fast, or sort fewer faces at a time."
    return (
        f"Transparency Sort failed unexpectedly ({type(error).__name__}: {error}). "
        "Please report this with the file."
    )


def _summarize(file: FileReport, max_error: float | None) -> None:
    """Print the file's figures and warnings, and note whether an object is over the limit."""
    for report in file.objects:
        say(f"  {report.headline()}")
        if report.view_order_error is not None:
            added = (
                f", for {report.view_order_bytes:,} more bytes" if report.view_order_bytes else ""
            )
            say(f"    With view orders: blend error {percent(report.view_order_error)}{added}")
        if report.slot_order:
            say(f"    Its materials are now drawn as: {', '.join(report.slot_order)}")
        _say_notes("    ", report.warnings, report.advice)
        if max_error is not None and report.after.blend_error > max_error:
            file.over_max_error = True
            say(f"    Over the limit of {max_error:g}%")
    if len(file.objects) > 1 and file.before and file.after:
        errors = (percent(figures.blend_error) for figures in (file.before, file.after))
        say(f"  Whole file: blend error {' to '.join(errors)}")
    _say_notes("  ", file.warnings, file.advice)
    for note in file.notes:
        say(f"  {note}")


def _check_total(file: FileReport, limit: float | None) -> None:
    if limit is not None and (file.after is None or file.after.blend_error > limit):
        file.over_max_error = True
        state = "over" if file.after else "too large to check against"
        say(f"  The whole file is {state} the limit of {limit:g}%")


def _say_notes(indent: str, warnings: list[str], advice: list[str]) -> None:
    for kind, notes in ("Warning", warnings), ("Tip", advice):
        for note in notes:
            say(f"{indent}{kind}: {note}")
