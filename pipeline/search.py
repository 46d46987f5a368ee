"""Search for the remedies that pay, by trial. docs/remedies.md describes the method."""

from collections import Counter
from collections.abc import Hashable, Iterator

from ..picture.judge import Judge, Snapshot
from ..sorting.work import Phases, Work, loop_phases, without_progress
from .asset import Asset
from .cost import ERROR_FLOOR, FAINT_SPOT, Cost, error_of
from .options import SPECS
from .recipe import ORDER, Part, Recipe, Use
from .source import Source
from .trials import Trial, Trials

# Cuts take far longer to plan than the others, so they are tried once, when the rest is settled.
_CHEAPEST_FIRST = ORDER, "solid", "twins", "depth_pass", "draw_calls", "join", "merge_materials"
# These are tried a second time, as a later remedy may have made them worth their cost.
_AGAIN = "solid", "twins", "depth_pass", "draw_calls"
_NEED_NO_ORDER = "solid", "depth_pass"
ADD_TRIANGLES = "twins", "depth_pass", "cut"
# A remedy is tried together with those that it often gains nothing without.
_COMPANIONS = {
    "draw_calls": ("twins",),
    "join": ("twins", "draw_calls"),
    "merge_materials": ("twins", "join"),
}
# The choice is judged from this many views besides those of the report, so as not to suit a few.
_MORE_VIEWS = 20
# Below this visible error, in percent, the search ends unless there is a spot.
_RIGHT_ERROR = 0.25
# A remedy is not tried unless its kind of fault has this much blend error, or this share of the
# wrong pixels.
_LEAST_ERROR, _LEAST_SHARE = 0.1, 0.05
# Cuts are tried from this visible error, and from this much blend error between faces that cross.
_WORTH_CUTTING = 2.0
_LEAST_CUT_BUDGET, _MOST_TRIANGLES_TO_CUT = 10.0, 50_000
# A remedy must gain this much more than its price. All of them together must gain more than chance.
_LEAST_GAIN, _LEAST_TOTAL_GAIN = 0.005, 0.03
_PHASES = Phases(add=5, drop=1, cut=4)


def many_calls(cost: Cost) -> int:
    """Return a limit on a mesh's draw calls that leaves room for each side of each material."""
    return 64 if cost.calls <= 32 else 128


class Search:
    """A search adds one remedy at a time to the best recipe so far, and keeps it if that pays."""

    def __init__(self, source: Source, asset: Asset, original: Snapshot, budget: int) -> None:
        """`asset` is the input as it was read. `budget` is the most triangles of a result."""
        self._job = asset.job
        self._asset = asset
        self._original = original
        self._budget = budget
        self._judge = Judge(original, _MORE_VIEWS)
        self._trials = Trials(source, original, self._judge, self._budget)
        self._tried: dict[Hashable, Trial] = {}
        self._triangles = Counter[Part]()
        for record in asset.chosen:
            for slot in record.slots:
                count = record.node.triangle_counts[slot] * record.node.copies
                self._triangles[record.part(slot)] += count

    def run(self, remedies: list[str]) -> Work[Recipe | None]:
        """Choose among these remedies. Return None if the picture is too large to judge by."""
        if (picture := (yield from without_progress(self._judge.picture()))) is None:
            return None
        self._trials.note(self._original, picture)
        best = first = yield from self._trial(Recipe(dict.fromkeys(remedies, Use())))
        if best.picture is None:  # what was asked for by name takes the whole budget
            return best.recipe
        best = yield from _PHASES("add", self._with_each(best, (*_CHEAPEST_FIRST, *_AGAIN)))
        best = yield from _PHASES("drop", self._without_needless(best))
        best = yield from _PHASES("cut", self._with_each(best, ("cut",)))
        return best.recipe if best.score < first.score - _LEAST_TOTAL_GAIN else first.recipe

    def _with_each(self, best: Trial, remedies: tuple[str, ...]) -> Work[Trial]:
        for remedy, phase in zip(remedies, loop_phases(len(remedies)), strict=True):
            if remedy in best.recipe.uses and not _is_right(best):
                best = yield from phase(self._with_remedy(best, remedy))
        return best

    def _trial(self, recipe: Recipe) -> Work[Trial]:
        if recipe.key not in self._tried:
            self._tried[recipe.key] = yield from self._trials.run(self._job, recipe)
        return self._tried[recipe.key]

    def _with_remedy(self, best: Trial, remedy: str) -> Work[Trial]:
        """Return the better of this trial and of the best way to add a remedy to it."""
        if not self._is_promising(best, remedy):
            return best
        everywhere = self._adding(best, best.recipe, remedy)
        for companion in _COMPANIONS.get(remedy, ()):
            everywhere = self._adding(best, everywhere, companion)
        first = yield from self._trial(everywhere)
        # A mesh with more materials than the first limit gets no more calls, but may by the second.
        if remedy not in first.remedies and remedy != "draw_calls":
            return best
        trials = [first]
        if first.cost.triangles > self._budget:
            for recipe in self._within_budget(best, first, remedy):
                trials.append((yield from self._trial(recipe)))
        trial = min(trials, key=lambda own: own.score)
        if remedy in _COMPANIONS and trial.picture:  # many materials may need more calls still
            trial = yield from without_progress(self._with_each(trial, ("draw_calls",)))
        # The other remedies help each other, so their parts are chosen once all have been tried.
        if trial.score >= best.score - _LEAST_GAIN or remedy in (ORDER, *_NEED_NO_ORDER):
            trial = yield from self._where_it_pays(best, trial, remedy)
        # The order costs next to nothing, and helps in close views that the picture may miss.
        least_gain = -_LEAST_GAIN if remedy == ORDER else _LEAST_GAIN
        yield 1.0
        return trial if trial.score < best.score - least_gain else best

    def _is_promising(self, best: Trial, remedy: str) -> bool:
        """Say whether the fault that a remedy is for is there at all."""
        assert best.picture
        materials_interlock = best.between_materials >= _LEAST_ERROR
        if ORDER in best.recipe.uses and not best.recipe.has(ORDER):  # then no plan can tell
            materials_interlock = any(len(record.slots) > 1 for record in self._asset.chosen)
        if remedy == "draw_calls":
            has_all = best.recipe.uses[remedy].values == (("draw_calls", self._most_calls()),)
            return materials_interlock and not has_all
        if remedy in _NEED_NO_ORDER:
            return self._judge.share_with_solid_layers(best.picture) >= _LEAST_SHARE
        if remedy == "join":
            return len(self._asset.chosen) > 1
        if remedy == "merge_materials":
            return materials_interlock or "draw_calls" in best.remedies
        if remedy == "cut":
            return (
                min(best.crossings, best.picture.visible_error(-1)) >= _WORTH_CUTTING
                and self._cut_budget(best) >= _LEAST_CUT_BUDGET
                and best.cost.blended_triangles <= _MOST_TRIANGLES_TO_CUT
            )
        return True

    def _adding(self, best: Trial, recipe: Recipe, remedy: str) -> Recipe:
        """Add a remedy for all parts, with the order that it needs."""
        options = self._job.options
        values: dict[str, object] = {}
        if remedy == "draw_calls":
            is_too_few = recipe.has(remedy) and best.between_materials >= _LEAST_ERROR
            values[remedy] = self._most_calls() if is_too_few else options.draw_calls
        elif remedy == "cut":
            values = {"cut": True, "cut_budget": self._cut_budget(best)}
        elif remedy != ORDER and not SPECS[remedy].choices:
            values[remedy] = True
        parts = frozenset(self._triangles)
        if remedy not in _NEED_NO_ORDER:
            recipe = recipe.with_use(ORDER, Use(parts))
        return recipe.with_use(remedy, Use(parts, tuple(values.items())))

    def _most_calls(self) -> int:
        job = self._job
        if "draw_calls" in job.given:
            return job.options.draw_calls
        return max(many_calls(self._asset.cost_before), job.options.draw_calls)

    def _cut_budget(self, best: Trial) -> float:
        """Return the percentage of faces that cuts can add within the budget."""
        before = self._asset.cost_before
        growing = best.cost.triangles - before.triangles + before.blended_triangles
        room = 100 * (self._budget - best.cost.triangles) // max(growing, 1)
        return min(self._job.options.cut_budget, room)

    def _within_budget(self, best: Trial, trial: Trial, remedy: str) -> Iterator[Recipe]:
        """Yield ways to make room: by itself, in place of another remedy, or on the worst parts."""
        yield self._adding(best, best.recipe, remedy)
        for other in ADD_TRIANGLES:
            if other != remedy and trial.recipe.has(other):
                yield trial.recipe.without(other)
        blame = self._blame(best)
        added = (trial.cost.triangles - best.cost.triangles) / self._triangles.total()
        room = self._budget - best.cost.triangles
        parts = set()
        for part in sorted(self._triangles, key=lambda own: -blame[own] / self._triangles[own]):
            if blame[part] and added * self._triangles[part] <= room:
                room -= round(added * self._triangles[part])
                parts.add(part)
        if parts:
            yield _narrowed(trial.recipe, remedy, frozenset(parts))

    def _blame(self, trial: Trial) -> dict[Part, float]:
        """Share a trial's error among the parts."""
        assert trial.picture
        by_slot = self._judge.blame(trial.picture)
        scale = error_of(trial.picture) / (sum(by_slot.values()) or 1)
        blame = dict.fromkeys(self._triangles, 0.0)
        for record in self._asset.chosen:
            for slot in record.slots:
                blame[record.part(slot)] += scale * by_slot.get((record.node.index, slot), 0)
        return blame

    def _where_it_pays(self, without: Trial, trial: Trial, remedy: str) -> Work[Trial]:
        """Take a remedy from the parts that seem not to gain by it, if a trial bears that out."""
        if not (without.picture and trial.picture):
            return trial
        if not (parts := self._parts_that_pay(without, trial, remedy)):
            return trial
        fewer = yield from self._trial(_narrowed(trial.recipe, remedy, parts))
        return fewer if fewer.score <= trial.score else trial

    def _parts_that_pay(self, before: Trial, after: Trial, remedy: str) -> frozenset[Part]:
        """Estimate for which parts the remedy's gain is more than their share of its price."""
        assert after.picture
        parts = after.recipe.uses[remedy].parts
        price = after.price - before.price
        if remedy == ORDER and price < _LEAST_GAIN:
            return parts
        was, now = self._blame(before), self._blame(after)
        error = error_of(after.picture) + ERROR_FLOOR
        triangles = sum(self._triangles[part] for part in parts)
        return frozenset(
            part
            for part in parts
            if (was[part] - now[part]) / error > price * self._triangles[part] / triangles
        )

    def _without_needless(self, best: Trial) -> Work[Trial]:
        """Take each remedy, the dearest first, from all the parts that do not need it after all."""
        for remedy in reversed(_CHEAPEST_FIRST[1:]):
            if not (best.recipe.has(remedy) and remedy in best.remedies):
                continue
            without = yield from self._trial(best.recipe.without(remedy))
            if without.score <= best.score:
                best = without
            else:
                best = yield from self._where_it_pays(without, best, remedy)
        return best


def _narrowed(recipe: Recipe, remedy: str, parts: frozenset[Part]) -> Recipe:
    return recipe.with_use(remedy, recipe.uses[remedy]._replace(parts=parts))


def _is_right(trial: Trial) -> bool:
    picture = trial.picture
    assert picture
    return picture.visible_error(-1) < _RIGHT_ERROR and picture.worst_spot(-1) <= FAINT_SPOT
