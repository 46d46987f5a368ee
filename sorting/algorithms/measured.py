"""The default: measure with rays who covers whom, then search for the order that costs least.

Coarse patches settle the overall arrangement. Then the patches that still show error are split,
and the search goes on from where it was.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import (
    AnyArray,
    Floats,
    Int64s,
    mean_by,
    ranks_of,
)
from ..learning.graph import Graph
from ..learning.patches import PatchTree, patch_tree
from ..learning.search import MOST_EXTRA_EFFORT, Search
from ..learning.votes import tally
from ..measuring.figures import error_by_side
from ..measuring.rays import Sample, cast
from ..work import Phases, Work, briefly, in_turn, turns
from . import topological
from .center import outwardness
from .interface import Order, Task

LEARNING_SEED = 2
COARSE_HEAT, FINE_HEAT = 0.005, 0.001
# Patches without error are still split a little, by area, to give their neighbours room.
AREA_SHARE = 0.3
# Small meshes have fewer patches to tell apart: triangles, and the share of the hits that they get.
HITS_BY_SIZE = (0, 200, 8_000, 50_000), (0.05, 0.55, 0.55, 1)
# The coarse stage makes do with every other batch of rays, if there are this many.
MANY_BATCHES = 8
# Below this error (percent) and size, the exact plane test is worth a try: rays miss slivers.
NEARLY_PERFECT, EXACT_TRIANGLES = 0.02, 3_000


@dataclass(frozen=True)
class Recipe:
    cameras: int
    hits: int
    patches: int  # in the coarse stage
    starts: int  # of the coarse search
    sweeps: int  # of each coarse search
    splits: tuple[int, ...]  # in each fine stage
    fine_sweeps: int
    effort: float = MOST_EXTRA_EFFORT  # how many times the sweeps a small graph may get


RECIPES = {
    "fast": Recipe(24, 240_000, 250, 1, 5, (1_200,), 1),
    "balanced": Recipe(80, 1_600_000, 700, 1, 10, (4_000,), 4),
    "best": Recipe(512, 10_000_000, 700, 6, 24, (4_000, 14_000), 10),
}


_PHASES = Phases(cast=30, patches=5, coarse=30, fine=35)
_SEARCH_PHASES = Phases(tally=1, search=1)


def order(task: Task, recipe: Recipe | None = None) -> Work[Order]:
    surface, recipe = task.surface, recipe or RECIPES[task.settings.quality]
    hits = int(recipe.hits * np.interp(len(surface.triangles), *HITS_BY_SIZE))
    rays = cast(surface, task.settings.views, recipe.cameras, hits, LEARNING_SEED, real=True)
    sample = yield from _PHASES("cast", rays)
    tree = yield from _PHASES("patches", patch_tree(surface))
    learner = Learner(task, recipe, sample, tree)
    ranks = yield from _PHASES("coarse", learner.coarse())
    ranks = yield from _PHASES("fine", learner.refined(ranks))
    alternatives = yield from briefly(learner.alternatives(ranks))
    return Order(ranks, decals=sample.decals, alternatives=alternatives)


class Learner:
    def __init__(self, task: Task, recipe: Recipe, sample: Sample, tree: PatchTree) -> None:
        self.task, self.recipe, self.sample, self.tree = task, recipe, sample, tree
        self.random = np.random.default_rng(LEARNING_SEED)
        # Within a patch, faces follow the tree, which keeps the vertex cache warm.
        self.walk = tree.walk().repeat(2)
        self.outwardness = outwardness(task.surface)

    def coarse(self) -> Work[Int64s]:
        """Order large patches, from several starts."""
        batches, recipe, guess = self.sample.batches, self.recipe, self.outwardness
        some = replace(self.sample, batches=batches[:: 1 + (len(batches) >= MANY_BATCHES)])
        node = self.tree.level(recipe.patches)
        graph = yield from _SEARCH_PHASES("tally", tally(some, node, self.task.draw_call))
        search = Search(graph, self.random)
        start = _inherit(node, guess if self.task.start is None else self.task.start)
        heats = [COARSE_HEAT * (1, 3, 10)[index % 3] for index in range(recipe.starts)]
        searches = in_turn(
            [search.anneal(start, recipe.sweeps, heat, recipe.effort) for heat in heats]
        )
        found = yield from _SEARCH_PHASES("search", searches)
        results = [_by_islands(graph, node, self.tree.level(0), guess), *map(graph.peeled, found)]
        return ranks_of(min(results, key=graph.cost)[node], self.walk)

    def refined(self, ranks: Int64s) -> Work[Int64s]:
        """Split the patches that still show error, and search on."""
        area = self.task.surface.face_frames[2].repeat(2)
        mass = AREA_SHARE * area / max(area.sum(), 1e-30)
        for splits, turn in zip(self.recipe.splits, turns(len(self.recipe.splits)), strict=True):
            error = yield from briefly(error_by_side(self.sample, ranks, real=True))
            if not error.any():
                break
            mass = mass + error / error.sum()
            ranks = yield from turn(self._search_on(self.tree.finest_where(mass, splits), ranks))
        return ranks

    def _search_on(self, node: Int64s, ranks: Int64s) -> Work[Int64s]:
        graph = yield from _SEARCH_PHASES("tally", tally(self.sample, node, self.task.draw_call))
        search = Search(graph, self.random, self.tree.borders(node))
        annealing = search.anneal(
            _inherit(node, ranks), self.recipe.fine_sweeps, FINE_HEAT, self.recipe.effort
        )
        found = yield from _SEARCH_PHASES("search", annealing)
        return ranks_of(graph.peeled(found)[node], self.walk)

    def alternatives(self, ranks: Int64s) -> Work[list[Int64s]]:
        """Other orders that may do better on rays that nobody has learned from."""
        found = [ranks_of(self.outwardness)]
        if len(self.task.surface.triangles) <= EXACT_TRIANGLES:
            error = yield from error_by_side(self.sample, ranks, real=True)
            if error.sum() < NEARLY_PERFECT:
                found.append((yield from topological.order(self.task)).ranks)
        return found


def _by_islands(graph: Graph, node: Int64s, island: Int64s, guess: Floats) -> Int64s:
    """Order whole shells and sheets. If that is perfect, it also holds where no ray went."""
    island_of_node = np.zeros(graph.nodes, np.int64)
    island_of_node[node] = island
    islands = graph.grouped(island_of_node).peeled(_inherit(island, guess))
    return ranks_of(islands[island_of_node], _inherit(node, guess))


def _inherit(node: Int64s, score: AnyArray) -> Int64s:
    """Rank nodes by the mean score of their sides."""
    return ranks_of(mean_by(node, score))
