"""Load an input file into an empty Blender."""

import codecs
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy

from ...sorting.work import SortError
from ..mesh import bulk
from . import gltf_file
from .blender_io import call_quietly
from .paths import INPUT_SUFFIXES, relative_or_absolute
from .staging import scratch_folder

_FAILURE, _REMEDY = "Blender cannot read the file", "Check that it is whole, or export it again."


@dataclass
class Loaded:
    warnings: list[str] = field(default_factory=list)
    # glTF export settings that bring through what the input had.
    gltf_settings: dict[str, Any] = field(default_factory=dict)


def load(path: Path) -> Loaded:
    suffix, loaded = path.suffix.lower(), Loaded()
    if not path.is_file():
        raise SortError("There is no such file. Check the path.")
    if suffix not in INPUT_SUFFIXES:
        raise SortError(f"This kind of file is unknown. Give one of: {', '.join(INPUT_SUFFIXES)}.")
    if suffix == ".blend":
        call_quietly(
            "wm.open_mainfile",
            _FAILURE,
            _REMEDY,
            filepath=str(path),
            load_ui=False,
            use_scripts=False,
        )
        return loaded
    call_quietly("wm.read_homefile", _FAILURE, _REMEDY, use_empty=True, use_factory_startup=True)
    if suffix == ".fbx":
        call_quietly("import_scene.fbx", _FAILURE, _REMEDY, filepath=str(path))
    elif suffix == ".obj":
        _load_obj(path, loaded)
    else:
        _load_gltf(path, loaded)
    bpy.context.view_layer.update()
    return loaded


def _load_gltf(path: Path, loaded: Loaded) -> None:
    document, _ = gltf_file.read_document(path)
    try:
        loaded.warnings += gltf_file.check_input(path, document)
        expected = gltf_file.placed_triangles(document)
        tangents = any("TANGENT" in part["attributes"] for part in gltf_file.primitives(document))
    except (LookupError, TypeError, AttributeError):
        raise SortError(f"The file is not valid glTF. {_REMEDY}") from None
    call_quietly(
        "import_scene.gltf", _FAILURE, _REMEDY, filepath=str(path), disable_bone_shape=True
    )
    if (lost := expected - sum(bulk.triangle_count(mesh) for mesh in bpy.data.meshes)) > 0:
        loaded.warnings.append(
            f"Blender's importer dropped {lost:,} triangles that repeat a vertex or another "
            "triangle's vertices. If they were back sides, give them vertices of their own or "
            "make the material double-sided."
        )
    loaded.gltf_settings = dict.fromkeys(
        ("export_extras", "export_attributes", "export_cameras", "export_lights"), True
    )
    loaded.gltf_settings["export_tangents"] = tangents


def _load_obj(path: Path, loaded: Loaded) -> None:
    data = path.read_bytes()
    plain = _plain_text(data)
    for line in re.findall(rb"(?m)^(?:o|g|usemtl|mtllib)[ \t].*[\x80-\xff].*", plain):
        if line.decode(errors="ignore").encode() != line:
            loaded.warnings.append(
                f"The line '{line.strip().decode(errors='replace')}' is not UTF-8, so names may "
                "lose letters. Save the .obj and its .mtl as UTF-8."
            )
            break
    with ExitStack() as stack:
        if plain != data:
            home = path.parent.resolve()
            path = stack.enter_context(_folder_within_reach(home)) / path.name
            way_home = os.fsencode(relative_or_absolute(home, path.parent)) + b"/"
            path.write_bytes(re.sub(rb"(?m)^mtllib[ \t]+", lambda _: b"mtllib " + way_home, plain))
        # Validation would delete back faces that share their fronts' vertices.
        call_quietly("wm.obj_import", _FAILURE, _REMEDY, filepath=str(path), validate_meshes=False)


@contextmanager
def _folder_within_reach(place: Path) -> Iterator[Path]:
    """Blender always takes a material library's path as relative, which needs the same drive."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if not os.path.isabs(relative_or_absolute(place, folder)):
            yield folder
            return
    with scratch_folder(place) as folder:
        yield folder


def _plain_text(data: bytes) -> bytes:
    """Blender misreads, in silence, a byte-order mark, UTF-16 and line ends of a lone CR."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data else data.replace(b"\r", b"\n")
