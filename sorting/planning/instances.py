"""Order the instances of an instanced draw call. Each moves as a whole."""

import numpy as np

from ..algorithms.measured import COARSE_HEAT
from ..arrays import Int64s, compact, int_range, inverse, lengths, ranks_of, sum_by
from ..learning.search import Search
from ..learning.votes import tally
from ..measuring.figures import blend_error, probe
from ..measuring.rays import cast
from ..measuring.views import Views
from ..surface import Surface
from ..work import Phases, Work, without_progress

SEED, CAMERAS, HITS, SWEEPS = 500, 96, 1_600_000, 12
_PHASES = Phases(cast=3, tally=3, search=4)


def best_instance_order(surface: Surface, instance: Int64s, views: Views) -> Work[Int64s]:
    """It may be the present order. `instance` is per face."""
    node = instance.repeat(2)
    call = compact(surface.slot).repeat(2)
    count = int(instance.max()) + 1
    sample = yield from _PHASES("cast", cast(surface, views, CAMERAS, HITS, SEED))
    graph = yield from _PHASES("tally", tally(sample, node, call))
    inner_first = ranks_of(lengths(sum_by(instance, surface.face_frames.centre, count)))
    search = Search(graph, np.random.default_rng(SEED)).anneal(inner_first, SWEEPS, COARSE_HEAT)
    found = graph.peeled((yield from _PHASES("search", search)))
    unseen = yield from without_progress(probe(surface, views))
    candidates = int_range(count), found, inner_first
    return inverse(min(candidates, key=lambda c: blend_error(unseen, ranks_of(call, c[node]))))
