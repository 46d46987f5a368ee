"""Write the scene with exporter settings that keep the order of faces."""

import os
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...sorting.arrays import (
    AnyArray,
    Mask,
)
from ...sorting.work import SortError
from ..materials.blending import has_normal_map
from ..mesh import bulk, stored
from ..pipeline.scene_warnings import gltf_setting_threats
from . import gltf_file
from .blender_io import call_quietly, find_operator
from .staging import staged

_FAILURE = "Blender could not write the file"
_REMEDY = "Check the exporter settings and the free disk space."
# The job sets these itself.
_RESERVED = {"filepath", "export_format", "batch_mode"}


def is_gltf(path: Path) -> bool:
    return path.suffix.lower() in (".glb", ".gltf")


def check_settings(path: Path, settings: dict[str, Any]) -> list[str]:
    """Refuse settings that the exporter does not have, and warn of those that undo the sort."""
    if settings and path.suffix.lower() == ".blend":
        raise SortError(
            "A .blend is saved, not exported, so it takes no exporter settings. Leave them out."
        )
    name = "export_scene.gltf" if is_gltf(path) else "export_scene.fbx"
    known = (
        set(find_operator(name).get_rna_type().properties.keys()) - _RESERVED if settings else set()
    )
    if unknown := sorted(set(settings) - known):
        raise SortError(
            f"'{unknown[0]}' is not an exporter setting that can be passed. See bpy.ops.{name}."
        )
    warnings = gltf_setting_threats(
        bool(settings.get("export_draco_mesh_compression_enable")),
        settings.get("export_draco_mesh_compression_level", 6) != 0,
        bool(settings.get("export_use_gltfpack")),
    )
    if settings.get("use_triangles"):
        warnings.append(
            "The exporter's use_triangles breaks the order of quads. Use the sort's own "
            "Triangulate as well."
        )
    return warnings


def twin_triangles(mesh: bpy.types.Mesh) -> list[Mask]:
    """For each glTF primitive, a mask of its twins; nothing unless a twin has a normal map."""
    slot = bulk.face_slots(mesh, len(mesh.materials))
    is_twin = (bulk.read_ints(mesh, stored.ROLE, len(slot)) & stored.TWIN) > 0
    if not any(
        has_normal_map(mesh.materials[index])
        for index in np.unique(slot[is_twin])
        if mesh.materials
    ):
        return []
    triangles = bulk.face_sizes(mesh) - 2
    slot, is_twin = slot.repeat(triangles), is_twin.repeat(triangles)
    return [is_twin[slot == index] for index in np.unique(slot)]


def export(path: Path, settings: dict[str, Any], twins: dict[str, list[AnyArray]]) -> None:
    """`twins` holds the `twin_triangles` of each mesh that has any, by its name."""
    with staged(path) as draft:
        # The exporters add their extension unless it is there in lower case.
        written = draft.with_suffix(draft.suffix.lower())
        if is_gltf(path):
            ours = {
                "export_format": "GLB" if written.suffix == ".glb" else "GLTF_SEPARATE",
                "export_texture_dir": f"{path.stem}_textures",
                "export_apply": False,
                "export_draco_mesh_compression_enable": False,
                "export_use_gltfpack": False,
                "use_active_scene": True,
            }
            chosen = {**ours, **settings, **({"export_tangents": True} if twins else {})}
            call_quietly("export_scene.gltf", _FAILURE, _REMEDY, filepath=str(written), **chosen)
            if twins:
                gltf_file.negate_twin_tangents(written, twins)
        else:
            ours = {
                "use_triangles": False,
                "add_leaf_bones": False,
                "path_mode": "COPY",
                "embed_textures": True,
            }
            call_quietly(
                "export_scene.fbx", _FAILURE, _REMEDY, filepath=str(written), **{**ours, **settings}
            )
        os.replace(written, draft)


def save_blend(path: Path) -> None:
    # Beside the final file, not in a staging folder, so that relative paths in it come out right.
    draft = path.with_name(f".sorting-{os.getpid()}.blend")
    try:
        call_quietly("wm.save_as_mainfile", _FAILURE, _REMEDY, filepath=str(draft), copy=True)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
