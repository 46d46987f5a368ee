"""Find what looks broken in an engine although no order is at fault. The picture leaves it out."""

from collections.abc import Callable, Iterator

import numpy as np

from ..sorting.arrays import Floats, Mask, box_of, cross_rows, int_range, lengths, unit
from ..sorting.clusters import connected_parts, triangle_areas
from ..sorting.islands import gaps_between
from ..sorting.topology import weld
from ..sorting.work import Work
from .cutouts import CLEAR, Spots, alpha_at
from .materials import Material
from .obstacles import PROBES, BoxTree, Hits, Obstacles
from .scene import DrawCall

_SAMPLES, _FEWEST_SAMPLES = 4_000, 16  # for all the calls that are tested, and for each
_SPOTS_ON_A_TEXTURE = 20_000
# The share of the ways to look at a thing that must pass through a transmissive one. Clear glass
# behind glass is not missed, so a transmissive thing must be tinted, and shut in.
_BEHIND, _INSIDE, _TINTED = 0.35, 0.55, 0.7
_IS_USUAL_VIEW = PROBES[:, 2] > -0.2
_MOST_STANDPOINTS = 32  # on each thing
# Surfaces coincide if single precision hardly tells them apart. Rays start a little above them.
_COINCIDENT, _LIFT = 1e-6, 8
_PARALLEL = 0.9999
_DECAL_SHARE = 0.45  # of a connected part, that lies on another surface
_CLEAR_SHARE, _FEWEST_SPOTS = 0.3, 20  # on a connected part


def behind_transmission(calls: list[DrawCall]) -> Work[list[tuple[int, int]]]:
    """Pair each call that three.js leaves out of a refraction with the call that hides it most.

    That engine refracts only what is opaque, and the transmissive call hides all that comes later.
    """
    is_pane = np.array([own.material.transmits and not own.material.blends for own in calls], bool)
    if not is_pane.any():
        return []
    shares = {k: _least_hidden_share(own.material) for k, own in enumerate(calls)}
    obstacles = _obstacles(calls, lambda k: not calls[k].material.blends)
    things = _near(calls, [k for k in shares if shares[k]], is_pane, margin=1)
    found = []
    for number in things:
        call = calls[number]
        corners = call.points[call.triangles]
        count = min(max(_SAMPLES // len(things) // _FEWEST_SAMPLES, 4), _MOST_STANDPOINTS)
        spots = Spots.on(corners, count)
        normals = _normals(corners[spots.triangle])
        # People see a surface from its front, mostly head on, and seldom through a glass table.
        weight = ((normals[:, None] * PROBES).sum(axis=2).clip(0) * _IS_USUAL_VIEW).ravel()
        hits = obstacles.round_about(spots.of(corners[spots.triangle]) + _tolerance(call) * normals)
        is_drawn = (hits.facing > 0) | obstacles.is_two_sided[hits.call] | ~is_pane[hits.call]
        first = hits.only(hits.is_solid & is_drawn & (hits.call != number)).nearest()
        through = first.only(is_pane[first.call])
        blocked = first.only(~is_pane[first.call] & (first.distance < _size(call)))
        by_pane = np.bincount(through.call, weight[through.ray], len(calls))
        if by_pane.sum() > shares[number] * (weight.sum() - weight[blocked.ray].sum()) > 0:
            found.append((number, int(by_pane.argmax())))
        yield 0.0
    return found


def _least_hidden_share(material: Material) -> float:
    if material.blends:
        return _BEHIND
    return _INSIDE if material.transmits and min(material.colour[:3]) < _TINTED else 0


def flickering_decals(calls: list[DrawCall]) -> Work[list[tuple[int, int]]]:
    """Pair each blended or masked call that lies on an opaque one, face up, with that one."""
    is_base = np.array([_is_opaque(own.material) for own in calls], bool)
    decals = _near(calls, np.flatnonzero(~is_base).tolist(), is_base, margin=1e-4)
    if not decals:
        return []
    obstacles = _obstacles(calls, is_base.__getitem__)
    found = []
    for number in decals:
        call = calls[number]
        stride = -(-len(call.triangles) // max(_SAMPLES // len(decals), _FEWEST_SAMPLES))
        tested = int_range(0, len(call.triangles), stride)
        corners = call.points[call.triangles[tested]]
        hits = _coincident(obstacles, corners, _tolerance(call))
        is_copy = np.zeros(len(hits.ray), bool)
        for base in np.unique(hits.call).tolist():
            own = hits.call == base
            is_copy[own] = _are_among(corners[hits.ray[own]], calls[base].points)
        if len((hits := hits.only(~is_copy)).ray):
            lies_on_it = np.bincount(hits.ray, minlength=len(tested)) > 0
            part = connected_parts(call.points, call.triangles)[tested]
            area = triangle_areas(corners)
            if (
                np.bincount(part, area * lies_on_it) > _DECAL_SHARE * np.bincount(part, area)
            ).any():
                found.append((number, int(np.bincount(hits.call).argmax())))
        yield 0.0
    return found


def _coincident(obstacles: Obstacles, corners: Floats, tolerance: float) -> Hits:
    """Find the faces that lie in the middles of these triangles, and face the same way."""
    normals = _normals(corners)
    hits = obstacles.hits(corners.mean(axis=1) + _LIFT * tolerance * normals, -normals)
    is_level = np.abs(hits.distance - _LIFT * tolerance) <= tolerance
    return hits.only(is_level & (hits.facing < -_PARALLEL))


def _are_among(corners: Floats, points: Floats) -> Mask:
    """A triangle with the very corners of its base gets the very same depth, and so is steady."""
    low, high = box_of(corners.reshape(-1, 3))
    near = points[((points >= low) & (points <= high)).all(axis=1)]
    of_base, own = np.split(weld(np.vstack([near, corners.reshape(-1, 3)])), [len(near)])
    return np.asarray((own <= of_base.max(initial=-1)).reshape(-1, 3).all(axis=1))


def clear_but_opaque(calls: list[DrawCall]) -> Work[list[int]]:
    """List the opaque calls with a connected part on much of which the texture is clear."""
    suspects = list(_with_clear_texels(calls))
    found = []
    for number in suspects:
        call = calls[number]
        count = max(_SPOTS_ON_A_TEXTURE // len(suspects), _FEWEST_SAMPLES * _FEWEST_SPOTS)
        spots = Spots.on(call.points[call.triangles], count)
        texture_alone = Material(maps=call.material.maps)
        is_clear = alpha_at(texture_alone, spots, call.triangles, None) <= CLEAR
        if is_clear.any():
            part = connected_parts(call.points, call.triangles)[spots.triangle]
            least = np.maximum(_CLEAR_SHARE * np.bincount(part), _FEWEST_SPOTS)
            # Many small parts, such as leaves, get too few spots to tell of each.
            if is_clear.mean() >= _CLEAR_SHARE or (np.bincount(part, is_clear) >= least).any():
                found.append(number)
        yield 0.0
    return found


def _with_clear_texels(calls: list[DrawCall]) -> Iterator[int]:
    """An alpha of 0 all over is just a channel that nobody has filled."""
    for number, call in enumerate(calls):
        maps = call.material.alpha_maps if _is_opaque(call.material) else []
        images = (own.texture.image for own in maps if not own.doubt)
        alphas = (image.alpha for image in images if image.may_have_alpha)
        if any(alpha.lowest <= 255 * CLEAR and alpha.highest for alpha in alphas):
            yield number


def _is_opaque(material: Material) -> bool:
    return not (material.blends or material.cutoff)


def _obstacles(calls: list[DrawCall], is_one: Callable[[int], bool]) -> Obstacles:
    return Obstacles(calls, [BoxTree({k: own for k, own in enumerate(calls) if is_one(k)})])


def _near(calls: list[DrawCall], wanted: list[int], is_other: Mask, margin: float) -> list[int]:
    """Keep the calls whose bounds come this near to any of some others, in their own sizes."""
    boxes = np.array([call.bounds for call in calls], float).reshape(-1, 2, 3)[is_other]
    return [
        k
        for k in wanted
        if (gaps_between(boxes, calls[k].bounds) <= margin * _size(calls[k])).any()
    ]


def _size(call: DrawCall) -> float:
    return float(lengths(call.bounds[1] - call.bounds[0]))


def _tolerance(call: DrawCall) -> float:
    return _COINCIDENT * max(float(np.abs(call.bounds).max()), _size(call))


def _normals(corners: Floats) -> Floats:
    return unit(cross_rows(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
