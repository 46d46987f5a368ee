"""Run the headless job on one file after another, and say what happened."""

import argparse
import json
import os
import sys
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...sorting.gltf.reader import referenced_files
from ...sorting.measuring.figures import Figures
from ...sorting.work import SortError, finish
from ..pipeline.options import Options
from ..pipeline.report import ObjectReport, between_objects_advice, percent
from .console import say
from .job import Job
from .paths import Protected, identity, is_gltf, pair_files, with_wildcards_expanded
from .routes import run_file
from .staging import check_writable, made_if_missing, staged
from .stopping import check_stop

PROGRESS_SECONDS = 1.0


@dataclass
class FileReport:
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


def run_batch(arguments: argparse.Namespace, options: Options) -> list[FileReport] | None:
    """None means that the job as a whole was refused."""
    try:
        pairs, protected = _pairs(arguments), Protected()
        for source in (source for source, _ in pairs if is_gltf(source) and os.path.isfile(source)):
            with suppress(SortError, OSError):  # its own turn will say what is wrong
                protected.add(referenced_files(source))
        if arguments.report:
            _check_report(arguments, pairs, protected)
        files = []
        for source, output in pairs:
            job = Job(
                options=options,
                given=arguments.given,
                output=output,
                names=tuple(arguments.objects),
                settings=dict(arguments.export_setting),
                protected=protected,
            )
            files.append(_run_file(source, job, arguments))
        if len(files) > 1:
            say(f"{sum(not file.error for file in files)} of {len(files)} files done")
        if arguments.report:
            with (
                made_if_missing(arguments.report.parent),
                staged(arguments.report, protected) as draft,
            ):
                draft.write_bytes(json.dumps(_as_json(files), indent=2).encode() + b"\n")
    except SortError as error:
        say(f"Error: {error}", sys.stderr)
        return None
    return files


def _pairs(arguments: argparse.Namespace) -> list[tuple[Path, Path | None]]:
    inputs = with_wildcards_expanded(arguments.inputs)
    if not inputs and (bpy := sys.modules.get("bpy")) and bpy.data.filepath:
        inputs = [Path(bpy.data.filepath)]
    if not inputs:
        raise SortError("There is no input. Name a file, or open a .blend before --python.")
    output = None if arguments.check else arguments.output
    return pair_files(inputs, output, arguments.format, arguments.to_folder)


def _check_report(
    arguments: argparse.Namespace, pairs: list[tuple[Path, Path | None]], protected: Protected
) -> None:
    report = arguments.report
    if identity(report) in {identity(path) for pair in pairs for path in pair if path}:
        raise SortError("The report would replace a model. Give --report another name.")
    protected.check(report)
    if report.parent != arguments.output or report.parent.exists():  # else it is yet to be made
        check_writable(report)


def _run_file(source: Path, job: Job, arguments: argparse.Namespace) -> FileReport:
    file, output, began = FileReport(str(source), None), job.output, time.monotonic()
    last_said = began

    def show_progress(done: float) -> None:
        nonlocal last_said
        check_stop()
        if time.monotonic() - last_said > PROGRESS_SECONDS:
            last_said = time.monotonic()
            say(f"  {done:4.0%}")

    say(f"{'Sorting' if output else 'Checking'} {source}")
    try:
        with ExitStack() as stack:
            if output and output != arguments.output:
                stack.enter_context(made_if_missing(output.parent))
            work = stack.enter_context(closing(run_file(source, job, not arguments.inputs)))
            outcome = finish(work, show_progress)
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
    say(f"{f'Wrote {output}' if output else 'Checked'} in {time.monotonic() - began:.1f} s")
    return file


def _explain(error: Exception) -> str:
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


def _as_json(files: list[FileReport]) -> dict[str, Any]:
    entries = [asdict(file) for file in files]
    # A file's warnings hold for each object in it, and a reader of "objects" alone must see them.
    objects = [
        {**entry, "file": file["input"], "warnings": entry["warnings"] + file["warnings"]}
        for file in entries
        for entry in file.pop("objects")
    ]
    return {"objects": objects, "files": entries}
