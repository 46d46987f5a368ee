"""Turn some slots of a file's shape into the surface that the planner works on."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, int_range, run_heads, running_count, transformed
from ..sorting.surface import Surface, check_size
from ..sorting.topology import modelled_backs, weld
from ..sorting.work import SortError
from .model import MeshData, MeshNode

# Beyond this, squares of coordinates overflow.
_FARTHEST = 1e100


@dataclass(frozen=True, eq=False)
class SurfaceMapping:
    surface: Surface
    mesh: MeshData
    triangle: Int64s  # per triangle of the surface: the shape's
    mirrored: bool  # the surface's triangles have their corners the other way round
    point: Int64s | None = None  # per point of the surface: the shape's, if they were welded

    def in_world(self, points: Floats, matrix: Floats) -> Floats:
        """The surface's points for another state of the shape's."""
        return _in_world(points if self.point is None else points[self.point], matrix)

    def in_surface_order(self, per_corner: Int64s) -> Int64s:
        """From (triangles, 3) of the shape to those of the surface."""
        return per_corner.take(self.triangle, axis=0)[:, :: -1 if self.mirrored else 1]


def read_slots(
    node: MeshNode,
    mesh: MeshData,
    slots: Collection[int],
    *,
    triangulate: bool = False,
    welded: bool = False,
) -> SurfaceMapping:
    """`welded` joins vertices across seams, so that a cut does not stop at one and open a crack."""
    triangle_slot = mesh.slot[mesh.face]
    triangle = np.flatnonzero(np.isin(triangle_slot, list(slots)))
    check_size(len(triangle))
    triangle = triangle[np.argsort(triangle_slot[triangle], kind="stable")]
    face = mesh.face[triangle]
    two_sided = np.array([material.two_sided for material in node.materials], bool)[mesh.slot[face]]
    begins_face = run_heads(face) | triangulate
    if mesh.bent is not None:
        begins_face |= mesh.bent[face] & two_sided
    points = _in_world(mesh.points, node.matrix)
    vertices = mesh.triangles.take(triangle, axis=0)[:, :: -1 if node.mirrored else 1]
    point = None
    if welded:
        number = weld(points)
        point = np.unique(number, return_index=True)[1]
        vertices, points = number[vertices], points[point]
    surface = Surface(
        points,
        vertices,
        running_count(begins_face) - 1,
        two_sided[begins_face],
        mesh.slot[face[begins_face]],
        layer=mesh.layer[face[begins_face]]
        if mesh.layer is not None and mesh.layer[face].any()
        else None,
    )
    return SurfaceMapping(surface, mesh, triangle, node.mirrored, point)


def _in_world(points: Floats, matrix: Floats) -> Floats:
    if not (np.abs(matrix) < _FARTHEST).all():
        raise SortError("Its transform holds NaN or infinite values. Clear the transform.")
    if not (usable := np.abs(points) < _FARTHEST**0.25).all():
        raise SortError(
            f"{np.count_nonzero(~usable.all(axis=1)):,} of its vertices have NaN or infinite "
            "coordinates. Delete or move them."
        )
    return transformed(points, matrix)


def world_triangles(node: MeshNode, mesh: MeshData, slots: Collection[int]) -> Floats:
    """(n, 3, 3)"""
    surface = read_slots(node, mesh, slots).surface
    return surface.points[surface.triangles]


def backs_by_material(node: MeshNode, surface: Surface) -> Mask:
    """The faces that come with a back of their own, judged for all slots and for each material."""
    backed = modelled_backs(surface)
    names = [material.name for material in node.materials]
    material = np.array([names.index(name) for name in names], np.int64)[surface.slot]
    several = len(np.unique(material)) > 1
    for number in np.unique(material[surface.two_sided & ~backed]).tolist() if several else ():
        backed[material == number] |= modelled_backs(surface.only(material == number))
    return backed


def without_backs(surface: Surface, faces: Mask) -> Surface:
    return replace(surface, two_sided=surface.two_sided & ~faces)


def instanced(node: MeshNode, mesh: MeshData, slots: Collection[int]) -> tuple[Surface, Int64s]:
    """All the instances as they are drawn, slot after slot, and each face's instance."""
    assert node.instances is not None
    local = replace(node, matrix=np.eye(4))
    one, count = read_slots(local, mesh, slots).surface, len(node.instances)
    check_size(count * max(len(one.triangles), len(one.points) // 3))
    _in_world(node.instances.reshape(-1, 4)[:, :3], np.eye(4))
    points = np.einsum("cij,nj->cni", node.instances[:, :3, :3], one.points)
    points += node.instances[:, None, :3, 3]
    instance, triangle = np.divmod(int_range(count * len(one.triangles)), len(one.triangles))
    order = np.argsort(one.slot[one.face[triangle]], kind="stable")
    instance, face = instance[order], one.face[triangle[order]]
    triangles = one.triangles[triangle[order]] + len(one.points) * instance[:, None]
    surface = Surface(
        points.reshape(-1, 3), triangles, int_range(len(face)), one.two_sided[face], one.slot[face]
    )
    return surface, instance
