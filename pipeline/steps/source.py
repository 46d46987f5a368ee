"""The lists of steps, and an input file that can be taken through them any number of times."""

from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...formats.images import ImageStore
from ...formats.model import ModelFile
from ...formats.registry import format_of
from ...sorting.work import Work, run_serial
from ..assets.asset import Asset
from ..assets.recipe import Recipe
from ..job import Job, SceneInfo
from ..remedies.remedy import Step, When
from ..remedies.table import REMEDIES
from .blend_errors import check_objects, measure_input, measure_objects, measure_output
from .faults import find_faults, warn_of_faults
from .scene_inputs import read_occluders, take_layers
from .snapshots import measure_picture, read_textures, take_snapshot
from .warnings import add_warnings


def _of_remedies(*times: When) -> list[Step]:
    return [
        Step(partial(_noting_edits, remedy.name, step), step.share)
        for when in times
        for remedy in REMEDIES.values()
        if (step := remedy.steps.get(when))
    ]


def _noting_edits(remedy: str, step: Step, asset: Asset) -> Work[None]:
    """Run a remedy's step. The judge learns of its edits, whatever it reports of them."""
    commits = asset.commits
    yield from step.run(asset)
    if asset.commits > commits:
        asset.editors.add(remedy)


_EDITING = Step(read_occluders), *_of_remedies(*(when for when in When if when != When.MEASURE))
_MEASURING = _of_remedies(When.MEASURE)
INPUT_STEPS = Step(take_layers), Step(take_snapshot), Step(read_textures, share=6)
SORT_STEPS = (
    *INPUT_STEPS,
    Step(find_faults),
    Step(measure_input, share=2),
    *_EDITING,
    Step(measure_objects, share=3),
    *_MEASURING,
    Step(measure_output, share=3),
    Step(take_snapshot),
    Step(measure_picture, share=12),
    Step(add_warnings),
    Step(warn_of_faults),
)
CHECK_STEPS = (
    Step(take_layers),
    Step(check_objects, share=3),
    *_MEASURING,
    Step(measure_output, share=1),
    Step(take_snapshot),
    Step(read_textures, share=1),
    Step(find_faults),
    Step(measure_picture, share=3),
    Step(add_warnings),
    Step(warn_of_faults),
)
FAULT_STEPS = Step(find_faults), Step(warn_of_faults)
TRIAL_STEPS = Step(take_layers), *_EDITING, Step(take_snapshot)
UNSEEN_TRIAL_STEPS = Step(take_layers), *_EDITING, *_MEASURING


class Run(NamedTuple):
    """A run is one reading of the input, as some steps have left it."""

    file: ModelFile
    asset: Asset


class Source:
    """A source keeps what its runs can share: the decoded images, and the plans."""

    def __init__(
        self, path: Path, scene: SceneInfo | None, images: ImageStore | None = None
    ) -> None:
        self.path = path
        self.format = format_of(path)
        self.scene = scene
        self.images = images or ImageStore()
        self._plans: dict[Hashable, Any] = {}

    def run(self, steps: tuple[Step, ...], job: Job, recipe: Recipe | None = None) -> Work[Run]:
        assert self.format.file_class
        scene = self.scene
        file = self.format.file_class(self.path, scene.export if scene else None, self.images)
        job.protected.add(file.textures)
        # The result of a remedy that needs no order may have nothing left that blends.
        needs_order = all(REMEDIES[name].needs_order for name in job.options.switches)
        may_be_idle = job.options.auto or not needs_order
        recipe = recipe or Recipe()
        asset = Asset(file.model, self.format, job, scene, recipe, self._plans, may_be_idle)
        yield from run_serial([step.run(asset) for step in steps], [step.share for step in steps])
        outcome = asset.outcome
        outcome.objects = [record.report for record in asset.chosen]
        outcome.instances = {r.report.name: r.copies for r in asset.chosen}
        outcome.warnings += file.warnings()
        return Run(file, asset)
