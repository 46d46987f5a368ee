"""Cast test rays through a surface and list the layers that each one sees."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import (
    Floats,
    Int32s,
    Int64s,
    Mask,
    distinct,
    int_range,
    running_count,
    runs,
)
from ..surface import Surface
from ..work import Work, in_parallel
from .raster import Fragments, Picture, barycentric, rasterize
from .views import Views, cameras_for

# Work per call of the rasterizer: small enough to stay in cache, large enough to hide overhead.
BATCH_FRAGMENTS = 60_000
BATCH_TRIANGLES = 500_000
FEWEST_PIXELS, MOST_PIXELS, WIDEST = 12**2, 1024**2, 30_000
SPANS_A_HIT = 2
# Hits this close in depth are checked for lying in one plane; grazing rays blur depth that far.
MAYBE_COINCIDENT = 2e-4


@dataclass(frozen=True, eq=False)
class Layers:
    """The hits of rays that see two layers or more, ray after ray and nearest first."""

    side: Int32s  # (hits,)
    level: Int32s  # (hits,) 0 for the nearest layer of a ray
    covered: int  # rays that see any layer at all
    alpha: Floats | None = None  # (hits,) real opacity, if known
    hidden: Mask | None = None  # (hits,) behind an opaque face, if there are any
    triangle: Int64s | None = None  # (hits,) if located
    weights: Floats | None = None  # (hits, 3) barycentric, if located

    @property
    def is_plain(self) -> bool:
        """Whether every layer simply has alpha one half."""
        return self.alpha is None and self.hidden is None


@dataclass(frozen=True, eq=False)
class Sample:
    batches: list[Layers]
    decals: Int64s  # (n, 2) coincident sides, the one drawn earlier first

    @property
    def covered(self) -> int:
        return sum(layers.covered for layers in self.batches)


def cast(
    surface: Surface,
    views: Views,
    cameras: int,
    hits: int,
    seed: int,
    real: bool = False,
    locate: bool = False,
) -> Work[Sample]:
    """Cast rays until they make about this many hits on sides that show.

    `real` also notes real alpha and opaque blockers; `locate` notes where each hit is.
    """
    if not surface.face_count:
        return Sample([], np.zeros((0, 2), np.int64))
    rig = cameras_for(surface, views, cameras, seed)
    cameras = len(rig.matrices)
    size, work = _picture(surface, hits / (1 + rig.reversible) / cameras, rig.magnification)

    points, triangles = surface.unit_points, surface.triangles
    if real and surface.blockers is not None:
        blockers = surface.to_unit(surface.blockers).reshape(-1, 3)
        triangles = np.vstack([triangles, len(points) + int_range(len(blockers)).reshape(-1, 3)])
        points = np.vstack([points, blockers])
    points = np.asfortranarray(points, np.float32)
    batch = max(int(min(BATCH_FRAGMENTS / work, BATCH_TRIANGLES / len(triangles))), 1)
    # Shift each picture by part of a pixel, or every camera would send a ray through the centre.
    matrices = rig.matrices.copy()
    shifts = (
        np.random.default_rng(seed).uniform(-1, 1, (cameras, 2, 1)) / np.array(size, float)[:, None]
    )
    matrices[:, :2] += shifts * matrices[:, 3:]
    sampler = surface.alpha if real else None

    def shoot(start: int) -> tuple[Layers, Int64s]:
        some = matrices[start : start + batch]
        fragments = rasterize(points, triangles, some, rig.nearness, size)
        layers, source, decals = _layers(surface, fragments, rig.reversible)
        if real and surface.face_alpha is not None:
            layers = replace(layers, alpha=surface.face_alpha[layers.side >> 1].astype(np.float32))
        if sampler or locate:
            triangle = fragments.triangle[source]
            weights = barycentric(points, triangles[triangle], some, fragments.pixel[source], size)
            if sampler:
                alpha = sampler(triangle, weights) * (1 if layers.alpha is None else layers.alpha)
                layers = replace(layers, alpha=alpha.astype(np.float32))
            if locate:
                layers = replace(layers, triangle=triangle, weights=weights)
        return layers, decals

    results = yield from in_parallel(shoot, range(0, cameras, batch))
    decals = distinct(np.concatenate([pairs for _, pairs in results]))
    decals = np.stack(np.divmod(decals, 2 * surface.face_count), axis=1)
    return Sample([layers for layers, _ in results], decals)


def _picture(surface: Surface, hits: float, magnification: float) -> tuple[Picture, float]:
    """A picture in which one camera makes this many hits, and the fragments or spans that takes."""
    sides = 1 + surface.two_sided[surface.face].astype(np.int64)
    # On average a side shows a quarter of its area, and the picture is 2 units square.
    fill = max((surface.triangle_frames[2] * sides).sum() / 16 * magnification**2, 1e-9)
    pixels = np.clip(hits / fill, FEWEST_PIXELS, MOST_PIXELS)
    # Rows cost time whether they hit a pixel or not, and columns are free. So a mesh of long,
    # thin triangles gets fewer rows of more pixels each.
    spans_a_row = max((surface.perimeters * sides).sum() / 16 * magnification, 1e-9)
    most_spans = max(SPANS_A_HIT * hits, sides.sum() / 4)
    height = int(np.clip(most_spans / spans_a_row, 2, np.sqrt(pixels)))
    size = Picture(int(min(pixels / height, WIDEST)), height)
    return size, max(fill * size.width * height, spans_a_row * height / 2)


def _layers(surface: Surface, hits: Fragments, reversible: bool) -> tuple[Layers, Int64s, Int64s]:
    """Cull the hits, from the camera's end of each ray and, if it serves, from the other.

    Also returns the fragment that each layer came from, and the decals that were met.
    """
    blocks = hits.triangle >= len(surface.triangles)
    face = surface.face.take(hits.triangle, mode="clip")
    one_sided = ~surface.two_sided[face]
    sources, sides, levels, hidden, decals, covered = [], [], [], [], [], 0
    for reverse in (False, True) if reversible else (False,):
        from_behind = hits.is_back != reverse
        side = 2 * face + from_behind
        index = np.flatnonzero(~(blocks | (one_sided & from_behind)))[:: -1 if reverse else 1]
        starts, counts = runs(hits.pixel[index])
        covered += len(starts)
        level = int_range(len(index)) - np.repeat(starts, counts)
        layered = np.repeat(counts > 1, counts)
        index, level = index[layered], level[layered]
        decals.append(_stack_decals(surface, hits, side, index, level))
        sources.append(index)
        sides.append(side[index].astype(np.int32))
        levels.append(level.astype(np.int32))
        if blocks.any():
            hidden.append(_is_behind(blocks & ~from_behind, hits.pixel, reverse)[index])
    layers = Layers(
        np.concatenate(sides),
        np.concatenate(levels),
        covered,
        hidden=np.concatenate(hidden) if hidden else None,
    )
    return layers, np.concatenate(sources), np.concatenate(decals)


def _is_behind(blocks: Mask, pixel: Int64s, reverse: bool) -> Mask:
    """For each fragment: does its ray meet one that `blocks` first?"""
    starts, counts = runs(pixel)
    so_far = running_count(blocks)
    if reverse:
        return so_far < np.repeat(so_far[starts + counts - 1], counts)
    return so_far > np.repeat((so_far - blocks)[starts], counts)


def _stack_decals(
    surface: Surface, hits: Fragments, side: Int64s, index: Int64s, level: Int64s
) -> Int64s:
    """Reorder `index` so that, of coincident hits, the one drawn last counts as the nearest.

    Returns those pairs of sides, as earlier * sides + later.
    """
    close = np.flatnonzero(
        (level[1:] > 0) & (np.abs(np.diff(hits.depth[index])) < MAYBE_COINCIDENT)
    )
    tied = close[surface.are_coplanar(hits.triangle[index[close]], hits.triangle[index[close + 1]])]
    members = distinct(np.concatenate([tied, tied + 1]))
    stack = running_count(~np.isin(members - 1, tied))
    index[members] = index[members][np.lexsort((-side[index[members]], stack))]
    later, earlier = side[index[tied]], side[index[tied + 1]]
    return (earlier * 2 * surface.face_count + later)[earlier >> 1 != later >> 1]
