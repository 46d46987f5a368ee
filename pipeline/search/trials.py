"""Try remedies on a fresh reading of the input, and measure what they gain and what they cost."""

from collections.abc import Hashable
from dataclasses import replace

from ...picture.judge import Judge, Snapshot
from ...picture.verdict import Picture
from ...sorting.work import Phases, Work
from ..assets.asset import Asset
from ..assets.recipe import Part, Recipe
from ..steps.source import TRIAL_STEPS, Source
from .budget import Budget
from .crowds import Crowd
from .scores import Trial

# A crowd is not of one kind after all if another recipe suits one of its things by this much more.
# The second is for a recipe that only costs less, and does not look better.
_MOST_REGRET, _MOST_WASTE = 0.03, 0.2
_PHASES = Phases(edit=1, judge=1)


class Trials:
    """The trials on one input. Each recipe is run once."""

    def __init__(
        self, source: Source, asset: Asset, judge: Judge, budget: Budget, crowds: list[Crowd]
    ) -> None:
        """The asset's first snapshot is the input's. Of each crowd, only the sample is drawn."""
        self._source = source
        self._job = replace(asset.job, earlier_snapshots=tuple(asset.outcome.snapshots[:1]))
        self.judge = judge
        self.budget = budget
        self.cost_before = asset.cost_before
        self.crowds = crowds
        self.weights = {k: len(own.things) / len(own.sample) for own in crowds for k in own.sample}
        self._trials: dict[Hashable, Trial] = {}

    def of(self, recipe: Recipe) -> Work[Trial]:
        """Try a recipe, or the nearest one that treats each crowd as one."""
        for name, use in recipe.uses.items():
            recipe = recipe.narrowed(name, self.with_whole_crowds(use.parts))
        if recipe.key not in self._trials:
            self._trials[recipe.key] = yield from self._run(recipe)
        return replace(self._trials[recipe.key], recipe=recipe)

    def with_whole_crowds(self, parts: frozenset[Part]) -> frozenset[Part]:
        for crowd in self.crowds:
            parts = crowd.as_one(parts)
        return parts

    def sparing_crowds(self, without: Trial, recipe: Recipe, remedy: str) -> Work[Recipe]:
        """Plan a remedy for the samples alone, and take it from the crowds in which none gains."""
        if not self.crowds:
            return recipe
        unshown = frozenset[Part]().union(*(crowd.unshown for crowd in self.crowds))
        trial = yield from self._run(recipe.sparing(unshown, remedy))
        for crowd in self.crowds if trial.picture else ():
            if all(trial.scores[k] >= without.scores[k] for k in crowd.sample):
                recipe = recipe.sparing(crowd.parts, remedy)
        return recipe

    def _run(self, recipe: Recipe) -> Work[Trial]:
        run = yield from _PHASES("edit", self._source.run(TRIAL_STEPS, self._job, recipe))
        snapshot = run.asset.outcome.snapshots[-1]
        picture = None
        if self.budget.holds(cost := self.budget.cost_of(run)) and snapshot:
            picture = yield from _PHASES("judge", self.picture_of(snapshot))
        return Trial.of(run.asset, picture, cost, self.weights)

    def picture_of(self, result: Snapshot) -> Work[Picture | None]:
        left_out = {thing for crowd in self.crowds for thing in crowd.things - crowd.sample}
        return self.judge.picture(result, is_trial=True, left_out=left_out)

    def crowds_suited_by(self, best: Trial) -> list[Crowd]:
        """List the crowds in which no trial has shown a thing that needs a choice of its own."""
        trials = self._trials.values()
        if not all(trial.picture for trial in trials):  # a budget must be shared thing by thing
            return []
        return [
            crowd
            for crowd in self.crowds
            if not any(_suits_better(trial, best, k) for trial in trials for k in crowd.sample)
        ]


def _suits_better(trial: Trial, best: Trial, subject: int) -> bool:
    gain = best.scores[subject] - trial.scores[subject]
    saving = max(best.prices[subject] - trial.prices[subject], 0)
    return gain > _MOST_WASTE or gain - saving > _MOST_REGRET
