"""Order a graph of a few nodes from several starts at once, which takes few calls of numpy."""

import numpy as np

from ..arrays import Int64s, int_range, inverse
from .graph import Graph

# Each step weighs every move of every node, so larger graphs are better off with `Search`.
MOST_NODES = 64
STARTS = 6
_UNITS = 1 << 28  # in the weight of the whole graph


def best_of_several_descents(graph: Graph, ranks: Int64s, random: np.random.Generator) -> Int64s:
    """Make the move that gains most until none gains, from `ranks` and from random orders."""
    count = graph.nodes
    scale = _UNITS / max(float(graph.weight.sum()), 1e-30)
    votes = np.zeros((count, count), np.int32)
    votes[graph.over, graph.under] = np.ceil(graph.weight * np.float64(scale))
    gain = (votes - votes.T).ravel()  # of drawing the row's node after the column's
    orders = np.argsort(random.random((STARTS, count)), axis=1)
    orders[0] = inverse(ranks)
    # The gain of each node, by its place, in the gap before each place and after the last.
    in_gap = np.zeros((STARTS, count, count + 1), np.int32)
    in_own_gap = in_gap.diagonal(axis1=1, axis2=2)[:, :, None]
    starts = int_range(STARTS)
    between_gaps = np.tile(2 * int_range(count) + 1, (STARTS, 1))
    while True:
        passing = gain[orders[:, :, None] * count + orders[:, None]]
        np.add.accumulate(passing, axis=2, dtype=np.int32, out=in_gap[:, :, 1:])
        moves = (in_gap - in_own_gap).reshape(STARTS, -1).argmax(axis=1)
        if not moves.any():  # the first move leaves the first node where it is, and wins ties
            return min(map(inverse, orders), key=graph.cost)
        mover, gap = np.divmod(moves, count + 1)
        places = between_gaps.copy()
        places[starts, mover] = 2 * gap
        orders = orders[starts[:, None], places.argsort(axis=1)]
