"""Split a mesh's materials into a few draw calls, and interleave those.

Start from the order that is best as one material, with many calls. Move patches to the call that
suits them, and take away the call that is missed least, again and again. Keep as many as pay.
"""

import numpy as np

from ..algorithms.interface import Settings
from ..arrays import (
    Floats,
    Int64s,
    compact,
    compacted,
    expand,
    int_range,
    mean_by,
    ranks_of,
    run_heads,
    running_count,
    sort_with_order,
    starts_of,
)
from ..learning.graph import Graph
from ..learning.patches import patch_tree
from ..learning.votes import tally
from ..measuring.figures import blend_error
from ..measuring.rays import cast
from ..surface import Surface
from ..work import Phases, Work, without_progress
from .draw_calls import within_calls

SEED, CAMERAS, HITS, JUDGING_HITS = 300, 64, 700_000, 150_000
PATCHES, BANDS = 2_500, 48
# It begins with this many times the calls that are allowed, within these bounds.
SURPLUS, FEWEST_AT_FIRST, MOST_AT_FIRST = 3, 24, 160
# A call must remove this much blend error, in percent, and this share of what is left.
PRICE, RELATIVE_PRICE = 0.08, 0.01
SWEEPS, MOVING_SHARE = 6, 0.5
_PHASES = Phases(cast=3, tally=2, thin=4, judge=1)


def interleave(
    surface: Surface, settings: Settings, ranks: Int64s, decals: Int64s, twins: bool
) -> Work[Int64s]:
    """Return the place of each side's draw call, given the best ranks for one material."""
    tier = tiers_of(surface)
    kind = compact(tier * (surface.slot.max() + 1) + surface.slot.repeat(2))
    ranks = ranks_of(tier, ranks)
    sample = yield from _PHASES(
        "cast", cast(surface, settings.views, CAMERAS, HITS, SEED, real=True)
    )
    patch = (yield from without_progress(patch_tree(surface))).level(PATCHES)
    node = compact(compact(patch * (kind.max() + 1) + kind) * BANDS + ranks * BANDS // len(ranks))
    if not twins:
        node = compact(node[0::2]).repeat(2)
    graph = yield from _PHASES("tally", tally(sample, node))
    decals = np.vstack([decals, sample.decals])
    veto = Graph.from_votes(
        graph.nodes, node[decals[:, 0]], node[decals[:, 1]], np.ones(len(decals))
    )
    veto.weight[:] = graph.weight.sum() + 1

    def of_node(per_side: Int64s) -> Int64s:
        return mean_by(node, per_side).round().astype(np.int64)

    calls = _Calls(
        Graph.sum_of([graph, veto]),
        of_node(kind),
        of_node(tier),
        mean_by(node, ranks),
        settings.draw_calls,
    )
    choices = yield from _PHASES("thin", calls.thin_out(settings.draw_calls))
    rays = cast(surface, settings.views, CAMERAS, JUDGING_HITS, SEED + 1, real=True)
    unseen = yield from _PHASES("judge", rays)

    def with_price(call: Int64s) -> tuple[int, float]:
        """Rate a choice of calls. No gain makes up for a decal that is drawn before its base."""
        error = blend_error(unseen, within_calls(ranks, call, decals), real=True)
        buried = int(np.count_nonzero(call[decals[:, 1]] < call[decals[:, 0]]))
        return buried, error + (PRICE + RELATIVE_PRICE * error) * int(call.max())

    return _merged(min((choice[node] for choice in reversed(choices)), key=with_price), surface)


def tiers_of(surface: Surface) -> Int64s:
    """Number the sides so that what must be drawn later, whatever the rays say, is higher."""
    priority = np.zeros(surface.slot.max() + 1, np.int64)
    if surface.call_order:
        priority = surface.call_order.priority
    return surface.with_layers(compact(priority - priority.min())[surface.slot].repeat(2))


def _merged(call: Int64s, surface: Surface) -> Int64s:
    """Merge calls in a row that have one material, and drop those in which no side shows."""
    slot = np.full(call.max() + 1, -1, np.int64)
    slot[call[surface.sides]] = surface.slot[surface.sides >> 1]
    used = np.flatnonzero(slot >= 0)
    place = running_count(run_heads(slot[used])) - 1
    return place.take(np.searchsorted(used, call), mode="clip")


class _Calls:
    """This is a row of calls, each for one kind of node, with each node's cost in each of them."""

    def __init__(self, graph: Graph, kind: Int64s, tier: Int64s, rank: Floats, limit: int) -> None:
        self.kind = kind
        self.rank = rank
        self.random = np.random.default_rng(SEED)
        # Each edge twice, once for each of its ends, and sorted by the other end.
        other, order = sort_with_order(np.append(graph.under, graph.over))
        self.owner = np.append(graph.over, graph.under)[order]
        self.weight = np.append(graph.weight, graph.weight)[order].astype(float)
        self.is_over = order < len(graph.weight)
        self.wrong_within = (rank[self.owner] < rank[other]) == self.is_over
        self.degree = np.bincount(other, minlength=len(kind))

        kinds = int(kind.max()) + 1
        rounds = max(int(np.clip(SURPLUS * limit, FEWEST_AT_FIRST, MOST_AT_FIRST)) // kinds, 2)
        size = np.bincount(kind).astype(np.int64)
        within_kind: Int64s = ranks_of(kind, rank) - starts_of(size)[kind]
        group = compact(kind * rounds + within_kind * rounds // size[kind])
        place = ranks_of(mean_by(group, tier), mean_by(group, rank))
        self.call = place[group]
        self.call_kind = np.zeros(len(place), np.int64)
        self.call_kind[self.call] = kind
        self.call_rank = mean_by(self.call, rank)
        self.open = np.ones(len(place), bool)
        # (node, call of its neighbours): the weight of those under it, over it, and in wrong order.
        self.tables = np.zeros((3, len(kind), len(place)))
        self._count(int_range(len(kind)), 1)

    def _count(self, nodes: Int64s, sign: int) -> None:
        mover, step = expand(self.degree[nodes])
        edge = starts_of(self.degree)[nodes][mover] + step
        cell = self.owner[edge] * len(self.open) + self.call[nodes][mover]
        cells, place = compacted(cell, self.tables[0].size)  # few of them change
        weight, is_over = self.weight[edge], self.is_over[edge]
        masks = is_over, ~is_over, self.wrong_within[edge]
        for table, mask in zip(self.tables.reshape(3, -1), masks, strict=True):
            table[cells] += sign * np.bincount(place, weight * mask, len(cells))

    def _costs(self) -> Floats:
        under, over, within = self.tables[:, :, self.open]
        costs = under.sum(axis=1, keepdims=True) + within - over
        costs += np.cumsum(over - under, axis=1, dtype=float)
        # Where the rays cannot tell, a node stays near its rank.
        costs += 1e-3 * abs(self.rank[:, None] - self.call_rank[self.open]) / (self.rank.max() + 1)
        return np.where(self.kind[:, None] == self.call_kind[self.open], costs, np.inf)

    def _move(self, nodes: Int64s, calls: Int64s) -> None:
        self._count(nodes, -1)
        self.call[nodes] = calls
        self._count(nodes, 1)

    def _settle(self, sweeps: int) -> None:
        """Move nodes to their best calls, some at a time, as they cannot see each other's moves."""
        for _ in range(sweeps):
            best = np.flatnonzero(self.open)[self._costs().argmin(axis=1)]
            moves = self.random.random(len(best)) < MOVING_SHARE
            movers = np.flatnonzero((best != self.call) & (moves | ~self.open[self.call]))
            if not len(movers):
                return
            self._move(movers, best[movers])

    def _join_neighbours(self) -> None:
        calls = np.flatnonzero(self.open)
        heads = run_heads(self.call_kind[calls])
        home = int_range(len(self.open))
        home[calls] = calls[heads][running_count(heads) - 1]
        self.open[calls[~heads]] = False
        movers = np.flatnonzero(home[self.call] != self.call)
        self._move(movers, home[self.call[movers]])

    def thin_out(self, limit: int) -> Work[list[Int64s]]:
        """Return each node's call, for each number of calls from the limit down to one a kind."""
        choices = []
        kinds = int(self.kind.max()) + 1
        at_first = len(self.open)
        while True:
            self._settle(SWEEPS if np.count_nonzero(self.open) <= limit + 2 else 2)
            self._join_neighbours()
            calls = np.flatnonzero(self.open)
            if len(calls) <= max(limit, kinds):
                choices.append(np.searchsorted(calls, self.call))
            if len(calls) == kinds:
                return choices
            costs = self._costs()
            own = np.searchsorted(calls, self.call)
            here = costs[int_range(len(own)), own]
            costs[int_range(len(own)), own] = np.inf
            missed = np.bincount(own, costs.min(axis=1) - here, len(calls))
            missed[np.bincount(self.call_kind[calls])[self.call_kind[calls]] == 1] = np.inf
            self.open[calls[missed.argmin()]] = False
            yield 1 - len(calls) / at_first
