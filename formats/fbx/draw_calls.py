"""Read the draw calls of an FBX model, for the picture."""

from dataclasses import replace

import numpy as np

from ...picture.scene import DrawCall
from ...sorting.arrays import Floats, box_of, compacted, sum_by
from ...sorting.opacity import UNKNOWN
from ..meshes import MeshData, MeshNode
from ..scenery import in_world
from .elements import Element
from .materials import MaterialReader
from .polygons import Polygons


def draw_calls_of(
    node: MeshNode,
    mesh: MeshData,
    polygons: Polygons,
    owned: list[Element | None],
    materials: MaterialReader,
) -> list[DrawCall]:
    """Return one call for each used slot. Each corner of a polygon is a vertex."""
    points, normals = in_world(
        mesh.points[polygons.corner_point], _normals(mesh, polygons), mesh.matrix[None]
    )
    assert normals is not None
    box = box_of(points[0])
    calls = []
    for slot in node.used_slots:
        own = np.flatnonzero(mesh.slot[mesh.face] == slot)
        used, triangles = compacted(mesh.outward(mesh.corners[own]), len(points[0]))
        blends = node.materials[slot].blends
        material = materials.as_drawn(owned[slot], polygons).at(used)
        if blends and not material.blends:  # the user or Blender knows more than the file says
            material = replace(material, colour=(*material.colour[:3], UNKNOWN))
        calls.append(
            DrawCall(
                points=points[0, used],
                triangles=triangles,
                material=replace(material, blends=blends),
                normals=normals[0, used],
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
