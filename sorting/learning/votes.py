"""Turn what the rays saw into votes on who is drawn before whom."""

import numpy as np

from ..arrays import Floats, Int64s, int_range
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


def tally(
    sample: RaySample, node: Int64s, draw_call: Int64s | None = None, drawn: Int64s | None = None
) -> Work[Graph]:
    """Add up the votes between nodes. `node` and `draw_call` give a number for each side.

    Votes between draw calls are dropped: no order of faces can change their outcome. Where much
    must stay out of order, `drawn` holds ranks like the final ones, which say what ends up buried.
    """
    nodes = int(node.max()) + 1

    def one_batch(hits: RayHits) -> Graph:
        near, far, weight = votes_of(hits, draw_call)
        if drawn is not None:
            weight = weight * _exposure(hits, drawn, near, far)
        voter = node[hits.side]
        return Graph.from_votes(nodes, voter[far], voter[near], weight)

    graphs = yield from map_parallel(one_batch, sample.batches)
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
    reach = np.clip(reach, 1, REACH)

    padded = np.append(level, 0)
    nears, fars = [], []
    near = int_range(len(level))
    for gap in range(1, REACH + 1):
        near = near[(padded[gap:].take(near) > 0) & (reach.take(near) >= gap)]
        nears.append(near)
        fars.append(near + gap)
    weights = [seen[near] for near in nears]

    # Beyond that, each hit votes against one of the layers before it, picked by how much that
    # shows, on behalf of them all. Otherwise a deep layer could be drawn last at no cost.
    seen_before = np.cumsum(seen, dtype=float) - seen
    far = np.flatnonzero(level > REACH)
    all_before = seen_before[far] - seen_before[far - level[far]]
    pick = seen_before[far] - all_before * (far * GOLDEN_RATIO % 1)
    near = (np.searchsorted(seen_before, pick) - 1).clip(far - level[far], far - 1)
    beyond = far - near > reach[near]
    near, far = np.concatenate([*nears, near[beyond]]), np.concatenate([*fars, far[beyond]])
    weight = np.concatenate([*weights, all_before[beyond].astype(np.float32)])

    weight *= np.float32(0.5) if alpha is None else alpha[far]
    if alpha is not None:
        weight += np.float32(PLAIN_SHARE / 2) * SHARES.take(level[near], mode="clip")
    weight = np.maximum(weight, np.float32(FLOOR))
    if draw_call is None:
        return near, far, weight
    call = draw_call[hits.side]
    same_call = call[near] == call[far]
    return near[same_call], far[same_call], weight[same_call]
