"""Try remedies on a fresh reading of the input, and measure what they gain and what they cost."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

from ...picture.judge import Judge, Picture, Snapshot
from ...sorting.arrays import digest_of
from ...sorting.work import Work, without_progress
from ..assets.asset import Asset
from ..assets.cost import Cost
from ..assets.recipe import Recipe
from ..remedies.table import REMEDIES
from ..steps.source import TRIAL_STEPS, Source

_LEAST_SHARE = 0.25  # of the price for a noticeable remedy, however few parts get it
# Below about this visible error, in percent, a further fall counts for little.
ERROR_FLOOR = 0.5
# Each percent by which the worst spot is over a faint one counts as this much visible error.
FAINT_SPOT, _POINTS_A_SPOT = 12.0, 0.02
# This puts a result that looks worse than the input behind all that do not.
_PRICE_OF_WORSENING = 1_000


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial holds the figures of one result. The result itself is not kept."""

    recipe: Recipe
    remedies: list[str]  # that have changed anything
    picture: Picture | None  # None if it is too large to draw, or over the budget
    cost: Cost
    price: float
    # These are the largest blend errors that any plan has left of each kind, in percent.
    between_materials: float
    crossings: float

    @classmethod
    def of(cls, asset: Asset, picture: Picture | None) -> "Trial":
        cost = asset.cost()
        remedies = asset.outcome.remedies
        return cls(
            recipe=asset.recipe,
            remedies=remedies,
            picture=picture,
            cost=cost,
            price=cost.price(asset.cost_before, _noticeable_changes(asset)),
            between_materials=max(
                (record.report.error_between_materials for record in asset.chosen), default=0.0
            ),
            crossings=max((record.crossings for record in asset.chosen), default=0.0),
        )

    @property
    def score(self) -> float:
        """Weigh what looks wrong and what it costs. Lower is better."""
        if self.picture is None:
            return math.inf
        price = self.price + _PRICE_OF_WORSENING * self.picture.has_worsened
        return math.log(error_of(self.picture) + ERROR_FLOOR) + price


class Trials:
    """The trials on one input. Each recipe is run once, and each look is measured once."""

    def __init__(self, source: Source, asset: Asset, judge: Judge, budget: float) -> None:
        """The asset's first snapshot is the input's. `budget` is the most triangles of a result."""
        self._source = source
        self._job = replace(asset.job, earlier_snapshots=tuple(asset.outcome.snapshots[:1]))
        self.judge = judge
        self.budget = budget
        self._trials: dict[Hashable, Trial] = {}
        self._pictures: dict[Hashable, Picture | None] = {}

    def note(self, snapshot: Snapshot, picture: Picture) -> None:
        """Take over a picture that the same judge has measured already."""
        self._pictures[_fingerprint(snapshot)] = picture

    def of(self, recipe: Recipe) -> Work[Trial]:
        if recipe.key not in self._trials:
            self._trials[recipe.key] = yield from without_progress(self._run(recipe))
        return self._trials[recipe.key]

    def _run(self, recipe: Recipe) -> Work[Trial]:
        _, asset = yield from self._source.run(TRIAL_STEPS, self._job, recipe)
        snapshot = asset.outcome.snapshots[-1]
        if snapshot is None or asset.cost().triangles > self.budget:
            return Trial.of(asset, None)
        if (key := _fingerprint(snapshot)) not in self._pictures:
            picture = yield from self.judge.picture(snapshot)
            self._pictures[key] = picture and picture.without_scenes()
        return Trial.of(asset, self._pictures[key])


def error_of(picture: Picture) -> float:
    """Return one figure for all that looks wrong in the last stage, over all its engines."""
    stages = [series.stages[-1] for series in picture.series]
    errors = [s.visible_error + _POINTS_A_SPOT * max(s.worst_spot - FAINT_SPOT, 0) for s in stages]
    return sum(errors) / max(len(errors), 1)


def _noticeable_changes(asset: Asset) -> float:
    """Count such remedies, each by the share of the triangles whose objects have got it."""
    changes = 0.0
    everything = sum(record.report.triangles_before for record in asset.chosen)
    for name in (name for name in asset.outcome.remedies if REMEDIES[name].is_noticeable):
        changed = sum(r.report.triangles_before for r in asset.chosen if name in r.remedies)
        changes += _LEAST_SHARE + (1 - _LEAST_SHARE) * changed / everything
    return changes


def _fingerprint(snapshot: Snapshot) -> Hashable:
    """Return a key for all that a remedy can change in a snapshot."""
    calls = next(iter(snapshot.sceneries.values())).poses[0]
    maps = [own for call in calls for own in call.material.maps.values()]
    arrays = [own.uv for own in maps] + [
        array
        for call in calls
        for array in (call.points, call.triangles, call.box, call.normals, call.material.colours)
    ]
    textures = tuple((own.texture.image, own.texture.wraps, own.texture.filters) for own in maps)
    return digest_of(arrays), textures, tuple((call.node, call.material) for call in calls)
