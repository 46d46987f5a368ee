"""Read a model file, take it through the steps, and write it."""

from pathlib import Path

from ..formats.model_file import Destination
from ..formats.registry import format_of
from ..sorting.work import Work, run_serial
from .asset import Asset
from .engine_scripts import write_engine_scripts
from .job import Job, SceneInfo
from .report import Outcome
from .staging import staged
from .steps import CHECK_STEPS, SORT_STEPS


def sort_file(source: Path, job: Job, scene: SceneInfo | None = None) -> Work[Outcome]:
    """Sort a file or, if the job has no output, only measure it.

    With `scene`, the source is what Blender has just exported into a scratch folder.
    """
    file_format = format_of(source)
    assert file_format.file_class
    file = file_format.file_class(source, scene.export if scene else None)
    job.protected.add(file.textures)

    asset = Asset(file.model, file_format, job, scene)
    steps = SORT_STEPS if job.output else CHECK_STEPS
    wanted = [step for step in steps if not step.option or getattr(job.options, step.option)]
    yield from run_serial([step.run(asset) for step in wanted], [step.share for step in wanted])
    outcome = asset.outcome
    outcome.objects = [record.report for record in asset.chosen]
    outcome.warnings += file.warnings()

    if job.output:
        if job.await_turn:
            job.await_turn()
        with staged(job.output, job.protected) as draft:
            destination = Destination(
                path=job.output,
                draft=draft,
                protected=job.protected,
                has_companion_files=format_of(job.output).has_companion_files,
            )
            outcome.notes += write_engine_scripts(destination, job.options, outcome)
            file.write(destination)
    return outcome
