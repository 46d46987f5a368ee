"""Look inside glTF files: check one before Blender reads it, and mend one that Blender wrote."""

import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...sorting.arrays import (
    AnyArray,
)
from ...sorting.work import SortError

# Extensions that Blender 4.2 both reads and writes.
KEPT_EXTENSIONS = {"KHR_lights_punctual", "KHR_texture_transform", "EXT_texture_webp"} | {
    f"KHR_materials_{name}"
    for name in (
        "anisotropy",
        "clearcoat",
        "emissive_strength",
        "ior",
        "sheen",
        "specular",
        "transmission",
        "unlit",
        "variants",
        "volume",
    )
}
_INDEX_TYPES = {5121: "u1", 5123: "<u2", 5125: "<u4"}
_GLB_HEADER = 20


def read_document(path: Path) -> tuple[dict[str, Any], int]:
    """The JSON part, and where the binary part of a .glb begins. Refuses a damaged file."""
    with path.open("rb") as file:
        head, length = file.read(_GLB_HEADER), -1
        if head[:4] == b"glTF" and len(head) == _GLB_HEADER:
            total, length = struct.unpack_from("<II", head, 8)
            if path.stat().st_size < total:
                raise SortError("The file is truncated. Export or download it again.")
        else:
            file.seek(0)
        try:
            document = json.loads(file.read(length))
        except ValueError:
            document = None
    if not isinstance(document, dict) or "asset" not in document:
        raise SortError("The file is truncated, or is not glTF. Export or download it again.")
    return document, _GLB_HEADER + length + 8


def check_input(path: Path, document: dict[str, Any]) -> list[str]:
    """Refuse a file whose data is missing, and warn of what will not come through."""
    warnings = []
    for kind in "buffers", "images":
        for entry in document.get(kind, ()):
            if (uri := entry.get("uri", "data:")).startswith("data:"):
                continue
            part = path.parent / unquote(uri)
            if not part.is_file() or part.stat().st_size < entry.get("byteLength", 0):
                message = f"'{uri}' is missing or truncated. Put a whole copy beside the file."
                if kind == "buffers":
                    raise SortError(message)
                warnings.append(message)
    if dropped := sorted(set(document.get("extensionsUsed", ())) - KEPT_EXTENSIONS):
        warnings.append(
            f"Blender will drop these glTF extensions: {', '.join(dropped)}. Sort first, and add "
            "them afterwards."
        )
    return warnings


def primitives(document: dict[str, Any]) -> list[dict[str, Any]]:
    return [primitive for mesh in document.get("meshes", ()) for primitive in mesh["primitives"]]


def placed_triangles(document: dict[str, Any]) -> int:
    """How many triangles the meshes that nodes use have together."""
    used = {node["mesh"] for node in document.get("nodes", ()) if "mesh" in node}
    return sum(
        document["accessors"][part.get("indices", part["attributes"]["POSITION"])]["count"] // 3
        for index in used
        for part in document["meshes"][index]["primitives"]
        if part.get("mode", 4) == 4 and "POSITION" in part["attributes"]
    )


def negate_twin_tangents(path: Path, twins: dict[str, list[AnyArray]]) -> None:
    """Make normal maps shade twins as they shaded the backs of double-sided faces.

    A renderer negates the whole tangent frame on a back side; a twin's has only its normal negated.
    `twins` gives, by mesh name, a mask of the twin triangles in each primitive.
    """
    document, start = read_document(path)
    if path.suffix.lower() != ".glb":
        path, start = path.parent / unquote(document["buffers"][0]["uri"]), 0
    data = bytearray(path.read_bytes())

    def view(index: int, kind: str, width: int) -> AnyArray:
        accessor = document["accessors"][index]
        block = document["bufferViews"][accessor["bufferView"]]
        offset = start + block.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        return np.frombuffer(data, kind, accessor["count"] * width, offset).reshape(-1, width)

    done = set()  # meshes may share their data
    for mesh in document["meshes"]:
        for part, is_twin in zip(mesh["primitives"], twins.get(mesh["name"], ()), strict=False):
            tangents = part["attributes"].get("TANGENT")
            indices = document["accessors"][part["indices"]]
            if (
                tangents is None
                or tangents in done
                or part.get("extensions", {}).get("KHR_draco_mesh_compression")
            ):
                continue
            if indices["count"] == 3 * len(is_twin):
                triangles = view(
                    part["indices"], _INDEX_TYPES[indices["componentType"]], 1
                ).reshape(-1, 3)
                view(tangents, "<f4", 4)[np.unique(triangles[is_twin]), :3] *= -1
                done.add(tangents)
    path.write_bytes(data)
