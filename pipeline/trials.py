"""Try remedies on a fresh reading of the input, and measure what they gain and what they cost."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

from ..picture.judge import Judge, Picture, Snapshot
from ..sorting.arrays import digest_of
from ..sorting.work import Work, without_progress
from .asset import Asset
from .cost import Cost, badness
from .job import Job
from .recipe import Recipe
from .records import ObjectRecord
from .source import Source
from .steps import TRIAL_STEPS

# The remedies after which an application may find its materials or its objects changed, each with
# the sign that an object has got it.
_NOTICEABLE: dict[str, Callable[[ObjectRecord], object]] = {
    "solid": lambda record: record.report.solid_faces,
    "depth_pass": lambda record: record.depth_passes,
    "join": lambda record: record.report.joined,
    "merge_materials": lambda record: record.options.merge_materials,
}
_LEAST_SHARE = 0.25  # of the price for that, however few parts get it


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
        if self.picture is None or self.picture.has_worsened:
            return math.inf
        return badness(self.picture) + self.price


class Trials:
    """This runs the trials on one input. Results that look the same are measured only once."""

    def __init__(
        self, source: Source, original: Snapshot, judge: Judge, most_triangles: float = math.inf
    ) -> None:
        self._source = source
        self._original = original
        self._judge = judge
        self._most_triangles = most_triangles
        self._pictures: dict[Hashable, Picture | None] = {}

    def note(self, snapshot: Snapshot, picture: Picture) -> None:
        """Take over a picture that the same judge has measured already."""
        self._pictures[_fingerprint(snapshot)] = picture

    def run(self, job: Job, recipe: Recipe | None = None) -> Work[Trial]:
        job = replace(job, earlier_snapshots=(self._original,))
        _, asset = yield from without_progress(self._source.run(TRIAL_STEPS, job, recipe))
        snapshot = asset.outcome.snapshots[-1]
        if snapshot is None or asset.cost().triangles > self._most_triangles:
            return Trial.of(asset, None)
        if (key := _fingerprint(snapshot)) not in self._pictures:
            picture = yield from without_progress(self._judge.picture(snapshot))
            self._pictures[key] = picture and picture.without_scenes()
        return Trial.of(asset, self._pictures[key])


def _noticeable_changes(asset: Asset) -> float:
    """Count such remedies, each by the share of the triangles whose objects have got it."""
    changes = 0.0
    everything = sum(record.report.triangles_before for record in asset.chosen)
    for remedy in filter(_NOTICEABLE.__contains__, asset.outcome.remedies):
        changed = sum(r.report.triangles_before for r in filter(_NOTICEABLE[remedy], asset.chosen))
        changes += _LEAST_SHARE + (1 - _LEAST_SHARE) * changed / everything
    return changes


def _fingerprint(snapshot: Snapshot) -> Hashable:
    """Return a key for all that a remedy can change in a snapshot."""
    calls = next(iter(snapshot.sceneries.values())).poses[0]
    arrays = (array for call in calls for array in (call.points, call.triangles, call.box))
    return digest_of(arrays), tuple((call.node, call.material) for call in calls)
