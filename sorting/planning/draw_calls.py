"""Each material slot is a draw call of its own, so the order of slots beats the order of faces."""

import numpy as np

from ..algorithms.interface import Settings
from ..arrays import Int64s, compact, int_range, inverse, ranks_of, runs, sort_with_order
from ..learning.graph import Graph
from ..learning.search import Search
from ..learning.votes import tally
from ..measuring.rays import cast
from ..surface import Surface, per_side
from ..work import Work, without_progress

SLOT_SEED = 100
CAMERAS, HITS = 48, 300_000
# Up to this many calls, every order is in effect tried.
EXHAUSTIVE = 12
# Decals that contradict each other would otherwise lift one another for ever.
MOST_LIFTS = 16


def order_calls(surface: Surface, settings: Settings, twins: bool) -> Work[Int64s]:
    """Return the place of each side's draw call."""
    several = len(set(surface.slot.tolist())) > 1
    own_slot = surface.two_sided & (twins and settings.twin_slots and several)
    call = compact(per_side(2 * surface.slot + 1, 2 * surface.slot + 1 - own_slot))
    if not several or not (settings.reorder_slots or own_slot.any()):
        return call
    sample = yield from cast(surface, settings.views, CAMERAS, HITS, SLOT_SEED, real=True)
    graph = yield from without_progress(tally(sample, call))

    # Some orders are ruled out: those that put a decal under its base, or move pinned slots.
    under, over = call[sample.decals].T
    if not settings.reorder_slots:
        fronts = np.unique(call[0::2])
        under, over = np.append(under, fronts[:-1]), np.append(over, fronts[1:])
    lowest, highest = _layers_of_calls(surface, call)
    below, above = np.nonzero(highest[:, None] < lowest)
    under, over = np.append(under, below), np.append(over, above)
    veto = Graph.from_votes(graph.nodes, under, over, np.ones(len(under)))
    veto.weight[:] = 2 * graph.weight.sum() + 1
    graph = Graph.sum_of([graph, veto])

    present = int_range(graph.nodes)
    if graph.nodes <= EXHAUSTIVE:
        best = _cheapest(graph)
    else:
        search = Search(graph, np.random.default_rng(SLOT_SEED))
        best = graph.peeled((yield from without_progress(search.anneal(present, 60, 0.0))))
    return min(present, best, key=graph.cost)[call]


def _layers_of_calls(surface: Surface, call: Int64s) -> tuple[Int64s, Int64s]:
    layer = np.zeros_like(call) if surface.layer is None else surface.layer.repeat(2)
    call, order = sort_with_order(call)
    starts = runs(call).starts
    return np.minimum.reduceat(layer[order], starts), np.maximum.reduceat(layer[order], starts)


def _cheapest(graph: Graph) -> Int64s:
    """Return the best order, by finding the best one for every set of calls that could be drawn
    first.
    """
    count = graph.nodes
    penalty = np.zeros((count, count))  # of drawing the row after the column
    penalty[graph.under, graph.over] = graph.weight
    members = int_range(1 << count)[:, None] >> int_range(count) & 1
    penalty_after = (members @ penalty.T).tolist()
    best: list[tuple[float, list[int]]] = [(0.0, [])]
    for chosen in range(1, 1 << count):
        rests = [(chosen ^ 1 << last, last) for last in range(count) if chosen >> last & 1]
        best.append(
            min(
                (best[rest][0] + penalty_after[rest][last], [*best[rest][1], last])
                for rest, last in rests
            )
        )
    return inverse(np.array(best[-1][1], np.int64))


def within_calls(ranks: Int64s, call: Int64s, decals: Int64s) -> Int64s:
    """Return the order that an engine will really use, with every decal still after its base."""
    earlier, later = decals.T
    key = ranks.copy()
    same_call = call[earlier] == call[later]
    earlier, later = earlier[same_call], later[same_call]
    while len(wrong := np.flatnonzero(key[later] < key[earlier])):
        np.maximum.at(key, later[wrong], key[earlier[wrong]])
    # Equal keys keep the order of their sides, unless a decal has a lower number than its base.
    lift = np.zeros_like(key)
    level = key[later] == key[earlier]
    earlier, later = earlier[level], later[level]
    for _ in range(MOST_LIFTS if (later < earlier).any() else 0):
        np.maximum.at(lift, later, lift[earlier] + (later < earlier))
    return ranks_of(call, key, lift)
