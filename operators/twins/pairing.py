"""Find out, after any edits, which twin belongs to which front and which are the artist's own."""

from dataclasses import dataclass
from functools import cached_property

import bpy
import numpy as np

from ...sorting.arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    UInt64s,
    compact,
    distinct,
    expand,
    int_range,
    lengths,
    sum_by,
)
from ...sorting.topology import hash64, weld
from ..mesh import bulk, stored
from ..mesh.repeats import occurrence
from .channels import Channel, short

# Two sides that differ by less than this share of their size were given the same edit.
_ALIKE = 0.05


def outline_marks(mesh: bpy.types.Mesh, number: Int64s) -> Int64s:
    """Return for each face a checksum of its vertices' numbers. Reversing the face negates it."""
    own = number[bulk.corner_vertices(mesh)]
    next_corner = own[bulk.next_corners(mesh)]
    low, high = np.minimum(own, next_corner), np.maximum(own, next_corner)
    edges = (short(hash64(low << 32 ^ high)) >> 4) * np.sign(next_corner - own)
    return np.fmod(np.add.reduceat(edges, bulk.face_starts(mesh)), 2**31)


def matched(keys: AnyArray, first: Int64s, second: Int64s) -> tuple[Int64s, Int64s]:
    """Pair items of the two lists that have equal keys, the earliest with the earliest."""
    a, b = (
        hash64(hash64(keys[some]) + occurrence(keys[some]).astype(np.uint64))
        for some in (first, second)
    )
    _, in_first, in_second = np.intersect1d(a, b, assume_unique=True, return_indices=True)
    return first[in_first], second[in_second]


class Faces:
    """This is what the marks and the geometry say of each face."""

    def __init__(self, mesh: bpy.types.Mesh, position: Channel) -> None:
        self.mesh, self.position = mesh, position
        self.role = stored.roles(mesh)
        self.is_twin = (self.role & stored.TWIN) > 0
        self.pair = bulk.read_ints(mesh, stored.PAIR, len(self.role))
        self.hidden = bulk.read_ints(mesh, ".hide_poly", len(self.role)) > 0
        self.vertex = bulk.corner_vertices(mesh)
        self.starts = bulk.face_starts(mesh)
        self.sizes = bulk.face_sizes(mesh)
        self.number = bulk.read_ints(mesh, stored.VERTEX, len(mesh.vertices))
        self.side = bulk.read_ints(mesh, stored.SIDE, len(mesh.vertices))

    def any_corner(self, per_vertex: Mask) -> Mask:
        return np.logical_or.reduceat(per_vertex[self.vertex], self.starts)

    def vertex_set(self, per_vertex: Int64s) -> UInt64s:
        return np.add.reduceat(hash64(per_vertex)[self.vertex], self.starts)

    @cached_property
    def place(self) -> Int64s:
        return weld(self.position.values)

    @cached_property
    def outline(self) -> Int64s:
        return outline_marks(self.mesh, self.number)

    @cached_property
    def stored_outline(self) -> Int64s:
        return bulk.read_ints(self.mesh, stored.OUTLINE, len(self.role))

    @cached_property
    def intact(self) -> Mask:
        """Find the faces that have the vertices which they had."""
        return abs(self.outline) == abs(self.stored_outline)

    @cached_property
    def untouched(self) -> Mask:
        return self.intact & ~self.any_corner(self.position.edited)

    @cached_property
    def merged(self) -> Mask:
        """Find the faces that have a vertex which was merged with the other side's."""
        expected = np.repeat(self.is_twin, self.sizes).astype(np.int64) * stored.TWIN_SIDE
        odd = abs(self.side[self.vertex] - expected) > stored.TWIN_SIDE // 64
        has_pair = (self.role & (stored.TWIN | stored.HAS_TWIN)) > 0
        return np.logical_or.reduceat(odd, self.starts) & has_pair

    def corners(self, faces: Int64s, by: Int64s) -> Int64s:
        """Return the corners of these faces, each face's in the order of a key for each vertex."""
        owner, step = expand(self.sizes[faces])
        corner = self.starts[faces][owner] + step
        return corner[np.lexsort((by[self.vertex[corner]], owner))]

    def sharing_a_pair_with(self, faces: Mask) -> Mask:
        return np.isin(self.pair, self.pair[faces])


@dataclass(frozen=True, eq=False, kw_only=True)
class Pairing:
    """A pairing matches fronts with twins.

    Pairs are (2, n): the fronts' elements, and the twins'.
    """

    faces: Int64s
    corners: Int64s
    kept: Mask  # twins that are to become fronts, as they hold what no front does
    replaced: Mask  # fronts that give way to those
    lone: int  # how many of the kept ones the artist may have meant to delete
    disputed: bool  # some faces were rebuilt on both sides, differently


def pair_up(faces: Faces) -> Pairing:
    """Match twins with fronts, and decide what becomes of those that are left over."""
    if not faces.is_twin.any():  # as when they are out
        nothing = np.zeros((2, 0), np.int64)
        none = faces.is_twin
        return Pairing(
            faces=nothing, corners=nothing, kept=none, replaced=none, lone=0, disputed=False
        )
    in_place = _in_one_place(faces)
    corners = np.stack([faces.corners(side, faces.place) for side in in_place])
    apart = _moved_apart(faces, in_place, faces.vertex[corners])
    pairs = np.hstack([in_place, apart])
    corners = np.hstack([corners, np.stack([faces.corners(side, faces.number) for side in apart])])

    free = np.ones(len(faces.pair), bool)
    free[pairs.ravel()] = False
    twins, fronts = free & faces.is_twin, free & ~faces.is_twin
    lone = twins & ~faces.sharing_a_pair_with(~faces.is_twin)
    # The artist cannot have seen a hidden twin, so deleting its front was meant for both.
    survives = twins & (faces.merged | (lone & (faces.merged.any() | ~faces.hidden)))
    twins &= ~(lone | survives)
    twins_edited = twins & faces.sharing_a_pair_with(twins & ~faces.untouched)
    fronts_edited = faces.sharing_a_pair_with(fronts & ~faces.untouched)
    # What changed a hidden twin, such as a modifier, has had its say on the front as well.
    fronts_edited |= faces.hidden & faces.sharing_a_pair_with(~faces.is_twin & ~faces.untouched)
    is_copy = twins & ~faces.untouched & ~faces.hidden & _has_pair_among(faces, in_place)
    takes_over = twins_edited & ~fronts_edited
    takes_over &= ~faces.untouched | faces.sharing_a_pair_with(fronts)
    disputed = twins_edited & fronts_edited & ~is_copy
    return Pairing(
        faces=pairs,
        corners=corners,
        kept=survives | is_copy | takes_over,
        replaced=fronts & ~faces.merged & faces.sharing_a_pair_with(takes_over),
        lone=0 if faces.merged.any() else int(np.count_nonzero(survives)),
        disputed=_unlike(faces, fronts & faces.sharing_a_pair_with(disputed), disputed),
    )


def _has_pair_among(faces: Faces, pairs: Int64s) -> Mask:
    return np.isin(faces.pair, faces.pair[pairs[0]])


def _in_one_place(faces: Faces) -> Int64s:
    """Pair faces in one place: first former pairs, then those that one edit made twice."""
    where = faces.vertex_set(faces.place)
    free = np.ones(len(faces.pair), bool)
    found = []
    for keys in where + hash64(faces.pair), where:
        fronts = np.flatnonzero(free & ~faces.is_twin)
        found.append(np.stack(matched(keys, fronts, np.flatnonzero(free & faces.is_twin))))
        free[found[-1].ravel()] = False
    return np.hstack(found)


def _moved_apart(faces: Faces, in_place: Int64s, vertices: Int64s) -> Int64s:
    """Return pairs that still have their vertices, though one side or both have moved."""
    free = faces.intact & ~faces.merged
    free[in_place.ravel()] = False
    fronts, twins = (np.flatnonzero(free & (faces.is_twin == side)) for side in (False, True))
    fronts, twins = (s[np.argsort(~faces.untouched[s], kind="stable")] for s in (fronts, twins))
    keys = faces.vertex_set(faces.number) + hash64(faces.pair)
    front, twin = pairs = np.stack(matched(keys, fronts, twins))
    two_copies = (
        ~faces.untouched[twin] & ~faces.hidden[twin] & _has_pair_among(faces, in_place)[twin]
    )

    # Where the twins were torn or extruded, one vertex of the front would have to go two ways.
    moved = faces.vertex[np.stack([faces.corners(side, faces.number) for side in pairs])]
    links = distinct(np.append(vertices[0] << 32 | vertices[1], moved[0] << 32 | moved[1]))
    forks = np.bincount(links >> 32, minlength=len(faces.number)) > 1
    torn = faces.any_corner(forks)[front] & faces.untouched[front] & ~faces.untouched[twin]
    return pairs[:, ~(two_copies | torn)]


def _unlike(faces: Faces, fronts: Mask, twins: Mask) -> bool:
    """Say whether the two sets cover different ground, for any former pair."""
    if not twins.any():
        return False
    corners, face = bulk.triangle_corners(faces.mesh)
    a, b, c = faces.position.values.astype(float)[faces.vertex[corners.T]]
    area = lengths(np.cross(b - a, c - a))
    label = compact(abs(faces.pair))[face]
    moments = np.column_stack([area, (a + b + c) / 3 * area[:, None]])
    sums: list[Floats] = [
        sum_by(label, moments * side[face, None], int(label.max()) + 1) for side in (fronts, twins)
    ]
    areas = np.maximum(sums[0][:, 0], sums[1][:, 0])
    centres = [total[:, 1:] / total[:, :1].clip(1e-30) for total in sums]
    return bool(
        (abs(sums[0][:, 0] - sums[1][:, 0]) > _ALIKE * areas).any()
        or (lengths(centres[0] - centres[1]) > _ALIKE * np.sqrt(areas)).any()
    )


def element_pairs(faces: Faces, pairing: Pairing) -> dict[str, Int64s]:
    """Return by domain (2, n) indices: each element of a front, and its counterpart on the twin."""
    mesh = faces.mesh
    (front, twin) = pairing.corners
    next_corner = bulk.next_corners(mesh)
    counterpart = int_range(len(mesh.loops))
    counterpart[front] = twin
    # An edge leaves a corner, and on the reversed face it leaves the other end.
    same_way = next_corner[twin] == counterpart[next_corner[front]]
    edges = bulk.corner_edges(mesh)[
        np.stack([front, np.where(same_way, twin, counterpart[next_corner[front]])])
    ]
    pairs = {"FACE": pairing.faces, "CORNER": pairing.corners}
    for domain, ends in ("POINT", faces.vertex[pairing.corners]), ("EDGE", edges):
        links = distinct(ends[0] << 32 | ends[1])
        pairs[domain] = np.stack([links >> 32, links & 0xFFFFFFFF])
    return pairs


def facing_the_same_way(faces: Faces, pairing: Pairing) -> Mask:
    """Say for each pair of faces whether one of the two was flipped."""
    (front, twin) = pairing.corners
    next_corner = bulk.next_corners(faces.mesh)
    counterpart = int_range(len(next_corner))
    counterpart[front] = twin
    first = faces.starts[pairing.faces[0]]
    return next_corner[counterpart[first]] == counterpart[next_corner[first]]
