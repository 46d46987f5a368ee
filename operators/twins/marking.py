"""Mark a mesh whose twins match their fronts, so that later edits can be told from that state."""

import zlib

import bpy
import numpy as np

from ...sorting.arrays import Int64s, Mask, expand, int_range, ranks_of, value_where
from ...sorting.topology import hash64, weld
from ..mesh import bulk, stored
from ..mesh.repeats import occurrence
from .channels import channels_of, checksums, short
from .pairing import matched, outline_marks

# Floats hold such numbers exactly, and Blender averages integers as floats.
_VERTEX_NUMBERS = 1 << 23


def number_fronts(mesh: bpy.types.Mesh) -> None:
    """Number faces and vertices before twins copy them.

    Faces keep a number that is theirs alone.
    """
    salt = zlib.crc32(bulk.positions(mesh).tobytes())
    pair = bulk.read_ints(mesh, stored.PAIR, len(mesh.polygons))
    fresh = np.flatnonzero((pair == 0) | (occurrence(pair) > 0))
    while len(fresh):
        salt = salt * 31 + 7 & 0x3FFFFFFF
        pair[fresh] = short(hash64(fresh + (salt << 32)))
        fresh = np.flatnonzero((pair == 0) | (occurrence(pair) > 0))
    bulk.write(mesh, stored.PAIR, pair)
    number = (int_range(len(mesh.vertices)) * 5_184_443 + salt) % _VERTEX_NUMBERS
    bulk.write(mesh, stored.VERTEX, number, "POINT")


def mark_as_in_step(mesh: bpy.types.Mesh, weighted: bool, record: stored.Record) -> None:
    """Store the checksums, and hide the twins.

    Hiding keeps every tool off them, and changes no picture or export.
    """
    role = stored.roles(mesh)
    record.format = stored.FORMAT
    record.counts = bulk.element_counts(mesh)
    is_twin = (role & stored.TWIN) > 0
    if is_twin.any() and record.geometry == bulk.geometry_fingerprint(mesh):
        record.fronts = bulk.fingerprint_without(mesh, is_twin)
    marks = set()
    if (role & (stored.TWIN | stored.PIECE)).any():
        _hide(mesh, is_twin)
        marks = _remember(mesh, weighted)
    # The others are written in place, as a script may hold references to the mesh's attributes.
    for name in sorted(set(mesh.attributes.keys()) - marks):
        if name.startswith(stored.WAS):
            bulk.remove(mesh, name)


def _remember(mesh: bpy.types.Mesh, weighted: bool) -> set[str]:
    """Store the checksums and the ranks, and return the names of the channels' marks."""
    number = bulk.read_ints(mesh, stored.VERTEX, len(mesh.vertices))
    active = getattr(mesh.attributes.active, "name", "")
    bulk.write(mesh, stored.OUTLINE, outline_marks(mesh, number))
    store_ranks(mesh, twin_of_each_face(mesh))
    channels = channels_of(mesh, weighted)
    for channel in channels:
        channel.remember()
    if active in mesh.attributes:
        mesh.attributes.active = mesh.attributes[active]
    return {channel.mark for channel in channels}


def twin_of_each_face(mesh: bpy.types.Mesh) -> Int64s:
    """A face without a twin of its own takes that of the face it came from, or else itself."""
    is_twin = stored.has_role(mesh, stored.TWIN)
    pair = bulk.read_ints(mesh, stored.PAIR, len(is_twin))
    index = int_range(len(is_twin))
    if not len(twins := index[is_twin]):
        return index
    twins = twins[np.argsort(pair[twins], kind="stable")]
    found = twins.take(np.searchsorted(pair[twins], pair), mode="clip")
    return np.where((pair[found] == pair) & ~is_twin, found, index)


def store_ranks(mesh: bpy.types.Mesh, twin: Int64s) -> None:
    """Let each face hold all that is needed to put its twin back. `twin` has that twin's index."""
    bulk.write(mesh, stored.RANK, int_range(len(twin)) + 1)
    bulk.write(mesh, stored.TWIN_RANK, twin + 1)
    slot = bulk.read_ints(mesh, "material_index", len(twin))
    if (slot[twin] != slot).any() or stored.TWIN_SLOT in mesh.attributes:
        bulk.write(mesh, stored.TWIN_SLOT, np.where(slot[twin] == slot, 0, slot[twin] + 1))


def stored_ranks(mesh: bpy.types.Mesh) -> tuple[Int64s, Int64s]:
    """Return the ranks of the faces, and of their twins, in a mesh whose twins are out.

    A face that was made from another follows it, and one that was made from nothing comes last.
    """
    count = len(mesh.polygons)
    front, twin = (bulk.read_ints(mesh, name, count) for name in (stored.RANK, stored.TWIN_RANK))
    if front.all() and not occurrence(front).any():
        front = np.sort(front)  # no face is new, so any other order is the artist's own
    both = np.append(front, twin)
    ranks = ranks_of(both == 0, both)
    return ranks[:count], ranks[count:]


def _used_by(mesh: bpy.types.Mesh, faces: Mask) -> dict[str, tuple[str, Mask]]:
    corners = np.repeat(faces, bulk.face_sizes(mesh))
    vertices = np.bincount(bulk.corner_vertices(mesh)[corners], minlength=len(mesh.vertices))
    edges = np.bincount(bulk.corner_edges(mesh)[corners], minlength=len(mesh.edges))
    return {"vert": ("POINT", vertices > 0), "edge": ("EDGE", edges > 0), "poly": ("FACE", faces)}


def _hide(mesh: bpy.types.Mesh, faces: Mask) -> None:
    """Hide and deselect these faces, with the vertices and edges that only they use."""
    if not faces.any():
        return
    others = _used_by(mesh, ~faces)
    for kind, (domain, used) in _used_by(mesh, faces).items():
        _, used_by_others = others[kind]
        chosen = used & ~used_by_others
        hidden = bulk.read_ints(mesh, f".hide_{kind}", len(used)) > 0
        bulk.write(mesh, f".hide_{kind}", hidden | chosen, domain, "BOOLEAN")
        if f".select_{kind}" in mesh.attributes:
            bulk.write(mesh, f".select_{kind}", bulk.read(mesh, f".select_{kind}") & ~chosen)


def reveal(mesh: bpy.types.Mesh, faces: Mask) -> None:
    """Show these faces, and the vertices and edges of all faces that are shown."""
    hidden = bulk.read_ints(mesh, ".hide_poly", len(faces)) > 0
    for kind, (_, used) in _used_by(mesh, faces | ~hidden).items():
        if f".hide_{kind}" in mesh.attributes:
            if (still := bulk.read(mesh, f".hide_{kind}") & ~used).any():
                bulk.write(mesh, f".hide_{kind}", still)
            else:
                bulk.remove(mesh, f".hide_{kind}")


def is_format_1(mesh: bpy.types.Mesh) -> bool:
    """Say whether the mesh is in format 1, or part of it is after a join."""
    unmarked = bulk.read_ints(mesh, stored.PAIR, len(mesh.polygons)) == 0
    return bool((unmarked & stored.has_role(mesh, stored.TWIN | stored.PIECE)).any())


def migrate_format_1(mesh: bpy.types.Mesh, weighted: bool) -> None:
    role = stored.roles(mesh)
    record = stored.read_record(mesh)
    is_twin, hidden = (role & stored.TWIN) > 0, bulk.read_ints(mesh, ".hide_poly", len(role)) > 0
    vertex = bulk.corner_vertices(mesh)
    starts = bulk.face_starts(mesh)
    sizes = bulk.face_sizes(mesh)
    key = hash64(stored.face_keys(mesh))
    where = np.add.reduceat(hash64(weld(bulk.positions(mesh)))[vertex], starts)
    pair = short(np.where(role & stored.PIECE, key + where, key)) | 1
    has_twin = ~is_twin & np.isin(pair, pair[is_twin])
    role |= value_where(has_twin, stored.HAS_TWIN) | value_where(
        is_twin & hidden, stored.FRONT_WAS_HIDDEN
    )
    bulk.write(mesh, stored.ROLE, role)
    bulk.write(mesh, stored.PAIR, pair)
    on_twin = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices)) == stored.ON_TWIN
    bulk.write(mesh, stored.SIDE, value_where(on_twin, stored.TWIN_SIDE), "POINT")

    # A twin's corners run the other way from the same first one.
    front, twin = matched(pair << 16 ^ sizes, np.flatnonzero(has_twin), np.flatnonzero(is_twin))
    owner, step = expand(sizes[front])
    counterpart = int_range(len(mesh.vertices))
    reverse = starts[twin][owner] + -step % sizes[front][owner]
    counterpart[vertex[reverse]] = vertex[starts[front][owner] + step]
    bulk.write(mesh, stored.VERTEX, counterpart + 1, "POINT")
    # If no twin has a front, they were all merged away, and the twins are all that is left.
    if has_twin.any():
        _hide(mesh, is_twin)
    _remember(mesh, weighted)
    _recall_positions(mesh, counterpart, record)


def _recall_positions(mesh: bpy.types.Mesh, counterpart: Int64s, record: stored.Record) -> None:
    """If the fronts alone give the sort's fingerprint, it is the twins that have been moved."""
    if bulk.geometry_fingerprint(mesh, bulk.rest_positions(mesh)[counterpart]) == record.geometry:
        for channel in channels_of(mesh, weighted=False):
            if channel.name in ("position", ".shape keys"):
                bulk.write(mesh, channel.mark, checksums(channel.values[counterpart]))
