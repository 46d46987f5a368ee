"""Group what blends into the things that a person would walk up to, as docs/limits.md says."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..sorting.arrays import Floats, Mask, cross_rows, dot_rows, int_range, lengths, unit
from ..sorting.islands import (
    DETAIL_RATIO,
    INNER_RATIO,
    Piece,
    TriangleBounds,
    are_within,
    box_round,
    gaps_between,
    islands_of,
    size_of,
)
from ..sorting.surface import Sphere
from ..sorting.work import Work
from .obstacles import PROBES, Obstacles
from .scene import DrawCall, frame_round

_TOUCHING = 0.1  # a gap, as a share of the smaller one's size
# Objects that touch are one thing if their sizes are within this ratio. The thing may grow to that
# many times the size of its largest object, so that a hedge does not swallow a level.
_PEER_RATIO = 3
# A thing is sunk in another, as an eye is in a head, if this share of the probes from its middle
# ends at the backs of that one, within this many times its size.
_SUNK_SHARE, _SUNK_REACH = 0.5, 4
_ENCLOSED_SHARE = 0.7
_SAME_SHAPE = 1e-3


@dataclass(eq=False)
class Thing:
    pieces: list[Piece]  # those of its largest object come first
    repeats: list["Thing"] = field(default_factory=list)  # that look the same, piece by piece
    is_enclosed: bool = False

    @cached_property
    def box(self) -> Floats:
        return box_round(np.array([piece.box for piece in self.pieces], float))

    @property
    def frame(self) -> Sphere:
        return frame_round(self.box)


def things_of(
    calls: list[DrawCall], numbers: Iterable[int], obstacles: Callable[[], Obstacles]
) -> Work[list[Thing]]:
    """Group the calls with these numbers, the largest things first.

    `obstacles` gives those of all the calls, the blended ones too.
    """
    by_node: defaultdict[int, dict[int, TriangleBounds]] = defaultdict(dict)
    for number in numbers:
        by_node[calls[number].node][number] = calls[number].triangle_bounds
    islands: list[Thing] = []
    for own in by_node.values():
        islands += map(Thing, islands_of(own))
        yield 0.0
    things = yield from _joined(islands, calls)
    return things if len(things) < 2 else _with_sunk_ones(things, obstacles())


def _joined(islands: list[Thing], calls: list[DrawCall]) -> Work[list[Thing]]:
    """Let each island, the largest first, gather the peers and the details that touch it."""
    boxes = np.array([island.box for island in islands], float).reshape(-1, 2, 3)
    sizes = size_of(boxes)
    is_skinned = np.array([calls[own.pieces[0].call].is_skinned for own in islands], bool)
    paints: dict[Hashable, int] = {}
    firsts = (calls[island.pieces[0].call] for island in islands)
    paint = np.array([paints.setdefault(call.paint, len(paints)) for call in firsts], np.int64)
    is_free = np.ones(len(islands), bool)
    things = []
    for seed in np.argsort(-sizes, kind="stable").tolist():
        if not is_free[seed]:
            continue
        pieces: list[Piece] = []
        box, joining = boxes[seed], [seed]
        while joining:
            is_free[joining] = False
            pieces += [piece for k in joining for piece in islands[k].pieces]
            box = box_round(np.vstack([box[None], boxes[joining]]))
            near = np.flatnonzero(is_free & (gaps_between(boxes, box) <= _TOUCHING * sizes))
            together = np.maximum(boxes[near, 1], box[1]) - np.minimum(boxes[near, 0], box[0])
            is_peer = sizes[near] * _PEER_RATIO >= sizes[seed]
            is_peer &= lengths(together) <= _PEER_RATIO * sizes[seed]
            is_within = are_within(boxes[near], box) & (sizes[near] * _PEER_RATIO < sizes[seed])
            is_peer |= is_within & is_skinned[near] & is_skinned[seed]
            ratio = np.where(paint[near] == paint[seed], INNER_RATIO, DETAIL_RATIO)
            details = near[~is_peer & is_within & (sizes[near] * ratio >= size_of(box))]
            joining = near[is_peer].tolist()
            joining += [k for k in details.tolist() if _touches(boxes[k], pieces, calls)]
        things.append(Thing(pieces))
        yield 0.0
    return things


def _touches(box: Floats, pieces: list[Piece], calls: list[DrawCall]) -> bool:
    """Say whether a box touches the surface of these pieces, and does not just lie among them."""
    reach = box + _TOUCHING * size_of(box) * np.array([[-1], [1]], float)
    near = (piece for piece in pieces if not gaps_between(piece.box, reach))
    return any(calls[piece.call].triangles_in(reach)[piece.triangles].any() for piece in near)


def _with_sunk_ones(things: list[Thing], obstacles: Obstacles) -> list[Thing]:
    """Join things to those that they are sunk in, and note which of the others are enclosed."""
    if not obstacles:
        return things
    owner = np.full(len(obstacles.is_two_sided), -1, np.int64)
    for number, thing in reversed(list(enumerate(things))):
        owner[[piece.call for piece in thing.pieces]] = number
    boxes = np.array([thing.box for thing in things], float)
    sizes = size_of(boxes)
    hits = obstacles.round_about(boxes.mean(axis=1)).solid()
    hits = hits.only(owner[hits.call] != hits.ray // len(PROBES)).nearest()
    source, host = hits.ray // len(PROBES), owner[hits.call]
    walled = np.bincount(source, minlength=len(things)) / len(PROBES)
    is_in: Mask = (hits.facing > 0) & (hits.distance <= _SUNK_REACH * sizes[source])
    is_in &= (host >= 0) & (host < source) & (sizes[host] <= INNER_RATIO * sizes[source])
    pairs, counts = np.unique(source[is_in] * len(things) + host[is_in], return_counts=True)
    hosts = dict(
        divmod(pair, len(things)) for pair in pairs[counts >= _SUNK_SHARE * len(PROBES)].tolist()
    )
    pieces = [[*thing.pieces] for thing in things]
    for number in sorted(hosts, reverse=True):
        pieces[hosts[number]] += pieces[number]
    return [
        Thing(own, is_enclosed=bool(walled[number] >= _ENCLOSED_SHARE))
        for number, own in enumerate(pieces)
        if number not in hosts
    ]


def without_repeats(things: list[Thing], calls: list[DrawCall], upright: bool) -> Work[list[Thing]]:
    """Note each thing under the first one that looks the same, in the same kind of place.

    Those may be moved, scaled and turned. With `upright`, they must not be tilted.
    """
    boxes = np.array([thing.box for thing in things], float)
    firsts: defaultdict[Hashable, list[Thing]] = defaultdict(list)
    shapes: dict[Hashable, Floats] = {}
    kept = []
    for thing in things:
        is_alone = np.count_nonzero(gaps_between(boxes, thing.box) == 0) == 1
        pieces = tuple((calls[piece.call].paint, len(piece.triangles)) for piece in thing.pieces)
        shape = _shape_of(thing, calls, upright)
        key = is_alone, thing.is_enclosed, pieces, len(shape)
        known = shapes.get(key, np.zeros((0, len(shape))))
        if len(same := np.flatnonzero(np.abs(known - shape).max(axis=1) < _SAME_SHAPE)):
            firsts[key][same[0]].repeats.append(thing)
        else:
            shapes[key] = np.vstack([known, shape])
            firsts[key].append(thing)
            kept.append(thing)
        yield 0.0
    return kept


def _shape_of(thing: Thing, calls: list[DrawCall], upright: bool) -> Floats:
    """Return a few numbers that change with its triangles and their order, but not its place."""
    parts = [(calls[p.call], calls[p.call].triangles[p.triangles]) for p in thing.pieces]
    a, b, c = np.concatenate([call.points[own] for call, own in parts]).transpose(1, 0, 2)
    with np.errstate(all="ignore"):
        middles = a + b + c
        middles -= middles.mean(axis=0)
        edges = lengths(b - a) + lengths(c - b) + lengths(a - c)
        scale = float(lengths(middles).max() + edges.max()) or 1.0
        columns = [edges, lengths(middles), lengths(middles - middles[0])]
        columns += [dot_rows(unit(cross_rows(b - a, c - a)), middles), middles[:, 2] * upright]
        found = [_blend_of(np.stack(columns, axis=1) / scale)]
        for call, own in parts:
            data = [call.material.colours, *(each.uv for each in call.material.maps.values())]
            found += [_blend_of(values[own].mean(axis=1)) for values in data if values is not None]
    return np.concatenate(found)


def _blend_of(rows: Floats) -> Floats:
    """Sum the rows with weights that have no pattern, so that hardly any change cancels out."""
    weights = int_range(1, len(rows) + 1) ** 2 % 1_009 / 1_009 - 0.4
    return np.einsum("n,nk->k", weights, rows) / np.sqrt(len(rows))
