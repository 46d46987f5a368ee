"""Make tangents for a primitive that has a normal map and none.

A viewer turns the whole tangent frame round on a back side. It cannot know that a twin is one, so
the frame must be in the file, where the twin's can be negated.
"""

import numpy as np

from ...sorting.arrays import dot_rows, sum_by, unit
from ..draw_list import split_vertices
from .accessors import Stream
from .primitives import POSITION, Geometry
from .schema import Json, extension


def needs_tangents(geometry: Geometry, material: Json) -> bool:
    return (
        material.get("doubleSided", False)
        and "normalTexture" in material
        and (0, "TANGENT") not in geometry.streams
        and {(0, "NORMAL"), _uv_key(material)} <= geometry.streams.keys()
    )


def _uv_key(material: Json) -> tuple[int, str]:
    texture = material["normalTexture"]
    layer = extension(texture, "KHR_texture_transform").get("texCoord", texture.get("texCoord", 0))
    return 0, f"TEXCOORD_{layer}"


def with_tangents(geometry: Geometry, material: Json) -> Geometry:
    """Add tangents as MikkTSpace does: weighted by angle, and split where the UVs are mirrored."""
    points, normals, uv = (
        np.nan_to_num(geometry.streams[key].floats()).clip(-1e30, 1e30)[geometry.triangles]
        for key in (POSITION, (0, "NORMAL"), _uv_key(material))
    )  # each (triangle, corner, axis)
    edge_1, edge_2 = points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]
    step_1, step_2 = uv[:, 1] - uv[:, 0], uv[:, 2] - uv[:, 0]
    # glTF's v runs down the image, and its bitangents point up.
    mirrored = step_1[:, 0] * step_2[:, 1] > step_1[:, 1] * step_2[:, 0]
    sign = np.where(mirrored, 1.0, -1.0)[:, None]
    along_u = (edge_1 * step_2[:, 1:] - edge_2 * step_1[:, 1:]) * sign
    normals = unit(normals)
    flat = unit(along_u[:, None] - normals * dot_rows(normals, along_u[:, None])[..., None])
    to_next, to_last = (unit(points[:, turn] - points) for turn in ([1, 2, 0], [2, 0, 1]))
    weighted = flat * np.arccos(dot_rows(to_next, to_last).clip(-1, 1))[..., None]

    triangles, vertex, is_mirrored = split_vertices(
        geometry.triangles, mirrored.astype(np.int64)[:, None]
    )
    tangent = unit(sum_by(triangles.ravel(), weighted.reshape(-1, 3), len(vertex)))
    tangent[dot_rows(tangent, tangent) < 0.5] = 1, 0, 0
    streams = geometry.streams_at(vertex)
    streams[0, "TANGENT"] = Stream(np.column_stack([tangent, 1 - 2 * is_mirrored]).astype("<f4"))
    return Geometry(triangles, streams)
