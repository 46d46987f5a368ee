"""Apply a draw list to a geometry's polygons, and to all its layers and deformers."""

from dataclasses import dataclass

import numpy as np

from ...sorting.arrays import (
    AnyArray,
    Int64s,
    Mask,
    expand,
    int_range,
    run_heads,
    runs,
    starts_of,
    unit,
)
from ..draw_list import BarycentricMap, DrawList, split_count, split_vertices, vertices_of
from .deforming import Deformers
from .elements import Element, FbxScene, damaged
from .polygons import CORNER, EDGE, POINT, POLYGON, SAME, WIDTHS, Polygons, domain_of, index_of

_DIRECTIONS = b"Normals", b"Binormals", b"Tangents"
# What a deformer holds for each of the vertices in its Indexes.
_PER_INDEX = b"Weights", b"BlendWeights", b"Vertices", b"Normals"
_SELECTED = {b"VertexIndexArray": POINT, b"EdgeIndexArray": EDGE, b"PolygonIndexArray": POLYGON}


@dataclass(frozen=True, eq=False)
class _Items:
    """Each new corner, point, polygon or edge is made of old ones."""

    barycentric: BarycentricMap
    is_twin: Mask
    old_count: int


def patch_geometry(
    scene: FbxScene, polygons: Polygons, draw_list: DrawList, new_slot: Int64s
) -> tuple[int, Int64s]:
    """Apply a draw list. Return how many vertices were split, and each polygon's source.

    `new_slot` renumbers the slots.
    """
    geometry = polygons.geometry
    slot = polygons.slots(len(new_slot))
    source, sizes, triangle, corners, point, added = _new_polygons(polygons, draw_list, slot)
    is_twin = (triangle >= 0) & draw_list.is_twin[triangle]
    group = np.where(triangle >= 0, 2 * draw_list.run[triangle] + 2 + is_twin, 0)
    if not draw_list.run.any():
        group = is_twin.astype(np.int64)
    point, points, split = _new_points(len(polygons.points), point, added, group.repeat(sizes))
    items = {
        CORNER: _Items(corners, is_twin.repeat(sizes), len(polygons.corner_point)),
        POLYGON: _Items(BarycentricMap.copying(source), is_twin, len(polygons.sizes)),
        POINT: points,
    }
    if geometry.all(b"Edges"):
        items[EDGE] = _patch_edges(polygons, sizes, point, points.barycentric)
    for layer in geometry.children:
        if layer.name.startswith(b"LayerElement"):
            _patch_layer(layer, items)
    if domain_of(materials := geometry.find(b"LayerElementMaterial")) == POLYGON:
        materials.find(b"Materials").fill(new_slot[slot[source]])
    geometry.find(b"Vertices").fill(
        _made(b"Vertices", polygons.points, points.barycentric, points.is_twin)
    )
    ends = starts_of(sizes) + sizes - 1
    point[ends] = ~point[ends]
    geometry.find(b"PolygonVertexIndex").fill(point)
    _patch_deformers(scene, geometry, points)
    _patch_selections(scene, geometry, items)
    return split, source


def _new_polygons(
    polygons: Polygons, draw_list: DrawList, slot: Int64s
) -> tuple[Int64s, Int64s, Int64s, BarycentricMap, Int64s, BarycentricMap]:
    """Work out the polygons of the patched geometry.

    The first three results are per polygon: its source, its size, and its triangle in the draw
    list, which is -1 if it is not sorted. The next two are per corner: what it is made of, and its
    point. The last holds the added points.
    """
    triangle_corners = polygons.triangulation[0].ravel()
    count = len(polygons.points)
    first, length = runs(draw_list.side)
    is_whole = length == polygons.sizes[draw_list.face[first]] - 2
    is_whole[length == 1] = False  # a triangle, or a piece of one
    whole = is_whole.repeat(length)
    triangle = np.flatnonzero(~whole | run_heads(draw_list.side))
    others = np.flatnonzero(~np.isin(slot, slot[draw_list.face]) | (polygons.sizes < 3))
    source = np.append(others, draw_list.face[triangle])
    whole = np.append(np.ones(len(others), bool), whole[triangle])
    triangle = np.append(np.full(len(others), -1, np.int64), triangle)
    sizes = np.where(whole, polygons.sizes[source], 3)

    polygon, step = expand(sizes)
    is_reversed = ((triangle >= 0) & draw_list.is_twin[triangle] & whole)[polygon]
    corner = polygons.starts[source][polygon] + np.where(is_reversed, -step % sizes[polygon], step)
    point = polygons.corner_point[corner]
    piece = np.flatnonzero(~whole[polygon])
    place = triangle[polygon[piece]], step[piece]
    piece_point, added = vertices_of(draw_list, polygons.corner_point[triangle_corners], count)
    point[piece] = piece_point[place]
    row = int_range(len(corner))
    row[piece] = len(corner) + draw_list.corners[place]
    table = BarycentricMap.copying(np.append(corner, triangle_corners)) + draw_list.added.through(
        triangle_corners
    )
    return source, sizes, triangle, table[row], point, added


def _new_points(
    count: int, point: Int64s, added: BarycentricMap, group: Int64s
) -> tuple[Int64s, _Items, int]:
    """Give each group points of its own.

    The old points keep their numbers. Odd groups are twins, and no two groups share a point.
    """
    copy, source, group = split_vertices(point, group)
    is_twin = (group & 1) > 0
    fronts = np.flatnonzero(~is_twin & (source < count))
    keeps_number = np.zeros(len(source), bool)
    keeps_number[fronts[np.unique(source[fronts], return_index=True)[1]]] = True
    number = source.copy()
    number[~keeps_number] = count + int_range(np.count_nonzero(~keeps_number))
    old = BarycentricMap.copying(int_range(count))
    barycentric = old + (old + added)[source[~keeps_number]]
    items = _Items(barycentric, np.append(np.zeros(count, bool), is_twin[~keeps_number]), count)
    return number[copy], items, split_count(source, group & 1)


def _edge_keys(sizes: Int64s, point: Int64s) -> tuple[Int64s, Int64s]:
    """Return for each corner a key for the edge that leaves it, and that edge's other end."""
    polygon, step = expand(sizes)
    end = point[int_range(len(point)) - step + (step + 1) % sizes[polygon]]
    return np.minimum(point, end) << 32 | np.maximum(point, end), end


def _patch_edges(
    polygons: Polygons, sizes: Int64s, point: Int64s, points: BarycentricMap
) -> _Items:
    """List the edges anew.

    An edge is listed as the first corner that it leaves. One inside a face comes from -1.
    """
    listed = polygons.geometry.find(b"Edges")
    old_keys = _edge_keys(polygons.sizes, polygons.corner_point)[0][listed.array]
    keys, end = _edge_keys(sizes, point)
    corner = np.sort(np.unique(keys, return_index=True)[1])
    ends = np.stack([point[corner], end[corner]], axis=1)
    made_of = np.where(points.weights > 0, points.sources, points.nearest[:, None])[ends].reshape(
        -1, 6
    )
    low, high = made_of.min(axis=1), made_of.max(axis=1)
    on_one_edge = ((made_of == low[:, None]) | (made_of == high[:, None])).all(axis=1)
    order = np.append(np.argsort(old_keys, kind="stable"), -1)
    old = order[np.searchsorted(old_keys[order[:-1]], low << 32 | high)]
    old[~on_one_edge | (np.append(old_keys, -1)[old] != low << 32 | high)] = -1
    listed.fill(corner)
    return _Items(BarycentricMap.copying(old), np.zeros(len(old), bool), len(old_keys))


def _patch_layer(layer: Element, items: dict[str, _Items]) -> None:
    """Give a layer, such as the UVs or the normals, its values for the new items."""
    domain = domain_of(layer)
    index = index_of(layer)
    arrays = [entry for entry in layer.arrays() if entry is not index and len(entry.array)]
    if domain == SAME and not index and any(entry.name in _DIRECTIONS for entry in arrays):
        domain = POLYGON  # twins need their own
        layer.find(b"MappingInformationType").values[0] = b"ByPolygon"
        for entry in arrays:
            entry.fill(np.tile(entry.array, items[domain].old_count))
    if domain not in items:
        return
    new = items[domain]
    if not index:
        for entry in arrays:
            values = _rows(entry, new.old_count)
            # An edge inside a face is smooth, and neither creased nor marked.
            blank = np.full_like(values[:1], entry.name == b"Smoothing")
            entry.fill(_made(entry.name, np.vstack([values, blank]), new.barycentric, new.is_twin))
        return
    looked_up = new.barycentric.through(_rows(index, new.old_count)[:, 0].astype(np.int64))
    main = next(iter(arrays), None)
    if main and main.name not in WIDTHS:  # its values cannot be mixed, as their width is not known
        index.fill(looked_up.nearest)
        return
    is_new = looked_up.weights.max(axis=1) < 1
    is_new |= new.is_twin & any(entry.name in _DIRECTIONS for entry in arrays)
    count = len(main.array) // WIDTHS.get(main.name, 1) if main else 0
    for entry in arrays:
        values = entry.array.reshape(-1, WIDTHS.get(entry.name, 1))
        if len(values) == count:
            added = _made(entry.name, values, looked_up[is_new], new.is_twin[is_new])
            entry.fill(np.vstack([values, added]))
        else:  # some programs give the fourth component once for each index
            entry.fill(_rows(entry, new.old_count)[new.barycentric.nearest])
    row = looked_up.nearest
    if main:
        row[is_new] = count + int_range(np.count_nonzero(is_new))
    index.fill(row)


def _rows(entry: Element, count: int) -> AnyArray:
    """Return an array's values for this many items. User data may have several for each."""
    width, rest = divmod(len(entry.array), max(count, 1))
    values = entry.array.reshape(-1, WIDTHS.get(entry.name, 1 if rest else max(width, 1)))
    if len(values) < count:
        raise damaged(f"its {entry.name.decode(errors='replace')} are too few")
    return values[:count]


def _made(
    name: bytes, values: AnyArray, barycentric: BarycentricMap, is_twin: Mask, deltas: bool = False
) -> AnyArray:
    made = values[barycentric.nearest]
    between = barycentric.weights.max(axis=1) < 1
    if values.dtype.kind == "f":
        mixed = barycentric[between].of(values)
        made[between] = unit(mixed) if name in _DIRECTIONS and not deltas else mixed
    if name in _DIRECTIONS:
        made[is_twin] = 0 - made[is_twin]
    return made


def _patch_deformers(scene: FbxScene, geometry: Element, points: _Items) -> None:
    """Add the new points to skins and blend shapes, which list only the vertices that they move."""
    deformers = Deformers(scene, geometry)
    for holder in *deformers.whole, *deformers.parts, *deformers.shapes:
        arrays = [entry for entry in holder.arrays() if entry.name in _PER_INDEX]
        if holder.name == b"Geometry":
            # Blender puts a weight for each vertex where others have one for each shape.
            for channel in dict.fromkeys(scene.owners(holder, b"Deformer")):
                if scene.distinct_parts([channel], b"Geometry") == [holder]:
                    arrays += [e for e in channel.all(b"FullWeights") if len(e.array) > 1]
        _extend(holder, arrays, points)


def _patch_selections(scene: FbxScene, geometry: Element, items: dict[str, _Items]) -> None:
    """Make each selection set list all that has been made of its members alone."""
    holders = geometry, *scene.owners(geometry, b"Model")
    linked = dict.fromkeys(other for holder in holders for other in scene.linked_with(holder))
    for selection in (other for other in linked if other.name == b"SelectionNode"):
        for entry in selection.arrays():
            if new := items.get(_SELECTED.get(entry.name, "")):
                made_of = new.barycentric
                is_member = np.isin(made_of.sources, entry.array[entry.array >= 0])
                entry.fill(np.flatnonzero((is_member | (made_of.weights == 0)).all(axis=1)))


def _extend(holder: Element, arrays: list[Element], points: _Items) -> None:
    """Add the new points that a deformer moves to its Indexes, and to its other arrays."""
    listed = holder.value(b"Indexes", ())
    if not len(listed):
        return
    row = np.full(points.old_count, len(listed), np.int64)
    row[listed] = int_range(len(listed))
    new = int_range(points.old_count, len(points.is_twin))
    barycentric = points.barycentric[new].through(row)
    moved = np.flatnonzero(
        ((barycentric.sources < len(listed)) & (barycentric.weights > 0)).any(axis=1)
    )
    for entry in arrays:
        if len(entry.array) != len(listed) * WIDTHS.get(entry.name, 1):
            continue
        values = _rows(entry, len(listed))
        padded = np.vstack([values, np.zeros_like(values[:1])])
        added = _made(
            entry.name, padded, barycentric[moved], points.is_twin[new[moved]], deltas=True
        )
        entry.fill(np.vstack([values, added]))
    holder.find(b"Indexes").fill(np.append(listed, new[moved]))
