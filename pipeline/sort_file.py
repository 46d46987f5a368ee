"""Read a model file, take it through the steps, and write it."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..formats.images import as_png
from ..picture.judge import Picture
from ..picture.sheet import blank_sheet
from ..sorting.work import Phases, Work, without_progress
from .assets.asset import Asset
from .assets.recipe import Recipe, Use
from .job import Job, SceneInfo
from .options import ORDER
from .processes.staging import staged
from .remedies.table import REMEDIES, SPECS
from .report.outcome import Outcome
from .report.wording import percent, worded
from .search.auto import best_recipe
from .search.tips import advise
from .search.trials import error_of
from .steps.source import CHECK_STEPS, SORT_STEPS, Run, Source
from .writing import write_result

_PHASES = Phases(search=6, sort=1)
_NO_NEW_BACKS = (
    "No twins were added, as more pixels looked wrong with the back sides showing. "
    "{twins=always} adds them all the same."
)


def sort_file(path: Path, job: Job, scene: SceneInfo | None = None) -> Work[Outcome]:
    """Sort a file or, if the job has no output, only measure it.

    With `scene`, the file is what Blender has just exported into a scratch folder.
    """
    source = Source(path, scene)
    run = yield from (_sorted(source, job) if job.output else source.run(CHECK_STEPS, job))
    if run.asset.outcome.has_new_backs and _has_worsened(run.asset):
        job = replace(job, options=job.options.without("twins"), given=job.given | {"twins"})
        run = yield from without_progress(_sorted(source, job))
        run.asset.add_note(worded(_NO_NEW_BACKS, job.on_command_line))
    if job.output and _has_worsened(run.asset):
        run = yield from without_progress(_without_our_choices(source, run))
    elif job.output:
        yield from advise(source, run.asset)
    outcome = run.asset.outcome
    outcome.warnings += [
        worded(own, job.on_command_line, SPECS) for own in _budget_warnings(run.asset)
    ]
    sheet = (yield from without_progress(sheet_of(outcome))) if job.picture else b""
    if job.await_turn and (job.output or job.picture):
        job.await_turn()
    with ExitStack() as stack:
        if job.picture:
            stack.enter_context(staged(job.picture, job.protected)).write_bytes(sheet)
        if job.output:
            write_result(source, run.file, job, outcome)
    return outcome


def _sorted(source: Source, job: Job) -> Work[Run]:
    """Apply the remedies that the options name or, where they leave a choice, the best ones."""
    if not job.options.auto:
        run = yield from source.run(SORT_STEPS, job)
        if not 0 < job.options.max_triangles < run.asset.cost().triangles:
            return run
    recipe = yield from _PHASES("search", best_recipe(source, job))
    return (yield from _PHASES("sort", source.run(SORT_STEPS, job, recipe)))


def _has_worsened(asset: Asset) -> bool:
    outcome = asset.outcome
    # Back sides that were asked for make another model, whose figures do not compare.
    if outcome.has_new_backs and any(record.wishes.asks_for("twins") for record in asset.chosen):
        return False
    return outcome.picture is not None and outcome.picture.has_worsened


def _without_our_choices(source: Source, run: Run) -> Work[Run]:
    """Take from a result that looks worse what we chose for it. What the user has named stays."""
    asset = run.asset
    job = asset.job
    worse = asset.outcome.picture
    assert worse
    asked = (name for name in REMEDIES if any(r.wishes.asks_for(name) for r in asset.chosen))
    named = [name for name in asked if name in asset.outcome.remedies]
    if not named:  # nothing has been written yet, so the input only has to be read again
        run = yield from source.run(CHECK_STEPS, replace(job, output=None))
        run.asset.outcome.kept_input = True
        warning = f"The result looked worse, so the input was kept. It had {_compared(worse)}."
        run.asset.outcome.warnings.insert(0, warning)
        return run
    if ORDER in asset.outcome.remedies and not any(REMEDIES[name].needs_order for name in named):
        ours = {name: Use() for name in REMEDIES if name not in named}
        bare = yield from source.run(SORT_STEPS, job, Recipe({**asset.recipe.uses, **ours}))
        if (picture := bare.asset.outcome.picture) and error_of(picture) < error_of(worse):
            run, worse = bare, picture
    if worse.has_worsened:
        options = " and ".join("this order" if name == ORDER else f"{{{name}}}" for name in named)
        warning = (
            f"The result looks worse than the input. It has {_compared(worse)}. It was written "
            f"because you asked for {options}. Leave that out, and let {{auto}} choose."
        )
        run.asset.outcome.warnings.insert(0, worded(warning, job.on_command_line, SPECS))
    return run


def _compared(picture: Picture) -> str:
    before, after = picture.worst(0), picture.worst(-1)
    return (
        f"{percent(after.visible_error)} of wrong pixels in {after.engine.label} and a worst spot "
        f"of {after.worst_spot:.0f}%, against {percent(before.visible_error)} and "
        f"{before.worst_spot:.0f}%"
    )


def _budget_warnings(asset: Asset) -> Iterator[str]:
    if 0 < asset.job.options.max_triangles < (triangles := asset.cost().triangles):
        yield (
            f"The file has {triangles:,} triangles, which is more than {{max_triangles}} allows. "
            "No remedy removes any. Simplify the model, or ask for no remedy that adds some."
        )
    for name in asset.recipe.uses:
        if asset.job.options.asks_for(name) and not asset.recipe.has(name):
            yield f"{{{name}}} was left out, as {{max_triangles}} has no room for it. Raise that."


def sheet_of(outcome: Outcome) -> Work[bytes]:
    """Return the PNG file that shows the outcome's worst views."""
    if outcome.picture is None:
        return as_png(blank_sheet("The scene is too large to draw."))
    title = outcome.verdict(was_sorted=len(outcome.snapshots) > 1)[0]
    return as_png((yield from outcome.picture.sheet(title)))
