"""A tip is one round of the search that is not kept. It states its gain and its cost."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...picture.figures import GLARING_SPOT
from ...picture.verdict import Picture
from ...sorting.work import Phases, Work
from ..assets.asset import Asset
from ..assets.recipe import Part, Recipe, Use
from ..job import Job
from ..remedies.table import OPTIONAL, REMEDIES, SPECS
from ..report.outcome import in_words
from ..report.wording import percent, worded
from ..steps.source import UNSEEN_TRIAL_STEPS, Run, Source
from .budget import Budget
from .crowds import crowds_in
from .parts import Parts
from .rounds import RemedySearch, Standards
from .scores import Trial, error_of
from .trials import Trials

# Each trial takes up to as long as the sort, so only a picture that is plainly wrong gets any. A
# tip must gain about a fifth of the error beyond its price.
_STANDARDS = Standards(
    right_error=1.0, right_spot=GLARING_SPOT, least_share=1 / 3, least_gain=0.2, goes_by_part=False
)
MOST_TRIANGLES = 250_000  # that blend
# Views from above are tried if this share of the wrong pixels is seen from below, and get a tip if
# they leave no more than that share of the error.
_FROM_BELOW, _LEFT_FROM_ABOVE = 0.65, 0.6
_PHASES = Phases(look=1, search=5)


def advise(source: Source, asset: Asset) -> Work[None]:
    """Add a tip to the outcome of a sort, if there is one that clearly pays."""
    job = asset.job
    outcome = asset.outcome
    if outcome.picture is None or not outcome.after or _STANDARDS.are_met_by(outcome.picture):
        return
    if asset.cost_before.blended_triangles > MOST_TRIANGLES:
        note = "No other remedies were tried, as the file is large. {auto} tries them."
        if not job.options.auto:
            asset.add_note(worded(note, job.on_command_line))
        return
    finding = _unseen_tip if job.options.auto else _searched_tip
    if tip := (yield from finding(source, asset)):
        outcome.advice.append(worded(tip, job.on_command_line, SPECS))
        worst = max(outcome.objects, key=lambda report: report.after.blend_error)
        worst.advice += outcome.advice


def advise_on_views(asset: Asset, run_again: Callable[[Job], Work[Run]]) -> Work[None]:
    """Add a tip if most of the error is seen from below, where few people look at a pond."""
    job, picture = asset.job, asset.outcome.picture
    is_open = not any(record.wishes.depends_on_place for record in asset.chosen)
    is_small = asset.cost_before.blended_triangles <= MOST_TRIANGLES
    if not (picture and is_open and is_small) or "views" in job.given:
        return
    if (error := picture.visible_error(-1)) < _STANDARDS.right_error:
        return
    # All the looks that are too wrong must gain, and together they show a side better than one.
    heavy = (
        own for own in picture.series if own.stages[-1].visible_error > _LEFT_FROM_ABOVE * error
    )
    views = [view for own in heavy for view in zip(own.shots, own.stages[-1].wrong, strict=True)]
    from_below = sum(wrong for shot, wrong in views if shot.camera.eye[2] < 0)
    if from_below < _FROM_BELOW * sum(wrong for _, wrong in views):
        return
    options = job.options.changed({"views": "above"})
    run = yield from run_again(replace(job, options=options, given=job.given | {"views"}))
    above = run.asset.outcome.picture
    if above and above.visible_error(-1) <= _LEFT_FROM_ABOVE * error:
        tip = (
            "Most of what looks wrong is seen from below. If nobody looks from there, use "
            f"{{views=above}}. Then {percent(above.visible_error(-1))} of the pixels would look "
            f"wrong{' with the same remedies' if job.output and options.auto else ''}."
        )
        asset.outcome.advice.append(worded(tip, job.on_command_line))


def _searched_tip(source: Source, asset: Asset) -> Work[str | None]:
    options = asset.job.options
    result = asset.outcome.snapshots[-1]
    assert result and asset.judge and asset.outcome.picture
    parts = yield from Parts.before(source, asset)
    crowds = crowds_in(asset.outcome.picture, parts, _STANDARDS.are_met_by)
    trials = Trials(source, asset, asset.judge, (yield from Budget.of(source, asset.job)), crowds)
    uses = {name: Use() for name in OPTIONAL if asset.job.leaves_open(name)}
    if asset.format.splits_draw_calls:
        uses["draw_calls"] = Use(parts.all, (("draw_calls", options.draw_calls),))
    remedies = [REMEDIES[name] for name in REMEDIES if name in uses and not REMEDIES[name].is_slow]
    search = RemedySearch(asset, trials, parts, _STANDARDS)

    def as_trial(picture: Picture | None) -> Trial:
        trial = Trial.of(asset, picture, asset.cost(), trials.weights)
        return replace(trial, recipe=Recipe({**asset.recipe.uses, **uses}))

    if not search.is_any_promising(as_trial(asset.outcome.picture), remedies):
        return None
    now = as_trial((yield from _PHASES("look", trials.picture_of(result))))
    best = yield from _PHASES("search", search.round(now, remedies))
    flags = [
        f"{{{option}}}" if value is True or REMEDIES[name].counts else f"{{{option}}} {value}"
        for name in uses
        if name in best.remedies
        for option, value in best.recipe.uses[name].values
        if value != options[option]
    ]
    if not (flags and best.picture):
        return None
    return (
        f"With {' and '.join(flags)}, {_gain_in_words(asset.outcome.picture, best.picture)}. "
        f"Cost: {best.cost.beyond(now.cost)}. {{auto}} finds and applies such remedies."
    )


def _gain_in_words(now: Picture, then: Picture) -> str:
    """Give the figure of the subject that would gain most, which need not be the worst."""
    subject = max(
        then.subjects, key=lambda k: error_of(now.subjects[k]) - error_of(then.subjects[k])
    )
    before, after = now.subjects[subject], then.subjects[subject]
    gain = f"{percent(after.visible_error(-1))} of the pixels would look wrong"
    if len(now.subjects) > 1:
        place = in_words(now, before.worst_series(-1))
        gain += f" on {place} (now {percent(before.visible_error(-1))})"
    if before.worst_spot(-1) >= GLARING_SPOT > after.worst_spot(-1):
        gain += ", with no glaring spot"
    return gain


def _unseen_tip(source: Source, asset: Asset) -> Work[str | None]:
    """After a search, only those remedies are left whose gain the picture cannot show."""

    def sorted_with(name: str, parts: frozenset[Part]) -> Work[Asset]:
        recipe = Recipe({**asset.recipe.uses, name: Use(parts, ((name, True),))})
        return (yield from source.run(UNSEEN_TRIAL_STEPS, asset.job, recipe)).asset

    for name, remedy in REMEDIES.items():
        if not (remedy.tip and asset.job.leaves_open(name)):
            continue
        if tip := (yield from remedy.tip(asset, partial(sorted_with, name))):
            return tip
    return None
