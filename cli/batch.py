"""Run the headless job on all its files, and write the report."""

import argparse
import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ..formats.gltf.reader import referenced_files
from ..formats.paths import ProtectedFiles, identity, is_gltf
from ..pipeline.staging import check_writable, made_if_missing, staged
from ..sorting.work import SortError
from .console import Progress, say
from .file_pairs import pair_files, with_wildcards_expanded
from .machine import processes_for
from .one_file import job_for, run_one
from .pool import Pool

# What any file takes, in bytes of a file, for showing progress.
_FIXED_COST = 500_000


def run_batch(arguments: argparse.Namespace) -> list[dict[str, Any]] | None:
    """A FileReport's fields for each file. None means that the job as a whole was refused."""
    try:
        pairs, protected = _pairs(arguments), ProtectedFiles()
        for source in (source for source, _ in pairs if is_gltf(source) and os.path.isfile(source)):
            with suppress(SortError, OSError):  # its own turn will say what is wrong
                protected.add(referenced_files(source))
        if arguments.report:
            _check_report(arguments, pairs, protected)
        files = _run_all(arguments, pairs, protected)
        if len(files) > 1:
            say(f"{sum(not file['error'] for file in files)} of {len(files)} files done")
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


def _run_all(
    arguments: argparse.Namespace, pairs: list[tuple[Path, Path | None]], protected: ProtectedFiles
) -> list[dict[str, Any]]:
    sizes = [os.path.getsize(source) if os.path.isfile(source) else 0 for source, _ in pairs]
    processes = min(arguments.jobs or processes_for(max(sizes), arguments.quality), len(pairs))
    names, shares = [source.name for source, _ in pairs], [_FIXED_COST + size for size in sizes]
    with Progress(names, shares) as progress:
        if processes > 1:
            return Pool(arguments.words, pairs, protected, progress).run(processes)
        files = []
        for number, (source, output) in enumerate(pairs):
            job = job_for(arguments, output, protected)
            files.append(asdict(run_one(source, job, arguments, partial(progress.show, number))))
            progress.done[number] = 1.0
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
    arguments: argparse.Namespace, pairs: list[tuple[Path, Path | None]], protected: ProtectedFiles
) -> None:
    report = arguments.report
    if identity(report) in {identity(path) for pair in pairs for path in pair if path}:
        raise SortError("The report would replace a model. Give --report another name.")
    protected.check(report)
    if report.parent != arguments.output or report.parent.exists():  # else it is yet to be made
        check_writable(report)


def _as_json(files: list[dict[str, Any]]) -> dict[str, Any]:
    # A file's warnings hold for each object in it, and a reader of "objects" alone must see them.
    objects = [
        {**entry, "file": file["input"], "warnings": entry["warnings"] + file["warnings"]}
        for file in files
        for entry in file.pop("objects")
    ]
    return {"objects": objects, "files": files}
