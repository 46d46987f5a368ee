"""The draw calls that a format hands over to be drawn, and all of them as one set of arrays."""

import hashlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..sorting.arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    UInt64s,
    box_of,
    connected_pieces,
    digest_of,
    int_range,
    lengths,
    ranks_of,
    starts_of,
)
from ..sorting.islands import TriangleBounds
from ..sorting.surface import Sphere
from .materials import Material
from .textures import Texture

_POINTS_A_STEP = 512
_PLAIN = Material()
_ODD = np.uint64(0x9E3779B97F4A7C15)  # the golden ratio, whose multiples spread evenly


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawCall:
    """A draw call is triangles of one material, in the order in which they are stored."""

    points: Floats  # (vertices, 3) as the engine places them, with Z up
    triangles: Int64s  # counter-clockwise from the front
    material: Material  # with a row for each vertex
    normals: Floats | None = None  # (vertices, 3); None: it is shaded flat
    layer: Int64s | None = None  # (triangles,) the artist's
    node: int = 0  # equal for the calls of one object
    slot: int = 0  # of its material, in that object
    # Equal for calls that Babylon.js draws together as instances. None: it is drawn by itself.
    batch: Hashable = None
    attributes: Hashable = None  # equal for calls whose vertices have the same kinds of data
    box: Floats  # (2, 3) two opposite corners of the bounds that an engine keeps for it
    # The vertices round which three.js grows a sphere to sort it by. None: it goes by the box.
    sphere_points: Floats | None = None

    @property
    def is_skinned(self) -> bool:
        return self.sphere_points is not None

    @cached_property
    def bounds(self) -> Floats:
        """Return the box round its points, which `box` need not be."""
        return box_of(self.points) if len(self.points) else self.box

    @cached_property
    def triangle_bounds(self) -> TriangleBounds:
        return TriangleBounds.of(self.points, self.triangles)

    def triangles_in(self, box: Floats) -> Mask:
        """Find the triangles whose bounds reach into a box."""
        low, high = self.triangle_bounds
        return np.logical_and.reduce((low <= box[1, :, None]) & (high >= box[0, :, None]))

    @cached_property
    def paint(self) -> Hashable:
        """Return a key for its material and its textures, which keeps no arrays alive."""
        textures = (own.texture for own in self.material.maps.values())
        plain = replace(self.material, colours=None, maps={})
        return plain, tuple((own.image, own.sampling) for own in textures)

    @cached_property
    def fingerprint(self) -> Hashable:
        """Return a key for all that a remedy can change in it."""
        arrays = [self.points, self.triangles, self.box, self.normals, self.material.colours]
        arrays += [own.uv for own in self.material.maps.values()]
        return digest_of(arrays), self.node, self.paint, self.attributes

    @cached_property
    def checksums(self) -> Int64s:
        """Return 63 bits for each triangle, which are equal only if it is shaded the same."""
        material = self.material
        maps = [(use, id(m.texture.image), m.texture.sampling) for use, m in material.maps.items()]
        light = material.emission, material.metalness, material.roughness, material.unlit
        columns = [self.points, self.normals, material.colours]
        columns += [own.uv for own in material.maps.values()]
        widths = [0 if own is None else own.shape[1] for own in columns]
        paint = hashlib.sha256(repr((material.colour, light, maps, widths)).encode()).digest()
        values = np.column_stack([own for own in columns if own is not None]).astype(float)
        by_vertex = _mixed(values.view(np.uint64)) + np.frombuffer(paint, np.uint64, 1)
        return (_mixed(by_vertex.take(self.triangles)) >> np.uint64(1)).view(np.int64)


def _mixed(rows: UInt64s) -> UInt64s:
    """Return a checksum of each row, on which every bit of it and its place have an effect."""
    rows = rows + _ODD * int_range(1, rows.shape[1] + 1).view(np.uint64)
    for _ in range(2):
        rows ^= rows >> np.uint64(32)
        rows *= _ODD
    return np.einsum("nk->n", rows ^ rows >> np.uint64(32))


def framing(calls: list[DrawCall]) -> Sphere | None:
    """Return the sphere round the box of all that blends, or None if nothing does."""
    boxes = [call.bounds for call in calls if call.material.blends]
    return frame_round(box_of(np.vstack(boxes))) if boxes else None


def frame_round(box: Floats) -> Sphere:
    low, high = box
    return Sphere((low + high) / 2, float(lengths(high - low)) / 2 or 1.0)


class Scene:
    """A scene holds draw calls in unit space, where `frame` has become the unit ball.

    Arrays of vertex data are (values, vertices), which numpy gathers from fastest.
    """

    def __init__(self, calls: list[DrawCall], frame: Sphere) -> None:
        self.calls = calls
        self._frame = frame
        self.sizes = np.array([len(call.triangles) for call in calls], np.int64)
        self.call = int_range(len(calls)).repeat(self.sizes)  # per triangle
        first_vertex = starts_of(np.array([len(call.points) for call in calls], np.int64))
        self.triangles = np.vstack([call.triangles for call in calls])
        self.triangles += first_vertex[self.call, None]
        points = self.to_unit(np.concatenate([call.points for call in calls]))
        self.points = np.ascontiguousarray(points.T, np.float32)
        self._tables: dict[str, AnyArray] = {}
        self._uv: dict[str, Floats] = {}
        self._textures: dict[str, tuple[list[Texture], Int64s]] = {}

    def to_unit(self, points: Floats) -> Floats:
        # What is this far away is out of sight, and must not overflow in single precision.
        return ((points - self._frame.centre) / self._frame.radius).clip(-1e9, 1e9)

    def _per_vertex(
        self, read: Callable[[DrawCall], Floats | None], default: tuple[float, ...]
    ) -> Floats:
        joined = np.empty((len(default), sum(len(call.points) for call in self.calls)), np.float32)
        start = 0
        for call in self.calls:
            own = joined[:, start : start + len(call.points)].T
            if (values := read(call)) is None or values.shape[1] < len(default):
                own[:] = default
            if values is not None:
                own[:, : values.shape[1]] = values
            start += len(call.points)
        return joined

    @cached_property
    def normals(self) -> Floats:
        return self._per_vertex(lambda call: call.normals, (0, 0, 0))

    @cached_property
    def colours(self) -> Floats | None:
        if all(call.material.colours is None for call in self.calls):
            return None
        return self._per_vertex(lambda call: call.material.colours, (1, 1, 1, 1))

    def uv(self, use: str) -> Floats:
        if use not in self._uv:
            self._uv[use] = self._per_vertex(
                lambda call: call.material.maps[use].uv if use in call.material.maps else None,
                (0, 0),
            )
        return self._uv[use]

    def textures(self, use: str) -> tuple[list[Texture], Int64s]:
        """Return the textures for this use, and each call's place among them, or -1."""
        if use not in self._textures:
            textures = [
                call.material.maps[use].texture if use in call.material.maps else None
                for call in self.calls
            ]
            # Copies of a material have textures of their own, which are best sampled as one.
            alike = {(own.image, own.sampling): own for own in textures if own}
            places = {key: number for number, key in enumerate(alike)}
            place = [places[own.image, own.sampling] if own else -1 for own in textures]
            self._textures[use] = list(alike.values()), np.array(place, np.int64)
        return self._textures[use]

    def of_materials(self, name: str) -> AnyArray:
        """Return a field or a property of `Material`, with the calls along the last axis."""
        if name not in self._tables:
            values = [getattr(call.material, name) for call in self.calls]
            kind = bool if isinstance(getattr(_PLAIN, name), bool) else np.float32
            self._tables[name] = np.ascontiguousarray(np.array(values, kind).T)
        return self._tables[name]

    @cached_property
    def checksums(self) -> Int64s:
        return np.concatenate([call.checksums for call in self.calls])

    @cached_property
    def first_of_batch(self) -> Int64s:
        firsts: dict[Hashable, int] = {}
        first = [
            number if call.batch is None else firsts.setdefault(call.batch, number)
            for number, call in enumerate(self.calls)
        ]
        return np.array(first, np.int64)

    @cached_property
    def layer(self) -> Int64s | None:
        if all(call.layer is None for call in self.calls):
            return None
        return np.concatenate(
            [
                np.zeros(len(call.triangles), np.int64) if call.layer is None else call.layer
                for call in self.calls
            ]
        )

    @cached_property
    def corners(self) -> Floats:
        """Return the (calls, 8, 3) corners of the boxes round the calls."""
        boxes = self.to_unit(np.array([call.bounds for call in self.calls], float))
        return boxes[:, int_range(8)[:, None] >> int_range(3) & 1, int_range(3)]

    @cached_property
    def box_centres(self) -> Floats:
        return self.to_unit(np.array([call.box for call in self.calls], float).mean(axis=1))

    @cached_property
    def object_centres(self) -> Floats:
        return self._centres_of([call.node for call in self.calls])

    @cached_property
    def renderer_centres(self) -> Floats:
        """Return the centres of the parts of objects that have the same attributes."""
        return self._centres_of([(call.node, call.attributes) for call in self.calls])

    def _centres_of(self, groups: list[Hashable]) -> Floats:
        """Return for each call the centre of the box round its whole group."""
        numbers: dict[Hashable, int] = {}
        group = np.array([numbers.setdefault(own, len(numbers)) for own in groups], np.int64)
        boxes = np.array([call.box for call in self.calls], float)
        low, high = np.full((2, len(numbers), 3), np.inf, float) * [[[1]], [[-1]]]
        np.minimum.at(low, group, boxes.min(axis=1))
        np.maximum.at(high, group, boxes.max(axis=1))
        return self.to_unit((low + high)[group] / 2)

    @cached_property
    def sphere_centres(self) -> Floats:
        """Return the centres by which three.js sorts the calls that blend."""
        centres = self.box_centres.copy()
        blended = np.flatnonzero(self.of_materials("blends")).tolist()
        if len(blended) == 1:
            return centres
        grown: dict[int, Floats] = {}
        for number in blended:
            if (points := self.calls[number].sphere_points) is not None:
                if id(points) not in grown:
                    grown[id(points)] = _grown_centre(self.to_unit(points))
                centres[number] = grown[id(points)]
        return centres

    @cached_property
    def piece(self) -> Int64s:
        """Name for each triangle the first of all those that shared vertices connect it to."""
        root = connected_pieces(self.points.shape[1], self.triangles)
        _, first, piece = np.unique(root, return_index=True, return_inverse=True)
        return first[piece]

    @cached_property
    def optimized_ranks(self) -> Int64s:
        """Guess the order that a vertex-cache pass leaves: each piece outward from its start."""
        place = self.points.take(self.triangles[:, 0], axis=1)
        return ranks_of(self.piece, ((place - place[:, self.piece]) ** 2).sum(axis=0))


def _grown_centre(points: Floats) -> Floats:
    """Grow a sphere just enough to take in each point in turn, and return where it ends up."""
    centre = points[0].tolist()
    radius = 0.0
    for start in range(0, len(points), _POINTS_A_STEP):
        some = points[start : start + _POINTS_A_STEP]
        for point in some[lengths(some - centre) > radius].tolist():
            if (distance := math.dist(point, centre)) > radius:
                growth = (distance - radius) / 2
                centre = [
                    c + (p - c) * growth / distance for c, p in zip(centre, point, strict=True)
                ]
                radius += growth
    return np.array(centre, float)


class Poses(NamedTuple):
    """These are the poses that a picture is to show."""

    still: str | None  # "rest" or "current". Without one, a model that has no animation is at rest.
    most_frames: int = 0  # of its animations


class Pose(NamedTuple):
    """All the poses of a model list the same calls. One that has not moved is the same object."""

    name: str  # such as "rest", or "Walk at 0.5 s"
    calls: list[DrawCall]


@dataclass(kw_only=True)
class Scenery:
    poses: list[Pose]
    doubts: list[str] = field(default_factory=list)  # why the picture can only be an estimate
