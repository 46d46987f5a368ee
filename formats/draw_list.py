"""Turn a plan into the corners and vertices that a file needs."""

from dataclasses import dataclass, replace

import numpy as np

from ..sorting.arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    compact,
    int_range,
    run_heads,
    running_count,
    sort_with_order,
)
from ..sorting.cutting.cutter import Cut, EdgeSplit
from ..sorting.planning.plan import Plan
from ..sorting.planning.view_orders import ViewOrders
from .surface_mapping import SurfaceMapping


@dataclass(frozen=True, eq=False)
class BarycentricMap:
    """Each new item is a weighted sum of up to three old ones."""

    sources: Int64s  # (n, 3)
    weights: Floats  # (n, 3)

    @classmethod
    def copying(cls, sources: Int64s) -> "BarycentricMap":
        weights = np.broadcast_to(np.array([1, 0, 0], float), (len(sources), 3))
        return cls(np.broadcast_to(sources[:, None], weights.shape), weights)

    def __getitem__(self, index: Int64s | Mask) -> "BarycentricMap":
        return BarycentricMap(self.sources[index], self.weights[index])

    def __add__(self, other: "BarycentricMap") -> "BarycentricMap":
        return BarycentricMap(
            np.vstack([self.sources, other.sources]), np.vstack([self.weights, other.weights])
        )

    def through(self, numbers: Int64s) -> "BarycentricMap":
        """Apply the same weights to what the old items refer to, such as corners' vertices."""
        return BarycentricMap(numbers[self.sources], self.weights)

    @property
    def nearest(self) -> Int64s:
        return np.take_along_axis(self.sources, self.weights.argmax(axis=1)[:, None], 1)[:, 0]

    def of(self, values: AnyArray) -> Floats:
        """Interpolate (items, k) values."""
        return (values[self.sources] * self.weights[..., None]).sum(axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawList:
    # (triangles, 3). Corner k of the mesh's triangle t is 3t + k. Then come those of `added`.
    corners: Int64s
    added: BarycentricMap  # of the mesh's corners
    added_point: Int64s  # per added corner: a number that corners at one new point share
    face: Int64s  # per triangle: the mesh's face
    side: Int64s  # per triangle: a number that it shares with those that move with it
    call: Int64s  # per triangle, ascending
    run: Int64s  # per triangle; different runs may share no vertex
    is_twin: Mask
    # For each of these directions, the triangles' order within their calls; None: as they are.
    view_orders: ViewOrders | None = None
    by_distance: bool  # the calls are to have their own bounds, for the engine to sort them by
    culled_slots: set[int]  # those that now need backface culling


def draw_list_of(
    mapping: SurfaceMapping,
    plan: Plan,
    culled_slots: set[int],
    view_orders: ViewOrders | None = None,
) -> DrawList:
    """Express a plan for the mapping's surface in the corners of its mesh."""
    mesh_corners = int_range(mapping.mesh.triangles.size).reshape(-1, 3)
    corners = mapping.in_surface_order(mesh_corners)
    source = mapping.triangle
    added = BarycentricMap.copying(int_range(0))
    added_point = int_range(0)
    if plan.cut:
        source = source[plan.cut.source_triangle]
        corners, added, added_point = _cut_corners(mapping, plan.cut, corners)
    triangle, side = plan.surface.triangles_of(plan.sides_in_order)
    is_twin = (side & 1) > 0
    corners = mapping.mesh.outward(corners.take(triangle, axis=0))
    corners[is_twin] = corners[is_twin][:, [0, 2, 1]]
    if view_orders:
        orders = [None if r is None else sort_with_order(r[side]).order for r in view_orders.ranks]
        view_orders = replace(view_orders, ranks=orders)
    return DrawList(
        view_orders=view_orders,
        corners=corners,
        added=added,
        added_point=added_point,
        face=mapping.mesh.face[source[triangle]],
        side=side,
        call=plan.call[side],
        run=np.zeros_like(side) if plan.run is None else plan.run[side],
        is_twin=is_twin,
        by_distance=plan.by_distance,
        culled_slots=culled_slots,
    )


def _cut_corners(
    mapping: SurfaceMapping, cut: Cut, corners: Int64s
) -> tuple[Int64s, BarycentricMap, Int64s]:
    """Return the corners of the cut triangles, the new ones among them, and the points of those."""
    old_points = len(mapping.surface.points)
    point = cut.surface.triangles  # (piece, corner)
    whole_point = mapping.surface.triangles[cut.source_triangle]  # (piece, uncut corner)
    whole_corner = corners[cut.source_triangle]
    matching = (point[:, :, None] == whole_point[:, None]).argmax(axis=2)
    own = np.where(point == whole_point, int_range(3), matching)
    result = np.take_along_axis(whole_corner, own, axis=1)

    piece, corner = np.nonzero(point >= old_points)
    added_point = point[piece, corner] - old_points
    made_of = _made_of(cut, old_points)[added_point]
    is_that_corner = made_of.sources[:, None] == whole_point[piece][:, :, None]
    weights: Floats = (is_that_corner * made_of.weights[:, None]).sum(axis=2)
    result[piece, corner] = mapping.mesh.triangles.size + int_range(len(piece))
    return result, BarycentricMap(whole_corner[piece], weights), added_point


def _made_of(cut: Cut, old_points: int) -> BarycentricMap:
    """Express each added point in old ones. That follows the log, so both sides of a seam agree."""
    shares: list[dict[int, float]] = []
    for step in cut.log:
        if not isinstance(step, EdgeSplit):
            continue
        mixed: dict[int, float] = {}
        for end, share in (step.start, 1 - step.share), (step.end, step.share):
            parts = {end: 1.0} if end < old_points else shares[end - old_points]
            for old, weight in parts.items():
                mixed[old] = mixed.get(old, 0.0) + share * weight
        shares.append(mixed)
    sources = np.array([[*mixed, -1][:3] for mixed in shares], np.int64).reshape(-1, 3)
    weights = np.array([[*mixed.values(), 0][:3] for mixed in shares], float).reshape(-1, 3)
    return BarycentricMap(sources, weights)


def vertices_of(draw_list: DrawList, vertex: Int64s, count: int) -> tuple[Int64s, BarycentricMap]:
    """Return the vertex at each corner of the draw list, and the added ones, numbered from `count`.

    `vertex` names one of `count` vertices for each corner of the mesh.
    """
    added = draw_list.added.through(vertex)
    if not len(draw_list.added_point):
        return vertex[draw_list.corners], added
    # Corners at one point share a vertex unless a seam runs between them.
    made_of = np.sort(np.where(added.weights > 0, added.sources, -1), axis=1)
    key = draw_list.added_point
    for column in made_of.T:
        key = compact(key * (count + 1) + column + 1)
    first = np.unique(key, return_index=True)[1]
    return np.append(vertex, count + key)[draw_list.corners], added[first]


def split_vertices(vertex: Int64s, group: Int64s) -> tuple[Int64s, Int64s, Int64s]:
    """Give each group its own copy of the vertices that it uses, keeping their order.

    Return the copy for each use, and each copy's vertex and group.
    """
    count = int(vertex.max(initial=0)) + 1
    keys = (group * count + vertex).ravel()
    if keys.max(initial=0) < 4 * len(keys):  # then a table is quicker than sorting
        is_used = np.zeros(int(keys.max()) + 1, bool)
        is_used[keys] = True
        used_group, used_vertex = np.divmod(np.flatnonzero(is_used), count)
        return (running_count(is_used) - 1)[keys].reshape(vertex.shape), used_vertex, used_group
    keys, order = sort_with_order(keys)
    heads = run_heads(keys)
    copy = np.empty(len(keys), np.int64)
    copy[order] = np.cumsum(heads, dtype=np.int64) - 1
    return copy.reshape(vertex.shape), keys[heads] % count, keys[heads] // count


def split_count(vertex: Int64s, is_twin: Int64s) -> int:
    """Count the copies that exist only to keep runs apart."""
    return len(vertex) - len(np.unique(2 * vertex + is_twin))
