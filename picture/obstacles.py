"""Cast rays at a scene, to learn where a camera can stand."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, cross_rows, dot_rows, int_range, run_heads, unit
from .alpha import SOLID
from .materials import Material
from .scene import DrawCall
from .textures import Footprints

# The rays that probe round a point go to the cells round one of a grid, and steeply up and down.
# The k-th from the end is the opposite of the k-th. They are askew, to miss the edges of boxes.
_STEEP = (1, 0, 4), (-1, 0, 4), (0, 1, 4), (0, -1, 4)
_HALF = np.array([*list(product((-1, 0, 1), repeat=3))[:13], *_STEEP], float)
_GRID = np.vstack([_HALF, -_HALF[::-1]])
PROBES = unit(_GRID + 0.031 * _GRID[:, [1, 2, 0]] + 0.017 * _GRID[:, [2, 0, 1]])
_BRANCHES = 8
_RAYS_A_STEP = 1_024
_GRID_BITS = 20


class Hits(NamedTuple):
    """Hits lie by ray, and then nearest first."""

    ray: Int64s
    distance: Floats
    call: Int64s
    facing: Floats  # the cosine between the ray and the face's normal; above 0 at a back
    slope: Floats  # the upward part of the face's normal
    is_solid: Mask  # the face hides what is behind it

    def only(self, kept: Mask | Int64s) -> "Hits":
        return Hits._make(values[kept] for values in self)

    def nearest(self) -> "Hits":
        return self.only(run_heads(self.ray))

    def solid(self) -> "Hits":
        return self.only(self.is_solid)


_NO_HITS = Hits(
    int_range(0), np.zeros(0), int_range(0), np.zeros(0), np.zeros(0), np.zeros(0, bool)
)


class BoxTree:
    """A tree of boxes holds the triangles of some draw calls."""

    def __init__(self, calls: dict[int, DrawCall]) -> None:
        """The calls come with the numbers by which hits name them."""
        parts = [call.points[call.triangles] for call in calls.values()]
        corners = np.concatenate([np.zeros((0, 3, 3)), *parts])
        number = np.array(list(calls), np.int64).repeat([len(part) for part in parts])
        order = _along_a_curve(corners[:, 0]) if len(corners) else int_range(0)
        self._corners, self._call = corners[order], number[order]
        self._is_solid = np.concatenate([np.zeros(0, bool), *map(_is_solid, calls.values())])[order]
        a, b, c = self._corners.transpose(1, 2, 0)
        self._levels = [(np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c))]
        while (count := self._levels[0][0].shape[1]) > _BRANCHES:
            low, high = self._levels[0]
            starts = int_range(0, count, _BRANCHES)
            above = np.minimum.reduceat(low, starts, 1), np.maximum.reduceat(high, starts, 1)
            self._levels.insert(0, above)

    def __len__(self) -> int:
        return len(self._call)

    def hits(self, origins: Floats, directions: Floats, first_ray: int) -> Hits:
        """Return the hits in any order."""
        ray = int_range(len(origins))
        box = np.zeros_like(ray)
        with np.errstate(all="ignore"):
            start, steps = origins.T, 1 / np.where(directions == 0, 1e-30, directions).T
            for low, high in self._levels:
                ray = ray.repeat(_BRANCHES)
                box = (box[:, None] * _BRANCHES + int_range(_BRANCHES)).ravel()
                ray, box = ray[box < low.shape[1]], box[box < low.shape[1]]
                at, step = start.take(ray, axis=1), steps.take(ray, axis=1)
                one, other = ((side.take(box, axis=1) - at) * step for side in (low, high))
                enters = np.minimum(one, other).max(axis=0).clip(0)
                passes = enters <= np.maximum(one, other).min(axis=0)
                ray, box = ray[passes], box[passes]
            a, b, c = (self._corners[box] - origins[ray, None]).transpose(1, 0, 2)
            way = directions[ray]
            sides = np.array(
                [dot_rows(cross_rows(*e), way) for e in ((a, b), (b, c), (c, a))], float
            )
            normal = unit(cross_rows(b - a, c - a))
            facing = dot_rows(normal, way)
            distance = dot_rows(normal, a) / facing
        is_within = (sides >= 0).all(axis=0) | (sides <= 0).all(axis=0)
        call, is_solid = self._call[box], self._is_solid[box]
        found = Hits(ray + first_ray, distance, call, facing, normal[:, 2], is_solid)
        return found.only(is_within & (distance > 0) & np.isfinite(distance))


class Obstacles:
    """The obstacles of a pose are in several trees, so that poses can share what does not move."""

    def __init__(self, calls: list[DrawCall], trees: list[BoxTree]) -> None:
        self.is_two_sided = np.array([call.material.two_sided for call in calls], bool)
        self._trees = [tree for tree in trees if len(tree)]

    def __bool__(self) -> bool:
        return bool(self._trees)

    def hits(self, origins: Floats, directions: Floats) -> Hits:
        """Follow (n, 3) rays through all that they meet. The directions have length 1."""
        found = [
            tree.hits(origins[k : k + _RAYS_A_STEP], directions[k : k + _RAYS_A_STEP], k)
            for tree in self._trees
            for k in range(0, len(origins), _RAYS_A_STEP)
        ]
        hits = Hits(*map(np.concatenate, zip(_NO_HITS, *found, strict=True)))
        return hits.only(np.lexsort([hits.distance, hits.ray]))

    def round_about(self, points: Floats) -> Hits:
        """Send all the probes from each point in turn."""
        return self.hits(points.repeat(len(PROBES), axis=0), np.tile(PROBES, (len(points), 1)))


def _is_solid(call: DrawCall) -> Mask:
    """Find the triangles that hide what is behind their middle."""
    material = call.material
    if not material.blends and not material.cutoff:
        return np.ones(len(call.triangles), bool)
    least = SOLID if material.blends else material.cutoff
    if material.colour[3] < least:
        return np.zeros(len(call.triangles), bool)
    with np.errstate(all="ignore"):  # a file may hold any numbers
        return _alpha_at_middles(material, call.triangles) >= least


def _alpha_at_middles(material: Material, triangles: Int64s) -> Floats:
    alpha = np.full(len(triangles), material.colour[3], float)
    if material.vertex_alpha is not None:
        alpha *= material.vertex_alpha[triangles].mean(axis=1)
    for texture, uv, _ in material.alpha_maps:
        if not texture.image.is_opaque:
            middles = uv[triangles].mean(axis=1).T.astype(np.float32)
            # A coarse level of the mipmaps will do, and takes little memory.
            width = np.full_like(middles, 1 / 256)
            alpha *= texture.sample(Footprints(middles, width, width), range(3, 4), True)[0]
    return alpha


def _along_a_curve(points: Floats) -> Int64s:
    """Order points along a Morton curve, which keeps near ones together."""
    low = points.min(axis=0)
    cells = (points - low) / (float((points - low).max()) or 1.0) * ((1 << _GRID_BITS) - 1)
    code = np.zeros(len(points), np.int64)
    half = _GRID_BITS // 2
    values = int_range(1 << half)
    spread = sum((values >> bit & 1) << 3 * bit for bit in range(half)) + np.zeros_like(values)
    for axis, cell in enumerate(cells.astype(np.int64).T):
        code |= (spread[cell >> half] << 3 * half | spread[cell & (1 << half) - 1]) << axis
    return np.argsort(code, kind="stable")
