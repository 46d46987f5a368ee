"""Local search for the cheapest order of a graph: each node moves to its best place in turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Int64s, int_range, inverse, sort_with_order, starts_of
from ..work import Work
from .graph import Graph

# Nodes of a block move at once, blind to each other, so a block holds few of them.
BLOCK_SHARE = 0.08
BLOCK_CELLS = 24_000
# Places are whole numbers up to this, spread out so that there is room between any two.
LAST_PLACE = 1 << 30
NOISE_SPREAD = 50_000
# How strongly a node follows this many of the nodes that it touches. Below 1, no edge turns round.
COHESION, COMPANIONS = 0.25, 4
# Graphs with fewer edges than this are cheap to sweep, and get up to this many times the sweeps.
SMALL_GRAPH, MOST_EXTRA_EFFORT = 100_000, 6
# Annealing ends at this share of the heat it began with.
FINAL_HEAT = 0.05


@dataclass(frozen=True, eq=False)
class _Block:
    """A block holds nodes of about equal degree, each with a padded row of neighbours."""

    nodes: Int64s
    degree: Int64s
    neighbour: Int64s  # (nodes, width)
    gain_bits: Int64s  # (nodes, width) the float32 gain of passing that neighbour, as int64
    row_start: Int64s  # (nodes,) flat index of each row


class Search:
    """A search holds a graph in blocks of nodes, so that a whole block can move at once."""

    def __init__(
        self, graph: Graph, random: np.random.Generator, borders: Int64s | None = None
    ) -> None:
        """Prepare the blocks.

        `borders` holds (2, n) pairs of nodes that touch, once for each edge that they share.
        """
        self.nodes = graph.nodes
        self.random = random
        borders = np.zeros((2, 0), np.int64) if borders is None else borders
        owner, order = sort_with_order(borders.ravel())
        self.adjoining = np.append(borders[::-1].ravel()[order], 0)
        self.border_count = np.bincount(owner, minlength=self.nodes)
        owner, order = sort_with_order(np.concatenate([graph.over, graph.under]))
        # The extra last entry pads the rows: a neighbour past the end, worth nothing.
        neighbour = np.append(np.concatenate([graph.under, graph.over])[order], self.nodes)
        gain = np.append(np.concatenate([graph.weight, -graph.weight])[order], np.float32(0))
        gain_bits = gain.astype(np.float32).view(np.uint32)
        degree = np.bincount(owner, minlength=self.nodes)
        first_edge = starts_of(degree)
        self.typical_load = 2 * float(graph.weight.sum()) / max(int(np.count_nonzero(degree)), 1)

        self.extra_effort = float(
            np.clip(SMALL_GRAPH / (len(graph.weight) + 1), 1, MOST_EXTRA_EFFORT)
        )

        queue = np.argsort(-degree * random.uniform(0.9, 1.1, self.nodes), kind="stable")
        queue = queue[degree[queue] > 0]
        self.blocks: list[_Block] = []
        most_rows = int(len(queue) * BLOCK_SHARE) + 1
        while len(queue):
            rows = int(np.clip(BLOCK_CELLS // degree[queue[0]], 1, most_rows))
            nodes, queue = queue[:rows], queue[rows:]
            column = int_range(-1, degree[nodes].max() + 1)
            edge = np.where(column < degree[nodes, None], first_edge[nodes, None] + column, -1)
            edge[:, 0] = -1
            row = neighbour[edge]
            row[:, 0] = self.nodes + 1  # a neighbour before the start
            row_start = int_range(len(nodes)) * len(column)
            bits = gain_bits[edge].astype(np.int64)
            self.blocks.append(_Block(nodes, degree[nodes], row, bits, row_start))

    @cached_property
    def noise(self) -> Floats:
        widest = max((block.neighbour.size for block in self.blocks), default=0)
        return self.random.gumbel(size=widest + NOISE_SPREAD).astype(np.float32)

    def anneal(
        self, ranks: Int64s, sweeps: int, heat: float, effort: float = MOST_EXTRA_EFFORT
    ) -> Work[Int64s]:
        """Sweep while cooling down from `heat`, then settle."""
        sweeps = round(sweeps * min(self.extra_effort, effort))
        for sweep, cooling in enumerate(np.geomspace(1, FINAL_HEAT, sweeps)):
            ranks = self.sweep(ranks, heat * cooling)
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
        noise = self.noise * np.float32(heat * self.typical_load) if heat else None
        spaced = (ranks + 1) * (LAST_PLACE // (self.nodes + 1))
        place = np.append(spaced, [LAST_PLACE, 0]) << 32
        within = (
            np.full(self.nodes, 0.5, float)
            if centred
            else self.random.uniform(0.02, 0.98, self.nodes)
        )
        pick = self.random.random((COMPANIONS, self.nodes)) * self.border_count
        companions = self.adjoining[starts_of(self.border_count) + pick.astype(np.int64)]
        pull = np.where(self.border_count > 0, np.float32(COHESION), np.float32(0))[:, None]
        for index in self.random.permutation(len(self.blocks)):
            block = self.blocks[index]
            # Place in the high half and gain in the low half: one sort orders both.
            keys = place.take(block.neighbour)
            keys |= block.gain_bits
            keys.sort(axis=1)
            gain = keys.view(np.float32)[:, ::2]
            if len(self.adjoining) > 1:
                # Edges on which adjoining nodes take the same side count more, the others less.
                # That draws the errors together into slabs, and evens out the noise of the rays.
                passed = keys < place[companions[:, block.nodes], None]  # (companion, node, edge)
                lead = 2 * passed.view(np.int8).sum(axis=0, dtype=np.int8) - COMPANIONS
                gain = gain + np.abs(gain) * lead * (pull[block.nodes] / COMPANIONS)
            gain_so_far = np.cumsum(gain, axis=1, dtype=gain.dtype)
            if noise is not None:
                start = self.random.integers(NOISE_SPREAD)
                gain_so_far += noise[start : start + keys.size].reshape(keys.shape)
            best = block.row_start + np.minimum(gain_so_far.argmax(axis=1), block.degree)
            low, high = keys.take(best) >> 32, keys.take(best + 1) >> 32
            landing = low + (high - low) * within[block.nodes]
            if gently:
                here = place[block.nodes] >> 32
                nearest = here.clip(low, high)
                landing = landing.clip(nearest - abs(nearest - here), nearest + abs(nearest - here))
            place[block.nodes] = landing.astype(np.int64) << 32
        return inverse(sort_with_order(place[: self.nodes] >> 32).order)
