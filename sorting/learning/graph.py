"""A weighted digraph of who should be drawn before whom."""

from dataclasses import dataclass

import numpy as np

from ..arrays import (
    AnyArray,
    Floats,
    Int64s,
    bits_for,
    expand,
    int_range,
    mean_by,
    ranks_of,
    run_heads,
    running_count,
    runs,
    sort_in_place,
    sort_with_order,
    starts_of,
)

_FEW_VOTES_A_PAIR = 4


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge asks that `under` be drawn before `over`; ignoring it costs `weight`."""

    nodes: int
    under: Int64s
    over: Int64s
    weight: Floats  # float32, positive

    @classmethod
    def from_votes(
        cls, nodes: int, under: Int64s, over: Int64s, weight: Floats, nearly_sorted: bool = False
    ) -> "Graph":
        """Add up votes. Opposed votes cancel, since no order can please both."""
        if len(apart := np.flatnonzero(under != over)) < len(under):
            under, over, weight = under[apart], over[apart], weight[apart]
        if not len(weight):
            return cls(nodes, int_range(0), int_range(0), weight.astype(np.float32))
        # The weight rides in the sort key as the top bits of its float, sign first.
        shift = bits_for(nodes)
        weight_bits = min(63 - 2 * shift, 32)
        signed = weight.astype(np.float32) * np.sign(over - under).astype(np.float32)
        keys = np.minimum(under, over).astype(np.int64) << shift | np.maximum(under, over)
        keys = keys << weight_bits | signed.view(np.uint32) >> (32 - weight_bits)
        sort_in_place(keys, nearly_sorted)
        signed = (keys.astype(np.uint32) << (32 - weight_bits)).view(np.float32)
        keys >>= weight_bits
        heads = run_heads(keys)
        starts = np.flatnonzero(heads)
        if len(keys) < _FEW_VOTES_A_PAIR * len(starts):  # reduceat is slow on short runs
            net = np.bincount(running_count(heads), signed)[1:].astype(np.float32)
        else:
            net = np.add.reduceat(signed, starts)
        decided = np.flatnonzero(net != 0)
        net = net[decided]
        pairs = keys[starts[decided]]
        low, high = pairs >> shift, pairs & ((1 << shift) - 1)
        swap = (high - low) * (net < 0)
        return cls(nodes, low + swap, high - swap, np.abs(net))

    @classmethod
    def from_table(cls, votes: Floats) -> "Graph":
        """Take a table of the votes for drawing each row's node before each column's."""
        net = (votes - votes.T).astype(np.float32).ravel()
        pairs = np.flatnonzero(net > 0)
        under = pairs // len(votes)
        return cls(len(votes), under, pairs - under * len(votes), net[pairs])

    @classmethod
    def sum_of(cls, graphs: "list[Graph]") -> "Graph":
        return cls.from_votes(
            graphs[0].nodes,
            np.concatenate([graph.under for graph in graphs]),
            np.concatenate([graph.over for graph in graphs]),
            np.concatenate([graph.weight for graph in graphs]),
            nearly_sorted=True,
        )

    def grouped(self, group: Int64s) -> "Graph":
        return Graph.from_votes(
            int(group.max()) + 1, group[self.under], group[self.over], self.weight
        )

    def strongest(self, share: float) -> "Graph":
        """Return the graph of the heaviest edges, which have about this share of all the weight."""
        weights = np.sort(self.weight)
        sums = np.cumsum(weights, dtype=float)
        least = weights[np.searchsorted(sums, (1 - share) * sums[-1])]
        kept = np.flatnonzero(self.weight >= least)
        return Graph(self.nodes, self.under[kept], self.over[kept], self.weight[kept])

    def cost(self, ranks: Int64s) -> float:
        """Return the weight of the edges that an order ignores."""
        return float((self.weight * (ranks[self.under] > ranks[self.over])).sum(dtype=float))

    def peeled(self, ranks: Int64s) -> Int64s:
        """Order the acyclic part exactly, however long its chains; the rest keeps `ranks`.

        Nodes that cover nothing come off the bottom, layer by layer, and then nodes that nothing
        covers come off the top. The cost never rises.
        """
        bottom = _layer_by_layer(self.nodes, self.under, self.over)
        rest = np.flatnonzero(bottom[self.under] == self.nodes)
        top = _layer_by_layer(self.nodes, self.over[rest], self.under[rest])
        return ranks_of(bottom, -top, ranks)


def groups_of(node: Int64s, group: Int64s) -> Int64s:
    """Return each node's group, given both for each side."""
    of_node = np.zeros(int(node.max()) + 1, np.int64)
    of_node[node] = group
    return of_node


def inherit(node: Int64s, score: AnyArray) -> Int64s:
    """Rank nodes by the mean score of their sides."""
    return ranks_of(mean_by(node, score))


def _layer_by_layer(nodes: int, source: Int64s, target: Int64s) -> Int64s:
    """Return each node's longest path from one without incoming edges, or `nodes` after a cycle."""
    layer = np.full(nodes, nodes, np.int64)
    waiting = np.bincount(target, minlength=nodes)
    if not len(free := np.flatnonzero(waiting == 0)):
        return layer
    degree = np.bincount(source, minlength=nodes)
    first_edge = starts_of(degree)
    target = target[sort_with_order(source).order]
    depth = 0
    while len(free):
        layer[free] = depth
        owner, step = expand(degree[free])
        reached = np.sort(target[first_edge[free][owner] + step])
        starts, counts = runs(reached)
        reached = reached[starts]
        waiting[reached] -= counts
        free = reached[waiting[reached] == 0]
        depth = depth + 1
    return layer
