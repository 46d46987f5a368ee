"""Read the draw calls of an FBX model, for the picture."""

import numpy as np

from ...picture.draw_calls import BASE_COLOUR, DrawCall, Material, box_of
from ...sorting.arrays import Floats, compacted, sum_by
from ..mesh_data import MeshData
from ..mesh_node import MeshNode
from ..placing import in_world
from .elements import Element
from .materials import Materials
from .polygons import Polygons

_ROUGHNESS = 0.7  # engines all make something else of FBX's shininess


def draw_calls_of(
    node: MeshNode,
    mesh: MeshData,
    polygons: Polygons,
    owned: list[Element | None],
    materials: Materials,
) -> list[DrawCall]:
    """Return one call for each used slot. Each corner of a polygon is a vertex."""
    points, normals = in_world(
        mesh.points[polygons.corner_point], _normals(mesh, polygons), mesh.matrix[None]
    )
    assert normals is not None
    uv = polygons.at_corners(polygons.geometry.find(b"LayerElementUV"), b"UV")
    box = box_of(points[0])
    calls = []
    for slot in node.used_slots:
        own = np.flatnonzero(mesh.slot[mesh.face] == slot)
        used, triangles = compacted(mesh.outward(mesh.corners[own]), len(points[0]))
        blends = node.materials[slot].blends
        own_uv = None if uv is None else uv[used]
        colour, texture = materials.base_colour(owned[slot], blends, own_uv)
        calls.append(
            DrawCall(
                points=points[0, used],
                triangles=triangles,
                material=Material(colour=colour, roughness=_ROUGHNESS, blends=blends, is_fbx=True),
                normals=normals[0, used],
                maps={BASE_COLOUR: texture} if texture else {},
                layer=None if mesh.layer is None else mesh.layer[mesh.face[own]],
                node=node.index,
                slot=slot,
                box=box,
            )
        )
    return calls


def _normals(mesh: MeshData, polygons: Polygons) -> Floats:
    """Return a normal for each corner: the file's at rest, and a smooth one in another pose."""
    stored = polygons.at_corners(polygons.geometry.find(b"LayerElementNormal"), b"Normals")
    if stored is not None and mesh.points is polygons.points:
        return stored
    with np.errstate(all="ignore"):
        a, b, c = mesh.points[mesh.triangles.T]
        areas = np.cross(b - a, c - a).repeat(3, axis=0)
    return sum_by(mesh.triangles.ravel(), areas, len(mesh.points))[polygons.corner_point]
