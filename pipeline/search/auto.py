"""Choose the remedies that the options leave open, within the triangle budget."""

from collections.abc import Iterator

from ...picture.judge import Judge
from ...sorting.work import Phases, Work, without_progress
from ..assets.asset import Asset
from ..assets.recipe import Recipe, Use
from ..job import Job
from ..remedies.table import OPTIONAL, REMEDIES
from ..steps.source import INPUT_STEPS, UNSEEN_TRIAL_STEPS, Source
from .rounds import RemedySearch, Standards, named_parts
from .trials import FAINT_SPOT, Trials

# Without a budget from the user, the blended triangles may grow by this factor.
_MOST_GROWTH = 3
# The choice is judged from this many views besides those of the report, so as not to suit a few.
_MORE_VIEWS = 20
_STANDARDS = Standards(
    right_error=0.25, right_spot=FAINT_SPOT, least_share=0.05, least_gain=0.005, goes_by_part=True
)
_LEAST_TOTAL_GAIN = 0.03  # all the remedies together must gain more than chance
_PHASES = Phases(add=5, drop=1, slow=4)


def best_recipe(source: Source, job: Job) -> Work[Recipe]:
    _, asset = yield from without_progress(source.run(INPUT_STEPS, job))
    (original,) = asset.outcome.snapshots
    judge = Judge(original, _MORE_VIEWS) if original else None
    picture = (yield from without_progress(judge.picture())) if judge else None
    budget = yield from _budget(source, asset)
    nothing = Recipe(dict.fromkeys(_open_remedies(asset), Use()))
    if not (original and judge and picture):  # it is too large to judge by, so this is a plain sort
        if not job.options.max_triangles or (yield from _plain_triangles(source, job)) <= budget:
            return Recipe()
        return Recipe({name: Use() for name in nothing.uses if REMEDIES[name].adds_triangles})
    trials = Trials(source, asset, judge, budget)
    trials.note(original, picture)
    bare = yield from trials.of(nothing)
    if bare.picture is None:  # what was asked for by name takes the whole budget
        return nothing
    search = RemedySearch(asset, trials, _STANDARDS)
    best = first = yield from search.with_named(bare)
    quick = [remedy for remedy in REMEDIES.values() if not remedy.is_slow]
    again = [remedy for remedy in quick if remedy.is_tried_again]
    slow = [remedy for remedy in REMEDIES.values() if remedy.is_slow]
    best = yield from _PHASES("add", search.round(best, quick + again))
    best = yield from _PHASES("drop", search.without_needless(best))
    best = yield from _PHASES("slow", search.round(best, slow))
    return best.recipe if best.score < first.score - _LEAST_TOTAL_GAIN else first.recipe


def _open_remedies(asset: Asset) -> Iterator[str]:
    """Yield the remedies that are left to the search. The others stay as the options have them."""
    job = asset.job
    options = job.options
    named = named_parts(asset)
    # The picture does not show what will only blend in the engine.
    is_unseen = options.faces == "all" or (
        asset.outcome.named_materials and asset.format.marks_blending
    )
    for name, remedy in REMEDIES.items():
        if remedy.is_default:
            is_ours = not (is_unseen or name in named)
        else:
            is_ours = name in OPTIONAL and job.leaves_open(name)
        must_fit = remedy.adds_triangles and (remedy.is_default or name in named)
        if (options.auto and is_ours) or (options.max_triangles and must_fit):
            yield name


def _budget(source: Source, asset: Asset) -> Work[int]:
    """Return the most triangles of the whole file. It is never less than the input has."""
    cost = asset.cost_before
    if limit := asset.job.options.max_triangles:
        return max(limit, cost.triangles)
    budget = cost.triangles + (_MOST_GROWTH - 1) * cost.blended_triangles
    if any(REMEDIES[name].adds_triangles for name in named_parts(asset)):
        # Our own limit must not take from a named remedy the twins that a plain sort gives it.
        return max(budget, (yield from _plain_triangles(source, asset.job)))
    return budget


def _plain_triangles(source: Source, job: Job) -> Work[int]:
    _, asset = yield from without_progress(source.run(UNSEEN_TRIAL_STEPS, job))
    return asset.cost().triangles
