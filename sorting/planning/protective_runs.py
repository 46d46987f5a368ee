"""Group faces into runs that a vertex-cache optimizer cannot mix.

meshoptimizer's pass follows shared vertices, and when it runs out it takes the first triangle that
is left. So runs that share no vertex stay in order, while inside a run any order may result.
Every border between runs costs vertices, so runs are grown for as long as the error allows.
"""

import numpy as np

from ..arrays import (
    Int64s,
    Mask,
    compact,
    components,
    int_range,
    mean_by,
    ranks_of,
    run_heads,
    runs,
    sort_with_order,
)
from ..learning.graph import Graph
from ..learning.search import Search
from ..learning.votes import tally
from ..measuring.figures import blend_error
from ..measuring.rays import cast
from ..measuring.views import Views
from ..surface import Surface
from ..topology import neighbours
from ..work import Work, without_progress

# The error may grow by this share, however the runs are shuffled inside.
ALLOWED_GROWTH = 0.06
# Of that, the rough first grouping may use this much.
FIRST_SHARE = 0.25
SEED, CAMERAS, LEARNING_HITS, CHECKING_HITS = 200, 96, 2_000_000, 800_000
# The price, in votes, that a merge may cost for each shared edge; it rises when merges run out.
FIRST_PRICE, PRICE_STEP = 0.002, 1.6
MOST_ROUNDS, MOST_FAILURES = 100, 2


def protective_runs(
    surface: Surface, views: Views, ranks: Int64s, call: Int64s, twinned: Mask, decals: Int64s
) -> Work[tuple[Int64s, Int64s]]:
    """Return each side's run, and ranks in which each run is in one piece."""
    random = np.random.default_rng(SEED)
    check = yield from without_progress(cast(surface, views, CAMERAS, CHECKING_HITS, SEED))
    error = blend_error(check, ranks)
    noise = random.permutation(len(ranks))

    def holds(run: Int64s, place: Int64s, share: float) -> bool:
        limit = error * (1 + share * ALLOWED_GROWTH)
        shuffles = (ranks_of(call, place[run], inside) for inside in (ranks.max() - ranks, noise))
        return all(blend_error(check, shuffled) <= limit for shuffled in shuffles)

    # Without a twin, the two sides of a face are one.
    unit = int_range(len(ranks))
    unit[1::2] -= ~twinned
    faces = np.stack(neighbours(surface, int_range(len(surface.points))))
    links = np.hstack([2 * faces, 2 * faces[:, twinned[faces].all(axis=0)] + 1])
    links = links[:, call[links[0]] == call[links[1]]]
    step = compact(ranks[unit])
    bands = 1
    decals = unit[decals[step[decals[:, 0]] < step[decals[:, 1]]]]

    run, place = _banded(step, bands, unit, links, decals)
    while bands <= step.max() and not holds(run, place, FIRST_SHARE):
        bands *= 2
        run, place = _banded(step, bands, unit, links, decals)
        yield 0.0

    # Then let runs join a neighbour wherever moving to its place costs little.
    sample = yield from without_progress(cast(surface, views, CAMERAS, LEARNING_HITS, SEED + 1))
    graph = yield from without_progress(tally(sample, run, call))
    price = FIRST_PRICE
    failures = 0
    for done in range(MOST_ROUNDS):
        links = links[:, run[links[0]] != run[links[1]]]
        if not links.size or failures == MOST_FAILURES:
            break
        host = _hosts(graph, place, run[links], price, random)
        while len(stay := _at_risk(run[decals], place[host])):
            host[stay] = stay
        group = compact(host)
        merged = graph.grouped(group)
        moved = ranks_of(mean_by(group, place[host]))
        swept = Search(merged, random).sweep(moved, centred=True)
        moved = moved if len(_at_risk(group[run[decals]], swept)) else swept
        if holds(group[run], moved, 1):
            if merged.nodes > 0.96 * graph.nodes - 1:
                price *= PRICE_STEP
            graph = merged
            run = group[run]
            place = moved
        else:
            price, failures = price / PRICE_STEP, failures + 1
        yield done / MOST_ROUNDS
    return run, ranks_of(call, place[run], ranks)


def _banded(
    step: Int64s, bands: int, unit: Int64s, links: Int64s, decals: Int64s
) -> tuple[Int64s, Int64s]:
    """Cut the order into equal bands, whose connected parts are runs. Return runs and places."""
    band = step * bands // (step.max() + 1)
    while True:
        run = compact(components(len(unit), *links[:, band[links[0]] == band[links[1]]])[unit])
        place = ranks_of(mean_by(run, step))
        if not len(alone := _at_risk(decals, place[run])):
            return run, place
        band[alone] = -1 - alone


def _at_risk(decals: Int64s, place: Int64s) -> Int64s:
    """Return both members of each pair whose decal is no longer sure to come after its base."""
    return decals[place[decals[:, 0]] >= place[decals[:, 1]]].ravel()


def _hosts(
    graph: Graph, place: Int64s, borders: Int64s, price: float, random: np.random.Generator
) -> Int64s:
    """Return for each run the neighbour that it joins, or itself. Hosts themselves stay put."""
    count = graph.nodes
    pairs = np.sort((borders * count + borders[::-1]).ravel())
    starts, shared_edges = runs(pairs)
    guest, host = np.divmod(pairs[starts], count)

    # Per run, by place: what it gains by passing each run that it overlaps.
    owner, other = np.append(graph.over, graph.under), np.append(graph.under, graph.over)
    keys, order = sort_with_order(owner * count + place[other])
    gained = np.append(0, np.cumsum(np.append(graph.weight, -graph.weight)[order], dtype=float))
    here, just_before, just_after = (
        gained[np.searchsorted(keys, guest * count + at)]
        for at in (place[guest], place[host], place[host] + 1)
    )
    cost = (here - np.minimum(just_before, just_after)) / shared_edges

    moves = random.random(count) < 0.5
    offers = np.flatnonzero(moves[guest] & ~moves[host] & (cost <= price))
    offers = offers[np.lexsort((-shared_edges[offers], cost[offers], guest[offers]))]
    offers = offers[run_heads(guest[offers])]
    chosen = int_range(count)
    chosen[guest[offers]] = host[offers]
    return chosen
