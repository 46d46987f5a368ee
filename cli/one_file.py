"""Run the job for one file of a batch, and say what happened."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from ..pipeline.job import Job
from ..pipeline.processes.staging import check_writable, made_if_missing
from ..pipeline.processes.stopping import check_stop
from ..sorting.work import SortError, run_to_end
from .console import say
from .file_report import FileReport
from .limits import broken_limits
from .routes import run_file
from .summary import file_warnings, summary


def run_one(
    source: Path, job: Job, arguments: argparse.Namespace, on_progress: Callable[[float], None]
) -> FileReport:
    """Run the job and print its results. A failure goes into the report, and is not raised."""
    output = job.output
    began = time.monotonic()

    def show_progress(done: float) -> None:
        check_stop()
        on_progress(done)

    say(f"{'Sorting' if output else 'Checking'} {source}")
    try:
        with ExitStack() as stack:
            if output:
                stack.enter_context(made_if_missing(output.parent))
            if job.picture:
                stack.enter_context(made_if_missing(job.picture.parent))
                check_writable(job.picture)
            work = stack.enter_context(closing(run_file(source, job, not arguments.inputs)))
            outcome = run_to_end(work, show_progress)
    except Exception as error:  # whatever is wrong with one file, the rest must still run
        check_stop()
        file = FileReport(str(source), None, error=_explain(error))
        say(f"Error: {source}: {file.error}", sys.stderr)
        return file
    file = FileReport.of(source, job, outcome)
    broken = list(broken_limits(file, arguments))
    file.over_max_error = bool(broken)
    # The closing line of a batch counts the files that have nothing to sort.
    is_told = file.objects or not job.batch_folder
    for line in *(summary(file, outcome) if is_told else file_warnings(file)), *broken:
        say(f"  {line}")
    written = [str(path) for path in (output, job.picture) if path]
    done = f"Wrote {' and '.join(written)}" if written else "Checked"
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
