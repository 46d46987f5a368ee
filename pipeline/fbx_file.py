"""Sort an FBX file, which Blender's own parser and encoder read and write."""

import array
import importlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.fbx.elements import Element
from ..formats.fbx.materials import texture_file
from ..formats.fbx.model import FbxModel
from ..formats.gltf import codecs
from ..formats.paths import identity, relative_or_absolute
from ..sorting.work import SortError, Work
from .engine_scripts import prepare_for_engine
from .job import Job, SceneInfo
from .report import Outcome, missing_texture_warning
from .sort_model import sort_model

OLDEST_VERSION = 7100
_ENCODERS = {
    "B": "bool", "C": "char", "Z": "int8", "Y": "int16", "I": "int32", "L": "int64",
    "F": "float32", "D": "float64", "R": "bytes", "S": "string", "i": "int32_array",
    "l": "int64_array", "f": "float32_array", "d": "float64_array", "b": "bool_array",
    "c": "byte_array",
}  # fmt: skip
_ARRAYS = {
    "i": np.int32,
    "l": np.int64,
    "f": np.float32,
    "d": np.float64,
    "b": np.int8,
    "c": np.uint8,
}


def sort_fbx(
    source: Path, job: Job, scene: SceneInfo | None = None, scale: float = 1
) -> Work[Outcome]:
    """With `scene`, the source is what Blender has just exported into a scratch folder."""
    root, version = _parse(source)
    model = FbxModel(root, source.parent, codecs.available().image, scale)
    files = {entry: texture_file(entry, source.parent) for entry in _with_files(root)}
    outside = {file for file in files.values() if file and file not in model.materials.embedded}
    job.protected.add(() if scene else outside)
    outcome = yield from sort_model(model, job, scene)
    if not scene:
        missing = sorted(str(file) for file in outside if not os.path.isfile(file))
        outcome.warnings += map(missing_texture_warning, missing)
    if job.output:
        with job.staged_output() as draft:
            outcome.notes += prepare_for_engine(job, draft.parent, outcome)
            for entry, file in files.items():
                if file and scene and file.is_relative_to(source.parent):
                    _take_along(entry, file, source.parent, job, draft.parent)
                elif file and (scene or file in outside) and os.path.isfile(file):
                    _point_at(entry, file, source.parent, job.output.parent)
            encoder = importlib.import_module("io_scene_fbx.encode_bin")
            encoder.write(str(draft), _encoded(root, encoder), version)
    return outcome


def _parse(path: Path) -> tuple[Element, int]:
    importlib.import_module("bpy")  # which puts its add-ons on the path
    parser = importlib.import_module("io_scene_fbx.parse_fbx")
    try:
        version = parser.parse_version(str(path))
        root = _converted(parser.parse(str(path))[0]) if version >= OLDEST_VERSION else None
    except Exception:  # the parser has no one error for a damaged file
        raise SortError(
            "Blender cannot read the file. Check that it is whole, or export it again."
        ) from None
    if root is None:
        raise SortError(
            "Blender cannot read the file: it is not binary FBX 7.1 or later. Export it as that."
        )
    return root, version


def _converted(parsed: Any) -> Element:
    types = bytes(parsed.props_type)
    values = [
        np.frombuffer(value, _ARRAYS[chr(kind)]) if chr(kind) in _ARRAYS else value
        for value, kind in zip(parsed.props, types, strict=True)
    ]
    return Element(parsed.id, values, types, list(map(_converted, parsed.elems)))


def _encoded(element: Element, encoder: Any) -> Any:
    made = encoder.FBXElem(element.name)
    for value, kind in zip(element.values, element.types.decode(), strict=True):
        if kind in "bc":
            value = array.array("b" if kind == "b" else "B", value.tobytes())
        getattr(made, f"add_{_ENCODERS[kind]}")(value)
    made.elems = [_encoded(child, encoder) for child in element.children]
    return made


def _with_files(root: Element) -> Iterator[Element]:
    return (
        entry for entry in root.find(b"Objects").children if entry.name in (b"Texture", b"Video")
    )


def _set_paths(entry: Element, relative: str, absolute: Path | None = None) -> None:
    paths = {b"RelativeFilename": relative, b"RelPath": relative}
    if absolute:
        paths |= dict.fromkeys((b"FileName", b"Filename", b"Path"), absolute.as_posix())
    for child in entry.children:
        if child.name in paths:
            child.values[0] = os.fsencode(paths[child.name])
    for child in entry.find(b"Properties70").children:
        if child.values[0] in paths:
            child.values[4] = os.fsencode(paths[child.values[0]])


def _point_at(entry: Element, file: Path, home: Path, folder: Path) -> None:
    if identity(home) != identity(folder):
        _set_paths(entry, relative_or_absolute(file, folder))


def _take_along(entry: Element, file: Path, scratch: Path, job: Job, staging: Path) -> None:
    """What the exporter put or named beside its file belongs beside the output."""
    assert job.output
    name = file.relative_to(scratch)
    was_absolute = os.path.isabs(entry.value(b"FileName") or entry.value(b"Filename", b""))
    _set_paths(entry, name.as_posix(), job.output.parent / name if was_absolute else None)
    if os.path.isfile(file) and job.output.parent / name not in job.protected:
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, staging / name)
