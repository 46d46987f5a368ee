"""Take back our own choices from a result that looks worse than its input."""

from dataclasses import replace

from ...picture.looks import WHOLE
from ...picture.verdict import Picture
from ...sorting.work import Work
from ..assets.asset import Asset
from ..assets.recipe import Recipe, Use
from ..options import ORDER
from ..remedies.table import REMEDIES, SPECS
from ..report.outcome import in_words
from ..report.wording import percent, worded
from ..steps.source import CHECK_STEPS, SORT_STEPS, Run, Source
from .parts import Parts
from .scores import error_of


def looks_worse(asset: Asset) -> bool:
    outcome = asset.outcome
    # Back sides that were asked for make another model, whose figures do not compare.
    if outcome.has_new_backs and any(record.wishes.asks_for("twins") for record in asset.chosen):
        return False
    return outcome.picture is not None and bool(outcome.picture.worsened)


def without_our_choices(source: Source, run: Run) -> Work[Run]:
    """Take from a result that looks worse what we chose for it. What the user has named stays."""
    asset = run.asset
    job = asset.job
    worse = asset.outcome.picture
    assert worse
    asked = (name for name in REMEDIES if any(r.wishes.asks_for(name) for r in asset.chosen))
    named = [name for name in asked if name in asset.outcome.remedies]
    if not named and len(worse.subjects) > 1:
        run = yield from _sparing_the_worse(source, run)
        worse = run.asset.outcome.picture or worse
    if not named and worse.has_worsened:  # nothing has been written yet, so read the input again
        given = job.given | (set() if job.options.auto else {"poses"})  # to look at the same poses
        run = yield from source.run(CHECK_STEPS, replace(job, output=None, given=given))
        run.asset.outcome.kept_input = True
        warning = f"The result looked worse, so the input was kept. It had {_compared(worse)}."
        run.asset.outcome.warnings.insert(0, warning)
        return run
    if not named:
        if worse.worsened:
            warning = f"Most of the result looks better, but it has {_compared(worse)}."
            run.asset.outcome.warnings.insert(0, warning)
        return run
    if ORDER in asset.outcome.remedies and not any(REMEDIES[name].needs_order for name in named):
        ours = {name: Use() for name in REMEDIES if name not in named}
        bare = yield from source.run(SORT_STEPS, job, Recipe({**asset.recipe.uses, **ours}))
        if (picture := bare.asset.outcome.picture) and error_of(picture) < error_of(worse):
            run, worse = bare, picture
    if worse.worsened:
        options = " and ".join("this order" if name == ORDER else f"{{{name}}}" for name in named)
        way = (
            f"It was written because you asked for {options}. Leave that out, and let "
            "{auto} choose."
        )
        warning = f"The result looks worse than the input. It has {_compared(worse)}. "
        run.asset.outcome.warnings.insert(0, warning + worded(way, job.on_command_line, SPECS))
    return run


def _sparing_the_worse(source: Source, run: Run) -> Work[Run]:
    """Leave the things that look worse as they were, and keep what was done for the others."""
    asset = run.asset
    picture = asset.outcome.picture
    assert picture
    parts = yield from Parts.before(source, asset)
    if not (worse := parts.of_subjects(picture, set(picture.worsened) - {WHOLE})):
        return run
    recipe = Recipe({ORDER: Use(parts.all), **asset.recipe.uses})
    spared = yield from source.run(SORT_STEPS, asset.job, recipe.sparing(worse, *recipe.uses))
    # That is no help to a thing that looks worse because of its neighbour.
    now = spared.asset.outcome.picture
    return spared if now and set(now.worsened) < set(picture.worsened) else run


def _compared(picture: Picture) -> str:
    own = picture.subjects[picture.worsened[0]]
    before, after = own.worst(0), own.worst(-1)
    place = in_words(picture, own.worst_series(-1))
    return (
        f"{percent(after.visible_error)} of wrong pixels{place and ' on '}{place} in "
        f"{after.engine.name} and a worst spot of {after.worst_spot:.0f}%, against "
        f"{percent(before.visible_error)} and {before.worst_spot:.0f}%"
    )
