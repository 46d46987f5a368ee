"""Read a model file, take it through the steps, and write it."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..formats.images import as_png
from ..formats.registry import FBX
from ..picture.sheet import blank_sheet, draw_sheet
from ..sorting.work import Phases, SortError, Work, without_progress
from .assets.asset import Asset
from .assets.choosing import NothingBlendsError
from .assets.recipe import Recipe
from .job import Job, SceneInfo
from .options import ORDER
from .processes.staging import staged
from .remedies.table import OPTIONAL, REMEDIES, SPECS
from .report.outcome import Outcome
from .report.wording import listed, worded
from .search.auto import best_recipe, thrifty_recipe
from .search.budget import Budget
from .search.rounds import named_parts
from .search.thrift import is_dear
from .search.tips import advise, advise_on_views
from .search.worsening import looks_worse, without_our_choices
from .steps.source import CHECK_STEPS, FAULT_STEPS, SORT_STEPS, Run, Source
from .writing import write_result

_PHASES = Phases(result=34, tip=3, views=1, sheet=1, write=1)
_SEARCHING = Phases(search=6, sort=1)
_NO_NEW_BACKS = (
    "No twins were added, as more pixels looked wrong with the back sides showing. "
    "{twins=always} adds them all the same."
)
_JOIN_ELSEWHERE = (
    "Much of the error lies between objects, which engines order by distance, and objects cannot "
    "be joined in FBX. Join those that overlap in Blender and export again, or write glTF."
)
_NOT_WORTH_IT = (
    "Some parts were left as they are, as their order would make the file much larger and hardly "
    "better. {algorithm=measured} sorts them all the same."
)


def sort_file(path: Path, job: Job, scene: SceneInfo | None = None) -> Work[Outcome]:
    """Sort a file or, if the job has no output, only measure it.

    With `scene`, the file is what Blender has just exported into a scratch folder.
    """
    source = Source(path, scene)
    try:
        run = yield from _PHASES("result", best_result(source, job))
    except NothingBlendsError as error:
        _, idle = yield from source.run(FAULT_STEPS, replace(job, batch_folder=path.parent))
        raise SortError(
            " ".join([str(error), *(own.text for own in idle.outcome.faults)])
        ) from None
    if job.output and not (run.asset.outcome.kept_input or looks_worse(run.asset)):
        yield from _PHASES("tip", advise(source, run.asset))
    if not run.asset.outcome.kept_input:
        yield from _PHASES("views", advise_on_views(run.asset, partial(_again, source, run.asset)))
    yield _PHASES.start_of("sheet")
    outcome = run.asset.outcome
    if job.output and source.format is FBX and outcome.has_error_between_objects:
        outcome.advice.append(_JOIN_ELSEWHERE)
    if job.output and job.options.auto and outcome.looks_wrong:
        outcome.notes.append(_beyond_remedies(job, source.format is FBX))
    outcome.warnings += [
        worded(own, job.on_command_line, SPECS) for own in _budget_warnings(run.asset)
    ]
    sheet = (yield from _PHASES("sheet", sheet_of(outcome))) if job.picture else b""
    if job.await_turn and (job.output or job.picture):
        job.await_turn()
    with ExitStack() as stack:
        if job.picture:
            stack.enter_context(staged(job.picture, job.protected)).write_bytes(sheet)
        if job.output:
            write_result(source, run, job)
            outcome.warnings += _growth_warnings(job, outcome)
    return outcome


def best_result(source: Source, job: Job) -> Work[Run]:
    """Sort or measure, and take back those of our choices that make anything look worse."""
    if not job.output:
        return (yield from source.run(CHECK_STEPS, job))
    run = yield from _sorted(source, job)
    if run.asset.outcome.has_new_backs and looks_worse(run.asset):
        job = replace(job, options=job.options.without("twins"), given=job.given | {"twins"})
        run = yield from without_progress(_sorted(source, job))
        run.asset.add_note(worded(_NO_NEW_BACKS, job.on_command_line))
    if looks_worse(run.asset):
        run = yield from without_progress(without_our_choices(source, run))
    return run


def _again(source: Source, first: Asset, job: Job) -> Work[Run]:
    """Do the same for another job. The remedies that a search has found are not sought again."""
    if job.output and job.options.auto:
        return source.run(SORT_STEPS, job, first.recipe)
    return best_result(source, job)


def _sorted(source: Source, job: Job) -> Work[Run]:
    """Apply the remedies that the options name or, where they leave a choice, the best ones."""
    options = job.options
    if not (options.auto or any(REMEDIES[name].counts for name in options.switches)):
        budget = yield from Budget.of(source, job)
        if not options.has_budget or (yield from budget.allows(source, job, Recipe())):
            return (yield from _plain_sort(source, job))
    recipe = yield from _SEARCHING("search", best_recipe(source, job))
    return (yield from _SEARCHING("sort", source.run(SORT_STEPS, job, recipe)))


def _plain_sort(source: Source, job: Job) -> Work[Run]:
    """An order is not free in a compressed file, so there it must be worth its bytes."""
    run = yield from source.run(SORT_STEPS, job)
    asset = run.asset
    is_ours = asset.outcome.picture and not (asset.blends_unseen or named_parts(asset))
    before = asset.cost_before
    if is_ours and asset.model.is_compressed() and is_dear(asset.cost(), before, before):
        recipe = yield from without_progress(thrifty_recipe(source, asset))
        if not all(record.parts <= recipe.uses[ORDER].parts for record in asset.chosen):
            run = yield from without_progress(source.run(SORT_STEPS, job, recipe))
            run.asset.add_note(worded(_NOT_WORTH_IT, job.on_command_line))
    return run


def _beyond_remedies(job: Job, is_fbx: bool) -> str:
    is_limited = job.options.has_budget or not all(map(job.leaves_open, OPTIONAL))
    allowed = "that FBX can hold " if is_fbx else "that the options allow " * is_limited
    engines = job.options.target.engines
    offers = list(dict.fromkeys(f"{engine.label} offers {engine.offers}" for engine in engines))
    return (
        f"No remedy {allowed}makes it look right at a fair cost. "
        f"For what is left, {listed(offers)}, at a cost in every frame."
    )


def _budget_warnings(asset: Asset) -> Iterator[str]:
    if 0 < asset.job.options.max_triangles < (triangles := asset.cost().triangles):
        yield (
            f"The file has {triangles:,} triangles, which is more than {{max_triangles}} allows. "
            "No remedy removes any. Simplify the model, or ask for no remedy that adds some."
        )
    options = asset.job.options
    limits = ["{max_triangles}"] * bool(options.max_triangles) + [
        "{max_growth}"
    ] * options.limits_growth
    for name in asset.recipe.uses:
        if limits and options.asks_for(name) and not asset.recipe.has(name):
            remedy = "The order" if name == ORDER else f"{{{name}}}"
            yield f"{remedy} was left out, as {' or '.join(limits)} has no room for it. Raise that."


def _growth_warnings(job: Job, outcome: Outcome) -> Iterator[str]:
    most = (1 + job.options.max_growth / 100) * (outcome.bytes_before or 0)
    if job.options.limits_growth and (outcome.bytes or 0) > most:
        yield worded(
            "Even without any remedy, the file grows by more than {max_growth} allows. Write it "
            "in the format that it came in.",
            job.on_command_line,
        )


def sheet_of(outcome: Outcome) -> Work[bytes]:
    """Return the PNG file that shows the outcome's worst views."""
    if outcome.picture is None:
        return as_png(blank_sheet("The scene is too large to draw."))
    title = outcome.verdict(was_sorted=len(outcome.snapshots) > 1)[0]
    if not outcome.picture.series:
        return as_png(blank_sheet(title))
    return as_png((yield from draw_sheet(outcome.picture.series, title)))
