"""Run the command on all its files, and write the report."""

import argparse
import json
import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..formats.paths import ProtectedFiles, identity, total_size
from ..formats.registry import find_format
from ..host import running_blender
from ..pipeline.job import Job
from ..pipeline.processes.staging import check_writable, made_if_missing, staged
from ..sorting.work import SortError
from .console import Progress, say
from .file_pairs import FilePair, batch_folder, pair_files, pictures_for, with_wildcards_expanded
from .file_report import FileReport
from .scheduler import Scheduler, processes_for
from .summary import closing_lines

# What any file takes, in bytes of a file, for showing progress.
_FIXED_COST = 500_000


def run_batch(arguments: argparse.Namespace) -> list[FileReport]:
    """Return a report for each file. SortError means that the batch as a whole is refused."""
    inputs = _inputs(arguments)
    output = None if arguments.check else arguments.output
    pairs = pair_files(inputs, output, arguments.format, arguments.to_folder)
    pictures = pictures_for(pairs, inputs, arguments.picture)
    protected = ProtectedFiles()
    sizes = []
    for source, _ in pairs:
        to_read = [source]
        if (found := find_format(source)) and found.file_class and os.path.isfile(source):
            with suppress(SortError, OSError):  # its own turn will say what is wrong
                protected.add(referenced := found.file_class.referenced_files(source))
                to_read += referenced
                if len(pairs) > 1:  # a single file is weighed against no other
                    to_read += found.file_class.likely_textures(source)
        sizes.append(total_size(to_read))
    if arguments.report:
        _check_report(arguments, pairs, protected)
        if arguments.report in pictures:
            raise SortError("The report would replace a picture. Give --report another name.")
    for picture in filter(None, pictures):
        protected.check(picture)
    files = _run_all(arguments, inputs, pairs, pictures, sizes, protected)
    if batch_folder(pairs[0][0], inputs):
        for line in closing_lines(files, arguments.materials):
            say(line)
    if arguments.report:
        with made_if_missing(arguments.report.parent), staged(arguments.report, protected) as draft:
            draft.write_bytes(json.dumps(_as_json(files), indent=2).encode() + b"\n")
    return files


def _run_all(
    arguments: argparse.Namespace,
    inputs: list[Path],
    pairs: list[FilePair],
    pictures: list[Path | None],
    sizes: list[int],
    protected: ProtectedFiles,
) -> list[FileReport]:
    job = Job(
        options=arguments.options,
        given=arguments.given,
        output=None,
        gates_picture=arguments.max_visible is not None,
        on_command_line=True,
        names=tuple(arguments.objects),
        materials=tuple(arguments.materials),
        settings=dict(arguments.export_setting),
        protected=protected,
    )
    files = [
        (
            source,
            replace(job, output=output, picture=picture, batch_folder=batch_folder(source, inputs)),
        )
        for (source, output), picture in zip(pairs, pictures, strict=True)
    ]
    processes = arguments.jobs or processes_for(max(sizes), job.options.quality)
    names = [source.name for source, _ in pairs]
    with Progress(names, [_FIXED_COST + size for size in sizes]) as progress:
        return Scheduler(files, arguments, progress).run(min(processes, len(files)))


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    inputs = with_wildcards_expanded(arguments.inputs)
    if not inputs and (bpy := running_blender()) and bpy.data.filepath:
        inputs = [Path(bpy.data.filepath)]
    if not inputs:
        raise SortError("There is no input. Name a file, or open a .blend before --python.")
    return inputs


def _check_report(
    arguments: argparse.Namespace, pairs: list[FilePair], protected: ProtectedFiles
) -> None:
    report = arguments.report
    if identity(report) in {identity(path) for pair in pairs for path in pair if path}:
        raise SortError("The report would replace a model. Give --report another name.")
    protected.check(report)
    with made_if_missing(report.parent):
        check_writable(report)


def _as_json(reports: list[FileReport]) -> dict[str, Any]:
    files = list(map(asdict, reports))
    for file in files:
        del file["named_materials"]
    # A file's warnings hold for each object in it, and a reader of "objects" alone must see them.
    objects = [
        {**entry, "file": file["input"], "warnings": entry["warnings"] + file["warnings"]}
        for file in files
        for entry in file.pop("objects")
    ]
    return {"objects": objects, "files": files}
