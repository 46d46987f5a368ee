"""Choose the remedies that the options leave open, within the budget."""

from collections.abc import Iterator
from dataclasses import replace

from ...sorting.work import Phases, Work, without_progress
from ..assets.asset import Asset
from ..assets.recipe import Recipe, Use
from ..job import Job
from ..options import ORDER
from ..remedies.table import OPTIONAL, REMEDIES
from ..steps.snapshots import judge_of
from ..steps.source import INPUT_STEPS, UNSEEN_TRIAL_STEPS, Source
from .budget import Budget
from .crowds import crowds_in
from .parts import Parts
from .rounds import RemedySearch, Standards, named_parts
from .scores import FAINT_SPOT, Trial
from .thrift import without_waste
from .trials import Trials

# Without a budget from the user, the blended triangles may grow by this factor.
_TRIANGLE_FACTOR = 3
# The choice is judged from this many views besides those of the report, so as not to suit a few.
_MORE_VIEWS = 20
_STANDARDS = Standards(
    right_error=0.25, right_spot=FAINT_SPOT, least_share=0.05, least_gain=0.005, goes_by_part=True
)
_LEAST_TOTAL_GAIN = 0.03  # all the remedies together must gain more than chance
_PHASES = Phases(read=0.3, look=1, search=10, again=2)
_SEARCH_PHASES = Phases(named=0.3, add=7, drop=2, slow=1, save=0.5, unjudged=0.2)
_PLAIN_SORT = ORDER, "twins", "draw_calls"


def best_recipe(source: Source, job: Job) -> Work[Recipe]:
    _, asset = yield from _PHASES("read", source.run(INPUT_STEPS, job))
    (original,) = asset.outcome.snapshots
    judge = judge_of(original, job, _MORE_VIEWS) if original else None
    picture = (yield from _PHASES("look", judge.picture(is_trial=True))) if judge else None
    nothing = Recipe(dict.fromkeys(_open_remedies(asset), Use()))
    budget = yield from Budget.of(source, job)
    if not (judge and picture):
        return (yield from _plain_sort_within(budget, source, job, nothing))
    if not job.options.max_triangles:
        budget = replace(budget, triangles=(yield from _most_triangles(source, asset)))
    parts = Parts(asset, judge)
    # A budget, or a remedy that only some objects ask for, treats things of one kind differently.
    is_even = not job.options.has_budget and {*named_parts(asset).values()} <= {parts.all}
    crowds = crowds_in(picture, parts, _STANDARDS.are_met_by) if is_even else []
    phase = "search"
    while True:
        trials = Trials(source, asset, judge, budget, crowds)
        recipe, best = yield from _PHASES(phase, _search(nothing, asset, trials, parts))
        if (suited := trials.crowds_suited_by(best)) == crowds:
            return recipe
        crowds, phase = suited, "again"


def _search(
    nothing: Recipe, asset: Asset, trials: Trials, parts: Parts
) -> Work[tuple[Recipe, Trial]]:
    """Return the best recipe, and its trial without the parts that no camera has seen."""
    bare = yield from without_progress(trials.of(nothing))
    if bare.picture is None:  # what was asked for by name takes the whole budget
        return nothing, bare
    search = RemedySearch(asset, trials, parts, _STANDARDS)
    best = first = yield from _SEARCH_PHASES("named", search.with_named(bare))
    quick = [remedy for remedy in REMEDIES.values() if not remedy.is_slow]
    again = [remedy for remedy in quick if remedy.is_tried_again]
    slow = [remedy for remedy in REMEDIES.values() if remedy.is_slow]
    best = yield from _SEARCH_PHASES("add", search.round(best, quick + again))
    best = yield from _SEARCH_PHASES("drop", search.without_needless(best))
    if trials.crowds_suited_by(best) != trials.crowds:  # so the search will be made again
        return best.recipe, best
    best = yield from _SEARCH_PHASES("slow", search.round(best, slow))
    ours = search.ours(best)
    choices = [*(_with_slow_dependents(name, ours) for name in ours if name != ORDER), ours]
    best = yield from _SEARCH_PHASES("save", without_waste(best, choices, trials, parts))
    best = best if best.score < first.score - _LEAST_TOTAL_GAIN else first
    return (yield from _SEARCH_PHASES("unjudged", _with_unjudged(best, trials, parts))), best


def _with_slow_dependents(name: str, used: list[str]) -> list[str]:
    """What is slow to plan is not planned again to see whether it can do without its twins."""
    if name != "twins":
        return [name]
    return [name, *(own for own in used if REMEDIES[own].is_slow and REMEDIES[own].needs_twins)]


def thrifty_recipe(source: Source, plain: Asset) -> Work[Recipe]:
    """Take a plain sort from the parts in which it costs many bytes and gains little."""
    assert plain.judge
    parts = yield from Parts.before(source, plain)
    trials = Trials(source, plain, plain.judge, (yield from Budget.of(source, plain.job)), [])
    everywhere = yield from trials.of(Recipe({ORDER: Use(parts.all)}))
    best = yield from without_waste(everywhere, [[ORDER]], trials, parts)
    return (yield from _with_unjudged(best, trials, parts))


def _with_unjudged(best: Trial, trials: Trials, parts: Parts) -> Work[Recipe]:
    """Sort what no camera has seen, as that may be wrong too. What is shut in gets no twins."""
    assert best.picture
    unjudged = parts.unjudged(best.picture)
    in_order = plain = best.recipe.widened(ORDER, unjudged)
    for name in _PLAIN_SORT:
        plain = plain.widened(name, unjudged - parts.of(best.picture.hidden))
    for recipe in plain, in_order:
        picture = (yield from trials.of(recipe)).picture
        if picture and set(picture.worsened) <= set(best.picture.worsened):
            return recipe
    return best.recipe


def _plain_sort_within(budget: Budget, source: Source, job: Job, nothing: Recipe) -> Work[Recipe]:
    """Without a picture to choose by, drop the remedies that add triangles, or else all."""
    lean = Recipe({name: Use() for name in nothing.uses if REMEDIES[name].adds_triangles})
    for recipe in Recipe(), lean:
        if not job.options.has_budget or (yield from budget.allows(source, job, recipe)):
            return recipe
    return nothing if job.options.limits_growth else lean


def _open_remedies(asset: Asset) -> Iterator[str]:
    """Yield the remedies that are left to the search. The others stay as the options have them."""
    job = asset.job
    options = job.options
    named = named_parts(asset)
    for name, remedy in REMEDIES.items():
        if remedy.is_default:
            is_ours = not (asset.blends_unseen or name in named)
        else:
            is_ours = name in OPTIONAL and job.leaves_open(name)
        is_ours &= remedy.works_in_place or not job.in_place
        is_limited = options.limits_growth or (options.max_triangles and remedy.adds_triangles)
        has_choice = name in named and (is_limited or remedy.counts)
        if (options.auto and is_ours) or (is_limited and remedy.is_default) or has_choice:
            yield name


def _most_triangles(source: Source, asset: Asset) -> Work[int]:
    """Return our own limit for the whole file."""
    cost = asset.cost_before
    budget = cost.triangles + (_TRIANGLE_FACTOR - 1) * cost.blended_triangles
    named = named_parts(asset)
    if not any(REMEDIES[name].adds_triangles for name in named):
        return budget
    # It must not take from a named remedy the twins that a plain sort gives it.
    _, plain = yield from without_progress(source.run(UNSEEN_TRIAL_STEPS, asset.job))
    return max(budget, plain.cost().triangles)
