"""Read a model file, take it through the steps, and write it."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..formats.images import as_png
from ..formats.model_file import Destination, ModelFile
from ..formats.registry import format_of
from ..sorting.picture.sheet import Series, blank_sheet
from ..sorting.work import Work, run_serial, without_progress
from .asset import Asset
from .engine_scripts import write_engine_scripts
from .job import Job, SceneInfo
from .report import Outcome, percent
from .staging import staged
from .steps import CHECK_STEPS, SORT_STEPS, Step


def sort_file(source: Path, job: Job, scene: SceneInfo | None = None) -> Work[Outcome]:
    """Sort a file or, if the job has no output, only measure it.

    With `scene`, the source is what Blender has just exported into a scratch folder.
    """
    file, outcome = yield from _run(SORT_STEPS if job.output else CHECK_STEPS, source, job, scene)
    if job.output and outcome.picture and (worse := outcome.picture.worsened()):
        # Nothing has been written yet, so the input only has to be read again.
        check = replace(job, output=None)
        file, outcome = yield from without_progress(_run(CHECK_STEPS, source, check, scene))
        outcome.kept_input = True
        outcome.warnings.insert(0, _kept_warning(worse))
    sheet = (yield from without_progress(sheet_of(outcome))) if job.picture else b""
    if job.await_turn and (job.output or job.picture):
        job.await_turn()
    with ExitStack() as stack:
        if job.picture:
            stack.enter_context(staged(job.picture, job.protected)).write_bytes(sheet)
        if job.output:
            outcome.bytes_before = _size_of(source, file)
            _write(file, job.output, job, outcome)
            outcome.bytes = _size_of(job.output, file)
    return outcome


def _run(
    steps: tuple[Step, ...], source: Path, job: Job, scene: SceneInfo | None
) -> Work[tuple[ModelFile, Outcome]]:
    file_format = format_of(source)
    assert file_format.file_class
    file = file_format.file_class(source, scene.export if scene else None)
    job.protected.add(file.textures)
    asset = Asset(file.model, file_format, job, scene)
    wanted = [step for step in steps if not step.option or getattr(job.options, step.option)]
    yield from run_serial([step.run(asset) for step in wanted], [step.share for step in wanted])
    outcome = asset.outcome
    outcome.objects = [record.report for record in asset.chosen]
    outcome.warnings += file.warnings()
    return file, outcome


def _kept_warning(worse: Series) -> str:
    before, after = worse.stages[0], worse.stages[-1]
    return (
        f"The result looked worse in {after.renderer.label}, so the input was kept. It had "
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
        outcome.notes += write_engine_scripts(destination, job.options, outcome)
        file.write(destination)


def _size_of(path: Path, like: ModelFile) -> int:
    """Count the bytes of a model file, and of the buffers and images that it names."""
    files = {path, *like.referenced_files(path)}
    return sum(os.path.getsize(file) for file in files if os.path.isfile(file))
