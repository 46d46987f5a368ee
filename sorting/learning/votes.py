"""Turn what the rays saw into votes on who is drawn before whom."""

import numpy as np

from ..arrays import Floats, Int32s, Int64s, starts_of, sum_by
from ..measuring.figures import SHARES, as_drawn, light, opacity
from ..measuring.rays import RayHits, RaySample
from ..work import Work, map_parallel, without_progress
from .graph import Graph

# A fully visible hit votes against this many layers behind it; each halving takes one off.
REACH = 6
GOLDEN_RATIO = (1 + 5**0.5) / 2
# Deep and hidden layers keep this much of a vote, so that long chains still come out sorted.
FLOOR = 2e-4
# Clear and hidden hits still vote a little. They say something of the hits that no ray made.
PLAIN_SHARE = 0.1
# Up to this many nodes, a table of all their pairs is quicker than sorting the votes.
FEW_NODES = 512
_UNITS = np.float32(2**30)  # numpy adds up integers five times as fast


def tally(
    sample: RaySample, node: Int64s, draw_call: Int64s | None = None, drawn: Int64s | None = None
) -> Work[Graph]:
    """Add up the votes between nodes. `node` and `draw_call` give a number for each side.

    Votes between draw calls are dropped: no order of faces can change their outcome. Where much
    must stay out of order, `drawn` holds ranks like the final ones, which say what ends up buried.
    """
    nodes = int(node.max()) + 1

    def votes_between_nodes(hits: RayHits) -> tuple[Int64s, Int64s, Floats]:
        near, far, weight = votes_of(hits, draw_call)
        if drawn is not None:
            weight = weight * _exposure(hits, drawn, near, far)
        voter = node.take(hits.side)
        return voter[far], voter[near], weight

    def as_table(hits: RayHits) -> Floats:
        under, over, weight = votes_between_nodes(hits)
        return sum_by(under * nodes + over, weight, nodes**2)

    def as_graph(hits: RayHits) -> Graph:
        return Graph.from_votes(nodes, *votes_between_nodes(hits))

    if nodes <= FEW_NODES:
        first, *others = yield from map_parallel(as_table, sample.batches)
        return Graph.from_table(sum(others, first).reshape(nodes, nodes))
    graphs = yield from map_parallel(as_graph, sample.batches)
    while len(graphs) > 1:  # a few at a time, to keep slices short and memory low
        groups = [graphs[start : start + 8] for start in range(0, len(graphs), 8)]
        graphs = yield from without_progress(map_parallel(Graph.sum_of, groups))
    return graphs[0]


def _exposure(hits: RayHits, drawn: Int64s, near: Int64s, far: Int64s) -> Floats:
    """Say how much it would show to swap each pair of hits, under all that is drawn over them."""
    stacked = as_drawn(hits, drawn)
    shows = np.empty(len(stacked), np.float32)
    shows[stacked] = light(hits, opacity(hits)[stacked])
    apart = 1 - SHARES.take(far - near - 1, mode="clip")
    return apart * np.maximum(shows[near], shows[far])


def votes_of(hits: RayHits, draw_call: Int64s | None) -> tuple[Int64s, Int64s, Floats]:
    """Return pairs of hits on one ray, and the colour that is misplaced if the far one is drawn
    last.
    """
    level = hits.level
    if hits.is_plain:
        alpha = None
        seen = SHARES.take(level, mode="clip")
        reach = REACH - level
    else:
        alpha = opacity(hits)
        seen = alpha * light(hits, alpha)
        reach = REACH + np.log2(2 * seen + 1e-9)
    reach = reach.clip(1, REACH)

    nears = [
        np.flatnonzero((level[gap:] >= gap) & (reach[:-gap] >= gap)) for gap in range(1, REACH + 1)
    ]
    fars = [near + gap for gap, near in enumerate(nears, 1)]
    weights = [seen[near] for near in nears]
    if len(deep := np.flatnonzero(level > REACH)):
        near, weight = _deep_votes(deep, level, seen)
        beyond = np.flatnonzero(deep - near > reach[near])
        nears.append(near[beyond])
        fars.append(deep[beyond])
        weights.append(weight[beyond])
    near, far, weight = np.concatenate(nears), np.concatenate(fars), np.concatenate(weights)

    weight *= np.float32(0.5) if alpha is None else alpha[far]
    if alpha is not None:
        weight += np.float32(PLAIN_SHARE / 2) * SHARES.take(level[near], mode="clip")
    weight = np.maximum(weight, np.float32(FLOOR))
    if draw_call is None:
        return near, far, weight
    call = draw_call.take(hits.side)
    same_call = np.flatnonzero(call[near] == call[far])
    return near[same_call], far[same_call], weight[same_call]


def _deep_votes(far: Int64s, level: Int32s, seen: Floats) -> tuple[Int64s, Floats]:
    """Pick for each deep hit one of the layers before it, by how much that shows.

    The vote has the weight of them all. Otherwise a deep layer could be drawn last at no cost.
    """
    units = (seen * _UNITS).astype(np.int64)
    seen_before = starts_of(units)
    first = far - level[far]
    all_before = seen_before[far] - seen_before[first]
    share = far * GOLDEN_RATIO
    pick = seen_before[far] - (all_before * (share - np.floor(share))).astype(np.int64)
    near = (np.searchsorted(seen_before, pick) - 1).clip(first, far - 1)
    return near, all_before.astype(np.float32) / _UNITS
