"""Replace some of a mesh's primitives by those of a draw list."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...sorting.arrays import Int64s, distinct, runs
from ..barycentric_map import BarycentricMap
from ..draw_list import DrawList, split_count, split_vertices, vertices_of
from . import accessors, draco
from .accessors import Stream
from .document import Document
from .meshes import Mesh
from .primitives import POSITION, Geometry, Key, accessors_of
from .schema import DRACO, Json, extension
from .storing import compression_of, drop_draco, reindexed, store_primitive, table_of
from .vertices import new_vertices

_PLACING = "POSITION", "JOINTS_", "WEIGHTS_"


@dataclass(frozen=True, eq=False)
class Call:
    """A call is the triangles of one new primitive, and the slot whose material it has."""

    slot: int
    triangles: Int64s


def patch_mesh(
    document: Document, index: int, mesh: Mesh, draw_list: DrawList
) -> tuple[list[tuple[int, Json]], int]:
    """Apply a draw list to a mesh's primitives.

    Return each new primitive with the slot that it came from, and how many vertices were split.
    """
    primitives = document.json["meshes"][index]["primitives"]
    slot = mesh.triangle_slot[draw_list.face]
    starts, counts = runs(draw_list.call * len(primitives) + slot)
    spans = [(int(slot[s]), slice(s, s + n)) for s, n in zip(starts, counts, strict=True)]
    old = {number: primitives[number] for number, _ in spans}
    vertex, added = vertices_of(draw_list, mesh.triangles.ravel(), int(mesh.first_vertex[-1]))
    split = 0
    if _vertices_stay(draw_list, mesh, old):
        made = [
            reindexed(document, old[n], vertex[span] - mesh.first_vertex[mesh.block_of[n]])
            for n, span in spans
        ]
    else:
        triangles, blocks, split = _new_blocks(mesh, draw_list, slot, vertex, added)
        calls = [Call(number, triangles[span]) for number, span in spans]
        packed = document.codecs.draco and any(extension(p, DRACO) for p in old.values())
        if packed or draw_list.by_distance:
            common_bounds = len(calls) > 1 and not draw_list.by_distance
            made = _with_own_vertices(document, old, mesh, blocks, calls, common_bounds)
        else:
            made = _sharing_vertices(document, old, mesh, blocks, calls)

    # The new primitives take the old ones' places, and any more follow the last of those.
    places = sorted(old)
    for place, primitive in zip(places, made, strict=False):
        primitives[place] = primitive
    primitives[places[-1] + 1 : places[-1] + 1] = made[len(places) :]
    return [(number, new) for (number, _), new in zip(spans, made, strict=True)], split


def _vertices_stay(draw_list: DrawList, mesh: Mesh, old: dict[int, Json]) -> bool:
    """Say whether new indices are enough, so that the vertex data can stay as it is."""
    primitives = old.values()
    return (
        not (
            draw_list.by_distance
            or draw_list.is_twin.any()
            or len(draw_list.added_point)
            or draw_list.run.any()
        )
        and not any(extension(primitive, DRACO) for primitive in primitives)
        and len({primitive["attributes"]["POSITION"] for primitive in primitives}) == 1
        # Vertices that were given tangents are numbered anew.
        and all(mesh.slots[slot].streams.keys() == accessors_of(old[slot]).keys() for slot in old)
    )


def _new_blocks(
    mesh: Mesh, draw_list: DrawList, slot: Int64s, vertex: Int64s, added: BarycentricMap
) -> tuple[Int64s, dict[int, dict[Key, Stream]], int]:
    """Make the vertices of each block that the draw list needs.

    Return triangles that number the vertices of their own block, the blocks, and how many vertices
    were split.
    """
    block_of_slot = np.zeros(max(mesh.block_of) + 1, np.int64)
    block_of_slot[list(mesh.block_of)] = list(mesh.block_of.values())
    block = block_of_slot[slot]
    old_count = int(mesh.first_vertex[-1])
    run_count = int(draw_list.run.max()) + 1
    group = (2 * block + draw_list.is_twin) * run_count + draw_list.run
    triangles, source, group = split_vertices(vertex, group[:, None])
    copy_block, is_twin = np.divmod(group // run_count, 2)
    added_block = np.searchsorted(mesh.first_vertex, added.sources[:, 0], "right") - 1
    blocks = {}
    for start, count in zip(*runs(copy_block), strict=True):
        number = int(copy_block[start])
        own = slice(start, start + count)
        geometry, first = mesh.blocks[number], mesh.first_vertex[number]
        mine = np.flatnonzero(added_block == number)
        local = np.where(
            source[own] < old_count,
            source[own] - first,
            geometry.vertex_count + np.searchsorted(mine, source[own] - old_count),
        )
        barycentric = BarycentricMap(added.sources[mine] - first, added.weights[mine])
        blocks[number] = new_vertices(geometry, barycentric, local, is_twin[own] > 0)
        triangles[block == number] -= start
    return triangles, blocks, split_count(source, is_twin) if run_count > 1 else 0


def _sharing_vertices(
    document: Document,
    old: dict[int, Json],
    mesh: Mesh,
    blocks: dict[int, dict[Key, Stream]],
    calls: list[Call],
) -> list[Json]:
    """Give all calls the same vertex accessors. With equal bounds, viewers keep their order."""
    _place_alike(list(blocks.values()))
    sizes = [len(streams[POSITION].values) for streams in blocks.values()]
    first_vertex = dict(zip(blocks, np.cumsum([0, *sizes], dtype=np.int64), strict=False))
    like = compression_of(document, old[calls[0].slot])
    shared: dict[object, int] = {}
    made = []
    for call in calls:
        block = mesh.block_of[call.slot]
        primitive = reindexed(document, old[call.slot], call.triangles + first_vertex[block])
        drop_draco(primitive)
        for key, stream in blocks[block].items():
            table, name = key
            if (kind := (key, stream.format)) not in shared:
                joined = _joined(key, stream, list(blocks.values()))
                bounded = name == "POSITION"
                shared[kind] = accessors.add_attribute(document, joined, like, bounded=bounded)
            table_of(primitive, table)[name] = shared[kind]
        made.append(primitive)
    return made


def _place_alike(blocks: list[dict[Key, Stream]]) -> None:
    """Give each stream that moves vertices one format, as bounds are taken after skinning."""
    for key in set(chain(*blocks)):
        _, name = key
        having = [streams for streams in blocks if key in streams]
        if not name.startswith(_PLACING) or len({streams[key].format for streams in having}) == 1:
            continue
        for streams in having:
            own = streams[key]
            is_index = name.startswith("JOINTS_")
            streams[key] = (
                own.with_values(own.values.astype("<u2")) if is_index else own.as_floats()
            )


def _joined(key: Key, model: Stream, blocks: list[dict[Key, Stream]]) -> Stream:
    """Put one stream of all the blocks end to end.

    A block without this stream gets valid values that nothing draws.
    """
    table, _ = key
    filler = 0 * model.values[:1] if table else model.values[:1]  # a morph target moves nothing
    parts = [
        streams[key].values
        if key in streams and streams[key].format == model.format
        else filler.astype(model.values.dtype).repeat(len(streams[POSITION].values), axis=0)
        for streams in blocks
    ]
    return model.with_values(np.vstack(parts))


def _with_own_vertices(
    document: Document,
    old: dict[int, Json],
    mesh: Mesh,
    blocks: dict[int, dict[Key, Stream]],
    calls: list[Call],
    common_bounds: bool,
) -> list[Json]:
    """Give each call vertices of its own.

    Draco primitives cannot share vertices, so each may get those that fix common bounds.
    """
    everywhere = np.vstack([streams[POSITION].as_floats().values for streams in blocks.values()])
    bounding = everywhere[draco.extremes(everywhere)] if common_bounds else everywhere[:0]
    made = []
    for call in calls:
        streams = blocks[mesh.block_of[call.slot]]
        source = old[call.slot]
        used = distinct(call.triangles.ravel())
        if extension(source, DRACO):
            used = distinct(np.append(used, draco.grid_rows(streams)))
        rows = np.append(used, used[:1].repeat(len(bounding)))
        own = {key: stream.with_values(stream.values[rows]) for key, stream in streams.items()}
        if common_bounds:
            own[POSITION] = own[POSITION].as_floats()
            own[POSITION].values[len(used) :] = bounding
        made.append(
            store_primitive(document, source, Geometry(np.searchsorted(used, call.triangles), own))
        )
    return made
