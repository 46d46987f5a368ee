"""A weighted digraph of who should be drawn before whom."""

from dataclasses import dataclass

import numpy as np

from ..arrays import (
    Floats,
    Int64s,
    bits_for,
    expand,
    ranks_of,
    run_heads,
    runs,
    sort_in_place,
    sort_with_order,
    starts_of,
)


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
        apart = np.flatnonzero(under != over)
        under, over, weight = under[apart], over[apart], weight[apart]
        if not len(weight):
            return cls(nodes, apart, apart, weight.astype(np.float32))
        # The weight rides in the sort key as the top bits of its float, sign first.
        shift = bits_for(nodes)
        weight_bits = min(63 - 2 * shift, 32)
        signed = np.where(under < over, weight, -weight).astype(np.float32, copy=False)
        keys = np.minimum(under, over).astype(np.int64) << shift | np.maximum(under, over)
        keys = keys << weight_bits | signed.view(np.uint32) >> (32 - weight_bits)
        sort_in_place(keys, nearly_sorted)
        signed = (keys.astype(np.uint32) << (32 - weight_bits)).view(np.float32)
        keys >>= weight_bits
        starts = np.flatnonzero(run_heads(keys))
        net = np.add.reduceat(signed, starts)
        decided = np.flatnonzero(net)
        net, pairs = net[decided], keys[starts[decided]]
        low, high = pairs >> shift, pairs & ((1 << shift) - 1)
        forward = net > 0
        return cls(nodes, np.where(forward, low, high), np.where(forward, high, low), np.abs(net))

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
        """The graph between groups of nodes."""
        return Graph.from_votes(
            int(group.max()) + 1, group[self.under], group[self.over], self.weight
        )

    def cost(self, ranks: Int64s) -> float:
        """The weight of the edges that an order ignores."""
        return float((self.weight * (ranks[self.under] > ranks[self.over])).sum(dtype=float))

    def peeled(self, ranks: Int64s) -> Int64s:
        """Order the acyclic part exactly, however long its chains; the rest keeps `ranks`.

        Nodes that cover nothing come off the bottom, layer by layer, and then nodes that nothing
        covers come off the top. The cost never rises.
        """
        bottom = _layer_by_layer(self.nodes, self.under, self.over)
        rest = bottom[self.under] == self.nodes
        top = _layer_by_layer(self.nodes, self.over[rest], self.under[rest])
        return ranks_of(bottom, -top, ranks)


def _layer_by_layer(nodes: int, source: Int64s, target: Int64s) -> Int64s:
    """Each node's longest path from one without incoming edges; `nodes` if a cycle leads to it."""
    layer = np.full(nodes, nodes, np.int64)
    waiting = np.bincount(target, minlength=nodes)
    degree = np.bincount(source, minlength=nodes)
    first_edge, target = starts_of(degree), target[sort_with_order(source)[1]]
    free, depth = np.flatnonzero(waiting == 0), 0
    while len(free):
        layer[free] = depth
        owner, step = expand(degree[free])
        reached = np.sort(target[first_edge[free][owner] + step])
        starts, counts = runs(reached)
        reached = reached[starts]
        waiting[reached] -= counts
        free, depth = reached[waiting[reached] == 0], depth + 1
    return layer
