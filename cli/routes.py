"""Send a file the way that changes least: patched as it is, or through Blender if it must be."""

import os
from pathlib import Path

from ..formats.registry import BLEND, OUTPUT_SUFFIXES, VRM, format_of, is_writable
from ..host import has_blender, load_blender
from ..pipeline.job import Job
from ..pipeline.processes.staging import check_writable
from ..pipeline.report.outcome import Outcome
from ..pipeline.sort_file import sort_file
from ..sorting.work import SortError, Work


def run_file(source: Path, job: Job, is_open: bool) -> Work[Outcome]:
    """Sort or check one file. `is_open` says that it is the .blend which Blender has open."""
    if job.output:
        if not is_writable(job.output):
            raise SortError(
                f"Cannot write '{job.output}': that kind of file is unknown. Use one of: "
                f"{', '.join(OUTPUT_SUFFIXES)}."
            )
        check_writable(job.output)
    if not is_open and not os.path.isfile(source):
        raise SortError("There is no such file. Check the path.")
    source_format = BLEND if is_open else format_of(source)
    output_format = format_of(job.output) if job.output else source_format
    is_patched = source_format.patches_into(output_format) and not (job.settings and job.output)
    if not is_patched and output_format is VRM:
        raise SortError(
            "Blender's exporter cannot write VRM. Give a .vrm as the input, without "
            "--export-setting, or write a .glb."
        )
    if source_format.needs_blender or not is_patched:
        _need_blender()
    if is_patched:
        return (yield from sort_file(source, job))
    from ..operators.export.convert import convert

    return (yield from convert(source, job, is_open))


def _need_blender() -> None:
    if not has_blender():
        raise SortError(
            "Only glTF and VRM can be sorted without Blender, and only into the same format. Run "
            "this in Blender, or install its Python module with: pip install bpy"
        )
    load_blender()
