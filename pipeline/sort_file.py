"""Read a model file, take it through the steps, and write it."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..formats.images import as_png
from ..formats.model_file import Destination, ModelFile
from ..formats.registry import format_of
from ..picture.judge import Picture
from ..picture.sheet import blank_sheet
from ..sorting.work import Phases, Work, without_progress
from .advice import advise
from .asset import Asset
from .auto import best_recipe
from .engine_scripts import write_engine_scripts
from .job import Job, SceneInfo
from .passing_through import can_copy, copy_as_it_is
from .processes.staging import staged
from .report.outcome import Outcome, percent
from .report.wording import worded
from .source import Run, Source
from .steps import CHECK_STEPS, INPUT_STEPS, SORT_STEPS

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
    file, asset = yield from (_sorted(source, job) if job.output else source.run(CHECK_STEPS, job))
    if asset.outcome.has_new_backs and _worsened(asset):
        job = replace(job, options=replace(job.options, twins="never"), given=job.given | {"twins"})
        file, asset = yield from without_progress(_sorted(source, job))
        asset.outcome.notes.append(worded(_NO_NEW_BACKS, job.on_command_line))
    outcome = asset.outcome
    if job.output and (worse := _worsened(asset)):
        # Nothing has been written yet, so the input only has to be read again.
        file, asset = yield from without_progress(
            source.run(CHECK_STEPS, replace(job, output=None))
        )
        outcome = asset.outcome
        outcome.kept_input = True
        outcome.warnings.insert(0, _kept_warning(worse))
    elif job.output:
        yield from advise(source, asset)
    if 0 < job.options.max_triangles < (triangles := asset.cost().triangles):
        outcome.warnings.append(_budget_warning(job, triangles))
    sheet = (yield from without_progress(sheet_of(outcome))) if job.picture else b""
    if job.await_turn and (job.output or job.picture):
        job.await_turn()
    with ExitStack() as stack:
        if job.picture:
            stack.enter_context(staged(job.picture, job.protected)).write_bytes(sheet)
        if job.output:
            outcome.bytes_before = _size_of(path, file)
            if _is_copied(source, file, job, outcome):
                copy_as_it_is(path, {*file.referenced_files(path), *file.textures}, job)
            else:
                _write(file, job.output, job, outcome)
            outcome.bytes = _size_of(job.output, file)
    return outcome


def _sorted(source: Source, job: Job) -> Work[Run]:
    """Apply the remedies that the options name or, where they leave a choice, the best ones."""
    if not job.options.auto:
        run = yield from source.run(SORT_STEPS, job)
        if not 0 < job.options.max_triangles < run.asset.cost().triangles:
            return run
    _, asset = yield from without_progress(source.run(INPUT_STEPS, job))
    recipe = yield from _PHASES("search", best_recipe(source, asset))
    return (yield from _PHASES("sort", source.run(SORT_STEPS, job, recipe)))


def _worsened(asset: Asset) -> Picture | None:
    """Return the series of an engine in which the result looks worse than the input."""
    outcome = asset.outcome
    # Back sides that were asked for make another model, whose figures do not compare.
    if outcome.has_new_backs and any(record.wishes.twins == "always" for record in asset.chosen):
        return None
    return outcome.picture if outcome.picture and outcome.picture.has_worsened else None


def _is_copied(source: Source, file: ModelFile, job: Job, outcome: Outcome) -> bool:
    """Say whether a file of a batch has nothing to sort, and can be passed on byte for byte."""
    assert job.output
    if outcome.objects or not job.batch_folder or source.scene:
        return False
    needed = file.referenced_files(source.path)
    return source.format is format_of(job.output) and can_copy(source.path, needed, job)


def _budget_warning(job: Job, triangles: int) -> str:
    return worded(
        f"The file has {triangles:,} triangles, which is more than {{max_triangles}} allows. "
        "No remedy removes any. Simplify the model, or ask for no remedy that adds some.",
        job.on_command_line,
    )


def _kept_warning(worse: Picture) -> str:
    before, after = worse.worst(0), worse.worst(-1)
    return (
        f"The result looked worse in {after.engine.label}, so the input was kept. It had "
        f"{percent(after.visible_error)} of wrong pixels and a worst spot of "
        f"{after.worst_spot:.0f}%, against {percent(before.visible_error)} and "
        f"{before.worst_spot:.0f}%."
    )


def sheet_of(outcome: Outcome) -> Work[bytes]:
    """Return the PNG file that shows the outcome's worst views."""
    if outcome.picture is None:
        return as_png(blank_sheet("The scene is too large to draw."))
    title = outcome.verdict(was_sorted=len(outcome.snapshots) > 1)[0]
    return as_png((yield from outcome.picture.sheet(title)))


def _write(file: ModelFile, output: Path, job: Job, outcome: Outcome) -> None:
    with staged(output, job.protected) as draft:
        destination = Destination(
            path=output,
            draft=draft,
            protected=job.protected,
            has_companion_files=format_of(output).has_companion_files,
        )
        if outcome.objects or not job.batch_folder:
            outcome.notes += write_engine_scripts(destination, job.options, outcome)
        file.write(destination)


def _size_of(path: Path, like: ModelFile) -> int:
    """Count the bytes of a model file, and of the buffers and images that it names."""
    files = {path, *like.referenced_files(path)}
    return sum(os.path.getsize(file) for file in files if os.path.isfile(file))
