"""Mark a mesh whose twins match their fronts, so that later edits can be told from that state."""

import zlib

import bpy
import numpy as np

from ...sorting.arrays import Int64s, Mask, expand, int_range, value_where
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
    for name in [name for name in mesh.attributes.keys() if name.startswith(stored.WAS)]:  # noqa: SIM118
        bulk.remove(mesh, name)
    if not (role & (stored.TWIN | stored.PIECE)).any():
        return
    _hide(mesh, (role & stored.TWIN) > 0)
    _remember(mesh, weighted)


def _remember(mesh: bpy.types.Mesh, weighted: bool) -> None:
    number = bulk.read_ints(mesh, stored.VERTEX, len(mesh.vertices))
    active = getattr(mesh.attributes.active, "name", "")
    bulk.write(mesh, stored.OUTLINE, outline_marks(mesh, number))
    for channel in channels_of(mesh, weighted):
        channel.remember()
    if active in mesh.attributes:
        mesh.attributes.active = mesh.attributes[active]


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
    """Work out the marks that format 1 lacks."""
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
    """Work out whether the twins have been moved.

    If the fronts alone give the sort's fingerprint, it is the twins that have been moved.
    """
    if bulk.geometry_fingerprint(mesh, bulk.rest_positions(mesh)[counterpart]) == record.geometry:
        for channel in channels_of(mesh, weighted=False):
            if channel.name in ("position", ".shape keys"):
                bulk.write(mesh, channel.mark, checksums(channel.values[counterpart]))
