"""Send a file the way that changes least: patched as it is, or through Blender if it must be."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

from ..formats.paths import INPUT_SUFFIXES, OUTPUT_SUFFIXES, is_gltf
from ..pipeline.gltf_file import sort_gltf
from ..pipeline.job import Job
from ..pipeline.report import Outcome
from ..pipeline.staging import check_writable
from ..sorting.work import SortError, Work


def run_file(source: Path, job: Job, is_open: bool) -> Work[Outcome]:
    """`is_open` says that the source is the .blend which Blender has open."""
    output = job.output or source
    if job.output:
        check_writable(job.output, OUTPUT_SUFFIXES)
    if not is_open and not os.path.isfile(source):
        raise SortError("There is no such file. Check the path.")
    if source.suffix.lower() not in INPUT_SUFFIXES and not is_open:
        raise SortError(f"This kind of file is unknown. Give one of: {', '.join(INPUT_SUFFIXES)}.")
    as_it_is = not (job.settings and job.output)
    if is_gltf(source) and is_gltf(output) and as_it_is:
        return (yield from sort_gltf(source, job))
    if output.suffix.lower() == ".vrm":
        raise SortError(
            "Blender's exporter cannot write VRM. Give a .vrm as the input, without "
            "--export-setting, or write a .glb."
        )
    _need_blender()
    if source.suffix.lower() == output.suffix.lower() == ".fbx" and as_it_is:
        from ..pipeline.fbx_file import sort_fbx

        return (yield from sort_fbx(source, job))
    from ..operators.export.convert import convert

    return (yield from convert(source, job, is_open))


def _need_blender() -> None:
    if "bpy" not in sys.modules and not importlib.util.find_spec("bpy"):
        raise SortError(
            "Only glTF and VRM can be sorted without Blender, and only into the same format. Run "
            "this in Blender, or install its Python module with: pip install bpy"
        )
    importlib.import_module("bpy")  # the wheel provides bmesh and mathutils only after this
