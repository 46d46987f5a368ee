"""Cast test rays through a surface and list the layers that each one sees."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import (
    Floats,
    Int32s,
    Int64s,
    Mask,
    compacted,
    distinct,
    dot_rows,
    int_range,
    lengths,
    places_in_runs,
    ranks_of,
    run_heads,
    running_count,
    runs,
    unit,
)
from ..surface import Surface
from ..work import Work, map_parallel, run_serial, step_size
from .raster import Fragments, Resolution, barycentric, rasterize
from .views import Cameras, Eye, Views, cameras_for

# Work per call of the rasterizer: small enough to stay in cache, large enough to hide overhead.
BATCH_FRAGMENTS = 60_000
BATCH_TRIANGLES = 500_000
FEWEST_PIXELS, MOST_PIXELS, WIDEST = 12**2, 1024**2, 30_000
SPANS_A_HIT = 2
FEWEST_CAMERAS = 16  # for a close-up
# Hits this close in depth are checked for lying in one plane; grazing rays blur depth that far.
MAYBE_COINCIDENT = 2e-4


@dataclass(frozen=True, eq=False)
class RayHits:
    """Only rays that see two layers or more count. Hits lie ray after ray, nearest first."""

    side: Int32s  # (hits,)
    level: Int32s  # (hits,) 0 for the nearest layer of a ray
    covered: int  # rays that see any layer at all
    alpha: Floats | None = None  # (hits,) real opacity, if known
    hidden: Mask | None = None  # (hits,) behind an opaque face, if there are any
    triangle: Int64s | None = None  # (hits,) if located
    weights: Floats | None = None  # (hits, 3) barycentric, if located
    lift: Int64s | None = None  # (hits,) the place of its draw call in this view, if that varies
    view: Int64s | None = None  # (hits,) a row of the sample's `directions`, if it has those

    def only(self, kept: Mask) -> "RayHits":
        """Keep some whole rays. They still count as a share of all that were covered."""
        arrays: dict[str, Any] = {
            k: v.compress(kept, axis=0) for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)

    def ranks(self, by_side: Int64s) -> Int64s:
        """Return the rank at which each hit is drawn."""
        ranks = by_side.take(self.side)
        return ranks if self.lift is None else ranks + self.lift * (int(by_side.max()) + 1)

    @property
    def is_plain(self) -> bool:
        """Say whether every layer simply has alpha one half."""
        return self.alpha is None and self.hidden is None


@dataclass(frozen=True, eq=False)
class RaySample:
    batches: list[RayHits]
    decals: Int64s  # (n, 2) coincident sides, the one drawn earlier first
    directions: Floats | None = None  # (views, 3) from the centre toward each, if asked for
    # The planner asks for the error of one order many times. The keys are hashes of the ranks.
    known_errors: dict[Hashable, float] = field(default_factory=dict, init=False)

    def seen_from(self, views: Mask) -> "RaySample":
        parts = (hits.only(views[hits.view]) for hits in self.batches)
        return replace(self, batches=[hits for hits in parts if len(hits.side)] or self._none())

    def _none(self) -> list[RayHits]:
        return [hits.only(np.zeros(len(hits.side), bool)) for hits in self.batches[:1]]

    @classmethod
    def of(cls, samples: "list[RaySample]") -> "RaySample":
        batches, directions = list[RayHits](), list[Floats]()
        for sample in samples:
            first = sum(map(len, directions))
            batches += [
                b if b.view is None else replace(b, view=b.view + first) for b in sample.batches
            ]
            if sample.directions is not None:
                directions.append(sample.directions)
        decals = np.vstack([sample.decals for sample in samples])
        return cls(batches, decals, np.vstack(directions) if directions else None)

    @property
    def covered(self) -> int:
        return sum(hits.covered for hits in self.batches)


def cast(
    surface: Surface,
    views: Views,
    cameras: int,
    hit_count: int,
    seed: int,
    real: bool = False,
    locate: bool = False,
    by_view: bool = False,
    as_it_stands: bool = False,
) -> Work[RaySample]:
    """Cast rays until they make about this many hits on sides that show.

    `real` also notes real alpha and occluders; `locate` notes where each hit is, and
    `by_view` where it is seen from. Of coincident faces in one draw call, one that faces the camera
    belongs on top. With `as_it_stands`, the one that is drawn last does.
    """
    if not surface.face_count:
        return RaySample([], np.zeros((0, 2), np.int64))
    cast_at = partial(
        cast, views=views, real=real, locate=locate, by_view=by_view, as_it_stands=as_it_stands
    )
    if surface.posed:
        count = len(surface.posed)
        each = partial(cast_at, cameras=-(-cameras // count), hit_count=hit_count // count)
        casts = [each(pose, seed=seed + 1000 * k) for k, pose in enumerate(surface.posed)]
        return RaySample.of((yield from run_serial(casts)))
    if surface.close_up is not None and not isinstance(views, Eye):
        return (yield from _with_close_ups(surface, cast_at, cameras, hit_count, seed))
    rig = cameras_for(surface, views, cameras, seed)
    cameras = len(rig.matrices)
    size, work = _picture(surface, hit_count / (1 + rig.reversible) / cameras, rig.magnification)
    yield 0.0

    points, triangles = surface.unit_points, surface.triangles
    if real and surface.occluders is not None:
        occluders = surface.to_unit(surface.occluders).reshape(-1, 3)
        triangles = np.vstack([triangles, len(points) + int_range(len(occluders)).reshape(-1, 3)])
        points = np.vstack([points, occluders])
    points = np.asfortranarray(points, np.float32)
    batch = max(int(step_size() * min(BATCH_FRAGMENTS / work, BATCH_TRIANGLES / len(triangles))), 1)
    # Shift each picture by part of a pixel, or every camera would send a ray through the centre.
    matrices = rig.matrices.copy()
    shifts = (
        np.random.default_rng(seed).uniform(-1, 1, (cameras, 2, 1)) / np.array(size, float)[:, None]
    )
    matrices[:, :2] += shifts * matrices[:, 3:]
    sampler = surface.alpha if real else None
    places = _places_of_calls(surface, views, rig)
    backs_below = surface.backs_first if as_it_stands else surface.two_sided

    def shoot(start: int) -> tuple[RayHits, Int64s]:
        some = matrices[start : start + batch]
        fragments = rasterize(points, triangles, some, rig.nearness, size)
        hits, source, decals = _ray_hits(surface, fragments, rig.reversible, backs_below)
        if places is not None or by_view:
            camera = start + fragments.pixel[source] // (size.width * size.height)
            from_other_end = (hits.side & 1) ^ fragments.is_back[source]
            if places is not None:
                lift = places[from_other_end, camera, surface.slot[hits.side >> 1]]
                hits = replace(hits, lift=lift)
            if by_view:
                hits = replace(hits, view=camera + cameras * from_other_end.astype(np.int64))
        if real and surface.face_alpha is not None:
            hits = replace(hits, alpha=surface.face_alpha[hits.side >> 1].astype(np.float32))
        if sampler or locate:
            # Most fragments are hit from both ends of their ray, and need locating only once.
            hit, row = compacted(source, len(fragments.pixel))
            triangle, pixel = fragments.triangle.take(hit), fragments.pixel.take(hit)
            weights = barycentric(points, triangles.take(triangle, axis=0), some, pixel, size)
            if sampler:
                alpha = sampler(triangle, weights)[row] * (1 if hits.alpha is None else hits.alpha)
                hits = replace(hits, alpha=alpha.astype(np.float32))
            if locate:
                hits = replace(hits, triangle=triangle[row], weights=weights.take(row, axis=0))
        return hits, decals

    yield 0.0
    results = yield from map_parallel(shoot, range(0, cameras, batch))
    decals = distinct(np.concatenate([pairs for _, pairs in results]))
    decals = np.stack(np.divmod(decals, 2 * surface.face_count), axis=1)
    if surface.pinned is not None:
        decals = np.vstack([decals, surface.pinned])
    if surface.layer is not None:
        decals = decals[surface.layer[decals[:, 0] >> 1] <= surface.layer[decals[:, 1] >> 1]]
    directions = None
    if by_view:
        towards = unit(rig.matrices[:, 2, :3])
        directions = np.vstack([towards, -towards]) if rig.reversible else towards
    return RaySample([hits for hits, _ in results], decals, directions)


def _with_close_ups(
    surface: Surface, cast_at: Callable[..., Work[RaySample]], cameras: int, hits: int, seed: int
) -> Work[RaySample]:
    """Cast rays at the whole, and as many again at its close-ups together."""
    assert surface.close_up is not None
    number = surface.close_up[surface.face]
    groups = [np.flatnonzero(number == own) for own in distinct(number[number > 0]).tolist()]
    fewer = max(int(cameras / len(groups) ** 0.5), min(cameras, FEWEST_CAMERAS))

    def at_group(triangles: Int64s) -> Work[RaySample]:
        closer = surface.closer(triangles)
        found = yield from cast_at(closer, cameras=fewer, hit_count=hits // len(groups), seed=seed)
        batches = [
            own if own.triangle is None else replace(own, triangle=triangles[own.triangle])
            for own in found.batches
        ]
        return replace(found, batches=batches)

    whole = cast_at(replace(surface, close_up=None), cameras=cameras, hit_count=hits, seed=seed)
    return RaySample.of((yield from run_serial([whole, *map(at_group, groups)])))


def _places_of_calls(surface: Surface, views: Views, rig: Cameras) -> Int64s | None:
    """Return places by (end of the ray, camera, slot), unless the calls always keep their order."""
    call_order, slots = surface.call_order, surface.slots
    if call_order is None:
        return None
    if not call_order.depends_on_view(slots) and (np.diff(call_order.priority[slots]) >= 0).all():
        return None
    centres = surface.to_unit(call_order.centres)
    nearness = dot_rows(-rig.matrices[:, None, 3, :3], centres)  # along the camera's axis
    if isinstance(views, Eye):
        eye = views.homogeneous(surface)
        nearness[:] = -lengths(centres - eye[:3]) if eye[3] else dot_rows(centres, eye[:3])
    return np.stack([call_order.places(nearness), call_order.places(-nearness)])


def _picture(surface: Surface, hit_count: float, magnification: float) -> tuple[Resolution, float]:
    """Return a picture in which one camera makes this many hits, and the fragments or spans that
    takes.
    """
    sides = 1 + surface.two_sided[surface.face].astype(np.int64)
    # On average a side shows a quarter of its area, and the picture is 2 units square.
    fill = max((surface.triangle_frames.area * sides).sum() / 16 * magnification**2, 1e-9)
    pixels = min(max(hit_count / fill, FEWEST_PIXELS), MOST_PIXELS)
    # Rows cost time whether they hit a pixel or not, and columns are free. So a mesh of long,
    # thin triangles gets fewer rows of more pixels each.
    spans_a_row = max((surface.perimeters * sides).sum() / 16 * magnification, 1e-9)
    most_spans = max(SPANS_A_HIT * hit_count, sides.sum() / 4)
    height = int(min(max(most_spans / spans_a_row, 2), np.sqrt(pixels)))
    size = Resolution(int(min(pixels / height, WIDEST)), height)
    return size, max(fill * size.width * height, spans_a_row * height / 2)


def _ray_hits(
    surface: Surface, fragments: Fragments, reversible: bool, backs_below: Mask
) -> tuple[RayHits, Int64s, Int64s]:
    """Cull the hits, from the camera's end of each ray and, if it serves, from the other.

    Also returns the fragment that each layer came from, and the decals that were met.
    """
    blocks = fragments.triangle >= len(surface.triangles)
    face = surface.face.take(fragments.triangle, mode="clip")
    one_sided = ~surface.two_sided[face]
    front = (2 * face).astype(np.int32)
    sources = []
    sides = []
    levels = []
    hidden = []
    decals: list[Int64s] = []
    covered = 0
    index = level = int_range(0)
    ends = [False, True] if reversible else [False]
    for reverse in ends:
        from_behind = fragments.is_back != reverse
        side = front + from_behind
        # Then the other end sees the same layers backward.
        if reverse and not (one_sided.any() or len(decals[0])) and surface.layer is None:
            index = index[::-1]
            level = places_in_runs(np.append(True, level[:0:-1] == 0)[: len(level)])
            covered *= 2
        else:
            index = np.flatnonzero(~(blocks | (one_sided & from_behind)))
            index, level, rays = _layered(fragments.pixel, index[::-1] if reverse else index)
            covered += rays
            decals.append(_stack_decals(surface, fragments, side, index, level, backs_below))
        if surface.layer is not None:  # what the artist put on top counts as the nearest
            index = index[np.lexsort((-surface.layer[face[index]], running_count(level == 0)))]
        sources.append(index)
        sides.append(side[index])
        levels.append(level.astype(np.int32))
        if blocks.any():
            hidden.append(_is_behind(blocks & ~from_behind, fragments.pixel, reverse)[index])
    hits = RayHits(
        np.concatenate(sides),
        np.concatenate(levels),
        covered,
        hidden=np.concatenate(hidden) if hidden else None,
    )
    return hits, np.concatenate(sources), np.concatenate(decals)


def _layered(pixel: Int64s, index: Int64s) -> tuple[Int64s, Int64s, int]:
    """Keep those of these fragments that share their ray, with their levels, and count all rays."""
    is_first = run_heads(pixel[index])
    is_layered = ~is_first
    is_layered[:-1] |= ~is_first[1:]
    layered = np.flatnonzero(is_layered)
    return index[layered], places_in_runs(is_first[layered]), int(np.count_nonzero(is_first))


def _is_behind(blocks: Mask, pixel: Int64s, reverse: bool) -> Mask:
    """Say for each fragment whether its ray meets one that `blocks` first."""
    starts, counts = runs(pixel)
    so_far = running_count(blocks)
    if reverse:
        return so_far < np.repeat(so_far[starts + counts - 1], counts)
    return so_far > np.repeat((so_far - blocks)[starts], counts)


def _stack_decals(
    surface: Surface,
    fragments: Fragments,
    side: Int32s,
    index: Int64s,
    level: Int64s,
    backs_below: Mask,
) -> Int64s:
    """Reorder `index` so that, of coincident hits, the one drawn last counts as the nearest.

    The faces in `backs_below` have their backs drawn before the fronts of their draw call. Return
    the pairs of coincident sides, as earlier * sides + later.
    """
    depth = fragments.depth[index]
    close = np.flatnonzero((level[1:] > 0) & (np.abs(depth[1:] - depth[:-1]) < MAYBE_COINCIDENT))
    if not len(close):
        return close
    tied = close[
        surface.are_coplanar(fragments.triangle[index[close]], fragments.triangle[index[close + 1]])
    ]
    if not len(tied):
        return tied
    is_under = np.zeros(len(index), bool)
    is_under[tied + 1] = True
    is_member = is_under.copy()
    is_member[tied] = True
    members = np.flatnonzero(is_member)
    own = side[index[members]].astype(np.int64)
    slot = surface.slot[own >> 1]
    is_below = backs_below[own >> 1] & (own & 1 > 0)
    stack = running_count(~is_under[members])
    index[members[ranks_of(stack, slot.max() - slot, is_below, own.max() - own)]] = index[members]
    later, earlier = (side[index[hit]].astype(np.int64) for hit in (tied, tied + 1))
    return distinct((earlier * 2 * surface.face_count + later).compress(earlier ^ later > 1))
