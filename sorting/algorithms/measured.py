"""The default: measure with rays who covers whom, then search for the order that costs least.

Coarse patches settle the overall arrangement. Then the patches that still show error are split,
and the search goes on from where it was.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Int64s, compact, ranks_of
from ..learning.graph import Graph, groups_of, inherit
from ..learning.patches import PatchTree, faces_alone, patch_tree
from ..learning.search import MOST_EXTRA_EFFORT, MOST_NODES, Search, best_of_several_descents
from ..learning.votes import tally
from ..measuring.figures import error_by_side
from ..measuring.rays import RaySample, cast
from ..surface import Surface, per_side, tied
from ..work import Phases, Work, already_done, loop_phases, run_pair, run_serial, without_progress
from .center import outwardness
from .interface import Order, Settings, Task

LEARNING_SEED = 2
COARSE_HEAT, FINE_HEAT = 0.005, 0.001
# Patches without error are still split a little, by area, to give their neighbours room.
AREA_SHARE = 0.3
# Small meshes have fewer patches to tell apart: triangles, and the share of the hits that they get.
HITS_BY_SIZE = (0, 200, 8_000, 50_000), (0.05, 0.55, 0.55, 1)
# Among more than this many, the smallest get a further share of that and of their extra sweeps.
# It takes a third of the time, for about one percent more error.
MANY_MESHES, EFFORT_BY_SIZE = 16, ((200, 700), (0.25, 1))
# Those with only a few faces get half the hits again, from at most this many cameras.
TINY_CAMERAS = 48
# Poses share the cameras, so there are up to this many times as many.
MOST_FOR_POSES = 4
# The coarse stage makes do with every other batch of rays, if there are this many.
MANY_BATCHES = 8
# Where the coarse patches are single faces, their search is hot, and heeds only the
# strongest votes. The fine stage goes on with the same faces, and brings the faint votes back.
FACE_HEAT, FACE_COOLING, FACE_VOTES = 0.015, 0.2, 0.96
# By the triangles, that search's share of the sweeps. It gets at least a few.
FACE_SWEEPS, FEWEST_SWEEPS = ((200, 700), (0.6, 2)), 5


@dataclass(frozen=True)
class Preset:
    cameras: int
    hits: int
    patches: int  # in the coarse stage
    starts: int  # of the coarse search; with none, the task's own start takes its place
    sweeps: int  # of each coarse search
    splits: tuple[int, ...]  # in each fine stage
    fine_sweeps: int


PRESETS = {
    "fast": Preset(24, 240_000, 250, 1, 5, (1_200,), 1),
    "balanced": Preset(80, 1_600_000, 700, 1, 10, (4_000,), 4),
    "best": Preset(512, 10_000_000, 700, 6, 24, (4_000, 14_000), 10),
}


_PHASES = Phases(cast=35, learn=65)
_STAGES = Phases(coarse=30, fine=35)
_TIED_PHASES = Phases(free=2, tied=3)
_SEARCH_PHASES = Phases(tally=1, search=1)


def order(task: Task, preset: Preset | None = None) -> Work[Order]:
    surface = task.surface
    preset = preset or PRESETS[task.settings.quality]
    share = effort_share(surface, task.settings) * np.interp(len(surface.triangles), *HITS_BY_SIZE)
    if _is_tiny(task):
        preset = replace(preset, cameras=min(preset.cameras, TINY_CAMERAS), hits=preset.hits // 2)
    more = min(len(surface.posed), MOST_FOR_POSES) if surface.posed else 1
    views = task.settings.views
    hits = int(preset.hits * share * more**0.7)
    rays = cast(surface, views, preset.cameras * more, hits, LEARNING_SEED, real=True)
    tree, sample = yield from _PHASES("cast", run_pair(_tree(task, preset), rays, 0.2))
    is_tied = task.settings.twins == "never" and surface.two_sided.any()
    if not preset.starts:
        assert task.start is not None
        learner = (_TiedLearner if is_tied else _Learner)(task, preset, sample, tree)
        ranks = yield from _PHASES("learn", learner.refined(task.start))
        return Order(ranks, decals=sample.decals)
    if is_tied:
        return (yield from _PHASES("learn", _without_twins(task, preset, sample, tree)))
    return (yield from _PHASES("learn", _learn(_Learner(task, preset, sample, tree))))


def _without_twins(task: Task, preset: Preset, sample: RaySample, tree: PatchTree) -> Work[Order]:
    """Give both sides of each face one place. The order that twins would have is a good start."""
    free = yield from _TIED_PHASES("free", _learn(_Learner(task, preset, sample, tree)))
    by_front, by_back = (tied(free.ranks, to_back=to_back) for to_back in (False, True))
    learner = _TiedLearner(replace(task, start=by_front), preset, sample, tree)
    found = yield from _TIED_PHASES("tied", _learn(learner))
    return replace(found, alternatives=[*found.alternatives, by_front, by_back], with_twins=free)


def _learn(learner: "_Learner") -> Work[Order]:
    coarse = yield from _STAGES("coarse", learner.coarse())
    ranks = coarse
    if not _is_tiny(learner.task):
        ranks = yield from _STAGES("fine", learner.refined(coarse))
    alternatives = [by_centre(learner.task.surface)]
    # Then the fine stage has no new detail to offer, and only trades a little error for calm.
    if learner.tallies_once and ranks is not coarse:
        alternatives.append(coarse)
    return Order(ranks, decals=learner.sample.decals, alternatives=alternatives)


def by_centre(surface: Surface) -> Int64s:
    """Return the ranks by distance to the centre, from integers, which sort faster."""
    return ranks_of(((outwardness(surface) + 2) * 2**30).astype(np.int64))


def effort_share(surface: Surface, settings: Settings) -> float:
    """Return the share of the usual effort that a mesh gets, which is less for one of many."""
    is_crowded = settings.among_many and settings.quality != "best"
    return float(np.interp(len(surface.triangles), *EFFORT_BY_SIZE)) if is_crowded else 1.0


def _tree(task: Task, preset: Preset) -> Work[PatchTree]:
    """Build no more levels than the search will use."""
    if _is_tiny(task):
        return already_done(faces_alone(task.surface))
    if _tallies_once(task, preset):
        return patch_tree(task.surface, most_rounds=1)
    return patch_tree(task.surface)


def _tallies_once(task: Task, preset: Preset) -> bool:
    """Say whether the coarse patches are the faces, so that their votes can serve every stage."""
    is_coarse = task.surface.face_count <= preset.patches
    return is_coarse and effort_share(task.surface, task.settings) < 1


def _is_tiny(task: Task) -> bool:
    """Say whether a mesh among many has so few faces that it needs neither patches nor stages."""
    return (
        2 * task.surface.face_count <= MOST_NODES and effort_share(task.surface, task.settings) < 1
    )


class _Learner:
    def __init__(self, task: Task, preset: Preset, sample: RaySample, tree: PatchTree) -> None:
        self.task, self.preset, self.sample, self.tree = task, preset, sample, tree
        self.random = np.random.default_rng(LEARNING_SEED)
        self.effort = MOST_EXTRA_EFFORT * effort_share(task.surface, task.settings)
        self.tallies_once = _tallies_once(task, preset)
        self._by_face: tuple[Graph, Int64s] | None = None
        # Within a patch, faces follow the tree, which keeps the vertex cache warm.
        self.walk = tree.walk().repeat(2)
        self.outwardness = outwardness(task.surface)

    def _nodes(self, node: Int64s) -> Int64s:
        """Return each side's node in the search, given its node in the tree."""
        return node

    def _tally(self, sample: RaySample, node: Int64s, so_far: Int64s) -> Work[Graph]:
        return tally(sample, node, self.task.draw_call)

    def coarse(self) -> Work[Int64s]:
        """Order large patches, from several starts."""
        batches = self.sample.batches
        preset = self.preset
        guess = self.outwardness
        step = 2 if len(batches) >= MANY_BATCHES and not self.tallies_once else 1
        node = self._nodes(self.tree.level(preset.patches))
        some = replace(self.sample, batches=batches[::step])
        start = inherit(node, guess if self.task.start is None else self.task.start)
        graph = yield from _SEARCH_PHASES("tally", self._tally(some, node, start[node]))
        self._by_face = (graph, node) if self.tallies_once else None
        by_islands = start
        if not _is_tiny(self.task):
            by_islands = _by_islands(graph, node, self._nodes(self.tree.level(0)), guess)
        if not graph.cost(by_islands):
            return ranks_of(by_islands[node], self.walk)
        found = yield from _SEARCH_PHASES("search", self._searches(graph, start))
        return ranks_of(min([by_islands, *found], key=graph.cost)[node], self.walk)

    def _searches(self, graph: Graph, start: Int64s) -> Work[list[Int64s]]:
        if _is_tiny(self.task):
            return [best_of_several_descents(graph, start, self.random)]
        if self.tallies_once:
            search = Search(graph.strongest(FACE_VOTES), self.random)
            share = float(np.interp(len(self.task.surface.triangles), *FACE_SWEEPS))
            sweeps = max(share * self.preset.sweeps, FEWEST_SWEEPS)
            searches = [search.anneal(start, sweeps, FACE_HEAT, self.effort, FACE_COOLING)]
        else:
            search = Search(graph, self.random)
            heats = [COARSE_HEAT * (1, 3, 10)[index % 3] for index in range(self.preset.starts)]
            sweeps = self.preset.sweeps
            searches = [search.anneal(start, sweeps, heat, self.effort) for heat in heats]
        return list(map(graph.peeled, (yield from run_serial(searches))))

    def refined(self, ranks: Int64s) -> Work[Int64s]:
        """Split the patches that still show error, and search on."""
        sweeps = self.preset.fine_sweeps
        if self._by_face:  # they have had a whole search already, and only need to calm down
            graph, node = self._by_face
            if not graph.cost(inherit(node, ranks)):
                return ranks
            return (yield from self._search_on(graph, node, ranks, -(-sweeps // 2)))
        area = self.task.surface.face_frames.area.repeat(2)
        mass = AREA_SHARE * area / max(area.sum(), 1e-30)
        for splits, phase in zip(
            self.preset.splits, loop_phases(len(self.preset.splits)), strict=True
        ):
            error = yield from without_progress(self._error_by_side(ranks))
            if not error.any():
                break
            mass = mass + error / error.sum()
            node = self._nodes(self.tree.finest_where(mass, splits))
            graph = yield from phase(_SEARCH_PHASES("tally", self._tally(self.sample, node, ranks)))
            ranks = yield from phase(
                _SEARCH_PHASES("search", self._search_on(graph, node, ranks, sweeps))
            )
        return ranks

    def _error_by_side(self, ranks: Int64s) -> Work[Floats]:
        return error_by_side(self.sample, ranks, real=True)

    def _search_on(self, graph: Graph, node: Int64s, ranks: Int64s, sweeps: int) -> Work[Int64s]:
        search = Search(graph, self.random, self.tree.borders(node))
        found = yield from search.anneal(inherit(node, ranks), sweeps, FINE_HEAT, self.effort)
        return ranks_of(graph.peeled(found)[node], self.walk)


class _TiedLearner(_Learner):
    """This learner orders faces that stay double-sided, as the target draws them."""

    def _nodes(self, node: Int64s) -> Int64s:
        return compact(tied(node))

    def _tally(self, sample: RaySample, node: Int64s, so_far: Int64s) -> Work[Graph]:
        """Count the votes that the order can decide, once for each of the target's viewers."""
        surface = self.task.surface
        call = np.zeros_like(node) if self.task.draw_call is None else self.task.draw_call
        ways = [surface.backs_first]
        if self.task.settings.also_backs_first:
            ways.append(surface.two_sided)
        tallies = []
        for backs_first in ways:
            passes = 2 * call + per_side(np.ones_like(backs_first), ~backs_first)
            tallies.append(tally(sample, node, passes, drawn=ranks_of(passes, so_far)))
        return Graph.sum_of((yield from run_serial(tallies)))

    def _error_by_side(self, ranks: Int64s) -> Work[Floats]:
        error = yield from super()._error_by_side(ranks)
        return (tied(error) + tied(error, to_back=True)) / 2


def _by_islands(graph: Graph, node: Int64s, island: Int64s, guess: Floats) -> Int64s:
    """Order whole shells and sheets. If that is perfect, it also holds where no ray went."""
    island_of_node = groups_of(node, island)
    islands = graph.grouped(island_of_node).peeled(inherit(island, guess))
    return ranks_of(islands[island_of_node], inherit(node, guess))
