"""The mesh as the algorithms see it.

A face is one or more triangles that move together. Each face has two *sides*: side 2f is the
front of face f and side 2f + 1 its back. An order is an array of *ranks*, one per side; lower
ranks are drawn first.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    Runs,
    compact,
    compacted,
    cross_rows,
    distinct,
    dot_rows,
    expand,
    int_range,
    lengths,
    ranks_of,
    run_heads,
    running_count,
    runs,
    sort_with_order,
    starts_of,
    sum_by,
    unit,
)
from .checks import Polygons, checked_faces, checked_points, checked_polygons, checked_sides
from .draw_call_order import DrawCallOrder
from .work import SortError

# Hits and votes pack indices into 64-bit sort keys, which leaves room for this many.
MAX_TRIANGLES = 4_000_000
# Layers closer than this share of the bounding radius count as coincident.
COINCIDENT = 1e-5

# (triangle indices (n,), barycentric weights (n, 3)) -> opacity (n,)
AlphaSampler = Callable[[Int64s, Floats], Floats]


class Sphere(NamedTuple):
    """A bounding sphere is centred on the bounding box."""

    centre: Floats
    radius: float


class Frames(NamedTuple):
    """Each triangle or face has one row in these arrays, which are in unit space."""

    centre: Floats
    normal: Floats
    area: Floats


def check_size(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise SortError(
            f"{triangles:,} triangles is past the limit of {MAX_TRIANGLES:,}. "
            "Decimate the mesh or separate it into parts."
        )


@dataclass(frozen=True, eq=False)
class Surface:
    """A surface holds blended faces, numbered in the order in which they are drawn now."""

    points: Floats  # (vertices, 3) float64
    triangles: Int64s  # (triangles, 3) vertex indices, counter-clockwise from the front
    face: Int64s  # (triangles,) the face that each belongs to, ascending
    two_sided: Mask  # (faces,) whether the back shows
    slot: Int64s  # (faces,) the draw call, ascending
    face_alpha: Floats | None = None  # (faces,) real opacity; None: one half everywhere
    alpha: AlphaSampler | None = None  # a factor on that, where it varies across a face
    occluders: Floats | None = None  # (n, 3, 3) opaque triangles, which hide their far side
    # (n, 4) triangles that are not sorted but that a cut must not crack: 3 vertices and a face.
    # Their faces are numbered after the surface's own.
    unsorted_triangles: Int64s | None = None
    call_order: DrawCallOrder | None = None  # None: the slots are drawn in their order
    layer: Int64s | None = None  # (faces,) the artist's: a higher one is always drawn later
    poses: Floats | None = None  # (poses, vertices, 3) what it is seen in, in place of `points`
    # (faces,) Those with the same number, other than 0, are also looked at alone, from close up.
    close_up: Int64s | None = None
    origin: Int64s | None = None  # (sides,) the side of the uncut surface that each is part of
    pinned: Int64s | None = None  # (n, 2) sides that keep their order, the earlier one first

    @classmethod
    def from_polygons(
        cls,
        points: ArrayLike,
        corners: Polygons,
        face: ArrayLike | None = None,
        two_sided: ArrayLike = True,
    ) -> "Surface":
        """Check and wrap plain arrays. `corners` lists convex polygons of any sizes.

        `face` ties consecutive polygons into faces that move as one; by default each is its own.
        """
        indices, sizes = checked_polygons(corners)
        positions = checked_points(points, indices)
        owner = checked_faces(face, len(sizes))
        check_size(int((sizes - 2).sum()))
        polygon, step = expand(sizes - 2)
        fans = starts_of(sizes)[polygon, None] + np.stack([0 * step, step + 1, step + 2], axis=1)
        count = int(owner[-1]) + 1 if len(owner) else 0
        sides = checked_sides(two_sided, count)
        return cls(positions, indices[fans], owner[polygon], sides, np.zeros(count, np.int64))

    @property
    def face_count(self) -> int:
        return len(self.two_sided)

    @cached_property
    def sides(self) -> Int64s:
        """Return the sides that show, in the order in which they are drawn now."""
        return np.flatnonzero(per_side(np.ones_like(self.two_sided), self.two_sided))

    @cached_property
    def used(self) -> Mask:
        used = np.zeros(len(self.points), bool)
        used[self.triangles] = True
        return used

    @cached_property
    def bounds(self) -> Sphere:
        points = self.points[self.used]
        if not len(points):
            return Sphere(np.zeros(3), 1.0)
        centre = (points.min(0) + points.max(0)) / 2
        return Sphere(centre, float(lengths(points - centre).max()) or 1.0)

    def to_unit(self, points: Floats) -> Floats:
        """Move points to where the surface fills the unit ball, so that tolerances are relative."""
        centre, radius = self.bounds
        return (points - centre) / radius

    @cached_property
    def unit_points(self) -> Floats:
        return np.where(self.used[:, None], self.to_unit(self.points), 0.0)

    @cached_property
    def triangle_frames(self) -> Frames:
        a, b, c = (self.unit_points.take(corner, axis=0) for corner in self.triangles.T)
        doubled = cross_rows(b - a, c - a)
        return Frames((a + b + c) / 3, unit(doubled), lengths(doubled) / 2)

    @cached_property
    def perimeters(self) -> Floats:
        """Return the perimeter of each triangle, in unit space."""
        points = self.unit_points.astype(np.float32)
        a, b, c = (points.take(corner, axis=0) for corner in self.triangles.T)
        return (lengths(b - a) + lengths(c - b) + lengths(a - c)).astype(float)

    @cached_property
    def face_frames(self) -> Frames:
        centre, normal, area = self.triangle_frames
        count = self.face_count
        if len(area) == count:
            return self.triangle_frames
        weight = area[:, None] + 1e-30  # degenerate faces still get a centre
        return Frames(
            sum_by(self.face, centre * weight, count) / sum_by(self.face, weight, count),
            unit(sum_by(self.face, normal * weight, count)),
            sum_by(self.face, area, count),
        )

    @cached_property
    def triangle_ranges(self) -> Runs:
        """Return each face's first triangle, and how many it has."""
        return runs(self.face)

    def triangles_of(self, sides: Int64s) -> tuple[Int64s, Int64s]:
        """Return the triangles of these sides, one side after another, and the side of each."""
        first, count = self.triangle_ranges
        owner, step = expand(count[sides >> 1])
        side = sides[owner]
        return first[side >> 1] + step, side

    @cached_property
    def slots(self) -> Int64s:
        return distinct(self.slot)

    @cached_property
    def posed(self) -> "list[Surface]":
        poses = () if self.poses is None else self.poses
        return [replace(self, points=points, poses=None, occluders=None) for points in poses]

    def closer(self, triangles: Int64s) -> "Surface":
        """Return some triangles for casting rays at. All faces keep their numbers."""
        vertices, corners = compacted(self.triangles[triangles], len(self.points))
        alpha = self.alpha
        return replace(
            self,
            points=self.points[vertices],
            triangles=corners,
            face=self.face[triangles],
            alpha=(lambda own, weights: alpha(triangles[own], weights)) if alpha else None,
            occluders=None,
            pinned=None,
            close_up=None,
        )

    def with_layers(self, call: Int64s) -> Int64s:
        """Number, in drawing order, the sets of sides that can be put in any order among
        themselves.
        """
        if self.layer is None:
            return call
        return compact(call * self.face_count + compact(self.layer - self.layer.min()).repeat(2))

    def only(self, faces: Mask) -> "Surface":
        """Return the bare geometry of some faces."""
        kept = faces[self.face]
        face = (running_count(faces) - 1)[self.face[kept]]
        return Surface(
            self.points, self.triangles[kept], face, self.two_sided[faces], self.slot[faces]
        )

    def without_backs(self, faces: Mask) -> "Surface":
        """Return the surface with these faces culled."""
        return replace(self, two_sided=self.two_sided & ~faces)

    @cached_property
    def backs_first(self) -> Mask:
        """Find the faces whose backs the engine draws before all the fronts of their draw call."""
        if self.call_order is None or self.call_order.backs_first is None:
            return np.zeros_like(self.two_sided)
        return self.two_sided & self.call_order.backs_first[self.slot]

    def present_ranks(self) -> Int64s:
        return with_backs_first(
            int_range(2 * self.face_count), self.slot.repeat(2), self.backs_first
        )

    def are_coplanar(self, first: Int64s, second: Int64s) -> Mask:
        """Say for pairs of triangles whether the smaller lies in the plane of the larger."""
        centre, normal, area = self.triangle_frames
        # Many rays meet the same two triangles.
        pairs, order = sort_with_order(first * len(area) + second)
        is_new = run_heads(pairs)
        first, second = np.divmod(pairs.compress(is_new), len(area))
        swap = area[first] < area[second]
        large, small = np.where(swap, second, first), np.where(swap, first, second)
        offsets = self.unit_points.take(self.triangles[small].T, axis=0) - centre[large]
        is_flat = np.abs(dot_rows(offsets, normal[large])).max(axis=0) < COINCIDENT
        coplanar = np.empty(len(pairs), bool)
        coplanar[order] = is_flat[running_count(is_new) - 1]
        return coplanar


def per_side(front: AnyArray, back: AnyArray) -> AnyArray:
    """Interleave per-face values into per-side values."""
    sides = np.empty((2 * len(front), *front.shape[1:]), np.result_type(front, back))
    sides[0::2] = front
    sides[1::2] = back
    return sides


def with_backs_first(ranks: Int64s, call: Int64s, faces: Mask) -> Int64s:
    """Move the backs of these faces to the start of their calls. The others are per side."""
    if not faces.any():
        return ranks
    return ranks_of(call, ~per_side(np.zeros_like(faces), faces), ranks)


def tied(values: AnyArray, faces: Mask | bool = True, to_back: bool = False) -> AnyArray:
    """Give both sides of these faces the value of their front, or of their back."""
    front, back = values[0::2], values[1::2]
    if to_back:
        return per_side(np.where(faces, back, front), back)
    return per_side(front, np.where(faces, front, back))
