"""Local search for the cheapest order of a graph: each node moves to its best place in turn."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Floats, Int64s, int_range, inverse, sort_with_order, starts_of, sum_by
from ..work import Work
from .graph import Graph

# Nodes of a block move at once, blind to each other, so a block holds few of them.
BLOCK_SHARE = 0.08
BLOCK_CELLS = 24_000
# Places are whole numbers up to this, spread out so that there is room between any two.
LAST_PLACE = 1 << 30
# Gains are whole numbers, which numpy adds up five times as fast. This is a node's most in all,
# and it leaves room in 32 bits for the cohesion and the noise.
MOST_LOAD = 1 << 29
NOISE_VALUES = 4 * BLOCK_CELLS
# How strongly a node follows this many of the nodes that it touches. Below 1, no edge turns round.
COHESION, COMPANIONS = 0.25, 4
_PULL_DIVISOR = round(COMPANIONS / COHESION)
# Graphs with fewer edges than this are cheap to sweep, and get up to this many times the sweeps.
SMALL_GRAPH, MOST_EXTRA_EFFORT = 100_000, 6
# Annealing ends at this share of the heat it began with.
FINAL_HEAT = 0.05
# Each step weighs every move of every node, so larger graphs are better off with `Search`.
MOST_NODES = 64
STARTS = 6
_UNITS = 1 << 28  # in the weight of the whole graph


@dataclass(frozen=True, eq=False)
class _Block:
    """A block holds nodes of about equal degree, each with a padded row of neighbours."""

    span: slice  # of the search's queue
    nodes: Int64s
    degree: Int64s
    neighbour: Int64s  # (nodes, width)
    gain_bits: Int64s  # (nodes, width) the int32 gain of passing that neighbour, as int64
    row_start: Int64s  # (nodes,) flat index of each row


@cache
def _gumbel_noise() -> Floats:
    return np.random.default_rng(0).gumbel(size=NOISE_VALUES).astype(np.float32)


class Search:
    """A search holds a graph in blocks of nodes, so that a whole block can move at once."""

    def __init__(
        self, graph: Graph, random: np.random.Generator, borders: Int64s | None = None
    ) -> None:
        """`borders` holds (2, n) pairs of nodes that touch, once for each edge that they share."""
        self.nodes = graph.nodes
        self.random = random
        borders = np.zeros((2, 0), np.int64) if borders is None else borders
        owner, order = sort_with_order(borders.ravel())
        self.adjoining = np.append(borders[::-1].ravel()[order], 0)
        self.border_count = np.bincount(owner, minlength=self.nodes)
        owner, order = sort_with_order(np.concatenate([graph.over, graph.under]))
        # The extra last entry pads the rows: a neighbour past the end, worth nothing.
        neighbour = np.append(np.concatenate([graph.under, graph.over])[order], self.nodes)
        loads = sum(sum_by(end, graph.weight, self.nodes) for end in (graph.over, graph.under))
        scale = MOST_LOAD / max(float(np.max(loads)), 1e-30)
        weight = np.ceil(graph.weight * np.float64(scale)).astype(np.int32)
        gain = np.append(np.concatenate([weight, -weight])[order], np.int32(0))
        gain_bits = gain.view(np.uint32).astype(np.int64)
        degree = np.bincount(owner, minlength=self.nodes)
        first_edge = starts_of(degree)
        self.typical_load = scale * float(np.sum(loads)) / max(int(np.count_nonzero(degree)), 1)
        self.first_border = starts_of(self.border_count)

        self.extra_effort = min(max(SMALL_GRAPH / (len(graph.weight) + 1), 1), MOST_EXTRA_EFFORT)

        queue = np.argsort(-degree * random.uniform(0.9, 1.1, self.nodes), kind="stable")
        queue = queue[degree[queue] > 0]
        self.queue = queue
        self.blocks: list[_Block] = []
        most_rows = int(len(queue) * BLOCK_SHARE) + 1
        start = 0
        while start < len(queue):
            rows = min(max(BLOCK_CELLS // int(degree[queue[start]]), 1), most_rows)
            nodes = queue[start : start + rows]
            own_degree = degree[nodes]
            column = int_range(-1, own_degree.max() + 1)
            edge = (first_edge[nodes, None] + (column + 1)) * (column < own_degree[:, None]) - 1
            edge[:, 0] = -1
            row = neighbour[edge]
            row[:, 0] = self.nodes + 1  # a neighbour before the start
            row_start = int_range(len(nodes)) * len(column)
            span = slice(start, start + rows)
            self.blocks.append(_Block(span, nodes, own_degree, row, gain_bits[edge], row_start))
            start += rows
        widest = max((block.neighbour.size for block in self.blocks), default=0)
        self.noise_spread = min(2 * widest, NOISE_VALUES // 2) + 1
        table, needed = _gumbel_noise(), widest + self.noise_spread
        self.noise = table[:needed] if needed <= len(table) else np.resize(table, needed)

    def anneal(
        self,
        ranks: Int64s,
        sweeps: float,
        heat: float,
        effort: float = MOST_EXTRA_EFFORT,
        cooling: float = FINAL_HEAT,
    ) -> Work[Int64s]:
        """Sweep while cooling down from `heat` by the factor `cooling`, then settle."""
        sweeps = round(sweeps * min(self.extra_effort, effort))
        for sweep in range(sweeps):
            ranks = self.sweep(ranks, heat * cooling ** (sweep / max(sweeps - 1, 1)))
            yield sweep / sweeps
        return self.sweep(self.sweep(ranks), centred=True)

    def repair(self, ranks: Int64s, sweeps: int) -> Work[Int64s]:
        """Move only what must move, which keeps what the start knew of pairs that no ray saw."""
        for sweep in range(sweeps):
            ranks = self.sweep(ranks, gently=True)
            yield sweep / sweeps
        return ranks

    def sweep(
        self, ranks: Int64s, heat: float = 0.0, centred: bool = False, gently: bool = False
    ) -> Int64s:
        """Move every node once and return the new ranks.

        Heat lets nodes take a worse place, to get out of ruts. A node lands at random within its
        best gap, which makes room for others, or in the middle, which is safest for unseen rays.
        Gently, it goes at most twice as far as it must.
        """
        random = self.random
        noise = None
        if heat:
            noise = (self.noise * np.float32(heat * self.typical_load)).astype(np.int32)
        place = np.zeros(self.nodes + 2, np.int64)
        place_only = place.view(np.int32)[1::2]  # the high halves
        place_only[: self.nodes] = (ranks + 1) * (LAST_PLACE // (self.nodes + 1))
        place_only[self.nodes] = LAST_PLACE
        count = len(self.queue)
        within = np.full(count, 0.5, float) if centred else random.uniform(0.02, 0.98, count)
        companions = self._companions()
        turns, shifts = random.random((2, len(self.blocks)))
        for index in turns.argsort().tolist():
            block = self.blocks[index]
            # Place in the high half and gain in the low half: one sort orders both.
            keys = place[block.neighbour]
            keys |= block.gain_bits
            keys.sort(axis=1)
            halves = keys.view(np.int32)
            gain = halves[:, ::2]
            if companions is not None:
                # Edges on which adjoining nodes take the same side count more, the others less.
                # That draws the errors together into slabs, and evens out the noise of the rays.
                passed = keys < place[companions[:, block.span], None]  # (companion, node, edge)
                lead = np.add.reduce(passed.view(np.int8), axis=0, dtype=np.int8)
                lead += lead - COMPANIONS
                gain = gain.copy()
                gain += np.abs(gain) // _PULL_DIVISOR * lead
            gain_so_far = np.add.accumulate(gain, axis=1, dtype=np.int32)
            if noise is not None:
                shift = int(shifts[index] * self.noise_spread)
                gain_so_far += noise[shift : shift + keys.size].reshape(keys.shape)
            best = block.row_start + np.minimum(gain_so_far.argmax(axis=1), block.degree)
            places = halves.ravel()[1::2]
            low, high = places[best], places[1:][best]
            landing = low + (high - low) * within[block.span]
            if gently:
                here = place_only[block.nodes].astype(np.int64)
                nearest = here.clip(low, high)
                landing = landing.clip(nearest - abs(nearest - here), nearest + abs(nearest - here))
            place_only[block.nodes] = landing
        keys = place[: self.nodes] | int_range(self.nodes)
        keys.sort()
        return inverse(keys & 0xFFFFFFFF)

    def _companions(self) -> Int64s | None:
        """Pick (companion, queue) nodes that each node touches, or return None if none touch."""
        if len(self.adjoining) == 1:
            return None
        count = self.border_count[self.queue]
        pick = (self.random.random((COMPANIONS, len(count))) * count).astype(np.int64)
        companions = self.adjoining[self.first_border[self.queue] + pick]
        # A node without borders gets the start and the end in equal numbers, which cancel out.
        companions[:, count == 0] = self.nodes + int_range(COMPANIONS)[:, None] % 2
        return companions


def best_of_several_descents(graph: Graph, ranks: Int64s, random: np.random.Generator) -> Int64s:
    """Make the move that gains most until none gains, from `ranks` and from random orders.

    All starts run side by side, so a graph of a few nodes takes few calls of numpy.
    """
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
