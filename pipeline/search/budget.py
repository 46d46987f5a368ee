"""The limits on triangles and bytes, which no result may go over."""

import math
from dataclasses import dataclass, replace

from ...sorting.work import Work, without_progress
from ..assets.cost import Cost
from ..assets.recipe import Recipe
from ..job import Job
from ..steps.source import UNSEEN_TRIAL_STEPS, Run, Source
from ..writing import stored_size, written_size


@dataclass(frozen=True, kw_only=True)
class Budget:
    triangles: float = math.inf
    bytes: float = math.inf  # as `Cost` counts them
    unchanged_size: int = 0  # of the file, if it is written without any remedy

    @classmethod
    def of(cls, source: Source, job: Job) -> Work["Budget"]:
        """Return the user's limits. They are never less than the input has."""
        options = job.options
        if not options.has_budget:
            return cls()
        file, asset = yield from without_progress(source.run((), job))
        cost = asset.cost_before
        triangles = (
            max(options.max_triangles, cost.triangles) if options.max_triangles else math.inf
        )
        if not options.limits_growth:
            return cls(triangles=triangles)
        size, unchanged = stored_size(source.path, file), written_size(file, job)
        room = max(size * options.max_growth / 100 - max(unchanged - size, 0), 0)
        return cls(triangles=triangles, bytes=cost.bytes + room, unchanged_size=unchanged)

    def cost_of(self, run: Run) -> Cost:
        """Under a limit on bytes, write the file to count them all. That uses up the run."""
        file, asset = run
        cost = asset.cost()
        if self.bytes == math.inf:
            return cost
        growth = written_size(file, asset.job) - self.unchanged_size
        return replace(cost, bytes=asset.cost_before.bytes + growth)

    def holds(self, cost: Cost) -> bool:
        return cost.triangles <= self.triangles and cost.bytes <= self.bytes

    def allows(self, source: Source, job: Job, recipe: Recipe) -> Work[bool]:
        run = yield from without_progress(source.run(UNSEEN_TRIAL_STEPS, job, recipe))
        return self.holds(self.cost_of(run))

    def share_that_fits(self, without: Cost, cost: Cost) -> float:
        """Return how much of the growth from one cost to the other it has room for."""
        return min(
            (self.triangles - without.triangles) / max(cost.triangles - without.triangles, 1e-9),
            (self.bytes - without.bytes) / max(cost.bytes - without.bytes, 1e-9),
        )
