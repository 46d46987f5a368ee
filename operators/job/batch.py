"""Run the headless job on one file after another, and say what happened."""

import argparse
import json
import sys
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import bpy

from ...sorting.work import SortError, finish
from ..pipeline.options import Options
from ..pipeline.report import ObjectReport, between_objects_advice
from .console import say
from .exporting import Job, check_job, run_job
from .inputs import Loaded, load
from .outputs import is_gltf
from .paths import identity, pair_files, with_wildcards_expanded
from .staging import check_writable, staged

PROGRESS_SECONDS = 1.0


@dataclass
class FileReport:
    input: str
    output: str | None
    error: str | None = None
    over_max_error: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    error_between_objects: float | None = None
    objects: list[ObjectReport] = field(default_factory=list)


def run_batch(arguments: argparse.Namespace, options: Options) -> list[FileReport] | None:
    """None means that the job as a whole was refused."""
    output = None if arguments.check else arguments.output
    try:
        if arguments.report:
            check_writable(arguments.report)
        if arguments.inputs:
            pairs = pair_files(with_wildcards_expanded(arguments.inputs), output, arguments.format)
        elif bpy.data.filepath:
            pairs = [(Path(bpy.data.filepath), output)]
        else:
            raise SortError("There is no input. Name a file, or open a .blend before --python.")
        models = {identity(path) for pair in pairs for path in pair if path}
        if arguments.report and identity(arguments.report) in models:
            raise SortError("The report would replace a model. Give --report another name.")
        files = [_run_file(source, target, arguments, options) for source, target in pairs]
        if len(files) > 1:
            failed = sum(bool(file.error) for file in files)
            say(f"{len(files) - failed} of {len(files)} files done")
        if arguments.report:
            with staged(arguments.report) as draft:
                draft.write_bytes(json.dumps(_as_json(files), indent=2).encode() + b"\n")
    except SortError as error:
        say(f"Error: {error}", sys.stderr)
        return None
    return files


def _run_file(
    source: Path, output: Path | None, arguments: argparse.Namespace, options: Options
) -> FileReport:
    file, began = FileReport(str(source), None), time.monotonic()
    last_said = began

    def show_progress(done: float) -> None:
        nonlocal last_said
        if time.monotonic() - last_said > PROGRESS_SECONDS:
            last_said = time.monotonic()
            say(f"  {done:4.0%}")

    say(f"{'Sorting' if output else 'Checking'} {source}")
    try:
        if output and output != arguments.output:
            output.parent.mkdir(parents=True, exist_ok=True)
        job = Job(options, output, tuple(arguments.objects), dict(arguments.export_setting))
        check_job(job)
        loaded = load(source) if arguments.inputs else Loaded()
        if output and is_gltf(output):
            job = replace(job, settings={**loaded.gltf_settings, **job.settings})
        outcome, warnings = finish(run_job(bpy.context, job), show_progress)
    except Exception as error:  # whatever is wrong with one file, the rest must still run
        file.error = _explain(error)
        say(f"Error: {source}: {file.error}", sys.stderr)
        return file
    file.output = str(output) if output else None
    file.objects, file.warnings = outcome.objects, loaded.warnings + warnings
    file.error_between_objects = outcome.error_between_objects
    file.advice = between_objects_advice(outcome.error_between_objects)
    _summarize(file, arguments.max_error)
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
        if report.slot_order:
            say(f"    Material slots are now: {', '.join(report.slot_order)}")
        _say_notes("    ", report.warnings, report.advice)
        if max_error is not None and report.after.blend_error > max_error:
            file.over_max_error = True
            say(f"    Over the limit of {max_error:g}%")
    _say_notes("  ", file.warnings, file.advice)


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
