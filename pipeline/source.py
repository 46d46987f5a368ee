"""An input file, which can be read and taken through the steps any number of times."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

from ..formats.images import ImageStore
from ..formats.model_file import ModelFile
from ..formats.registry import format_of
from ..sorting.work import Work, run_serial
from .asset import Asset
from .job import Job, SceneInfo
from .recipe import Recipe
from .steps import Step


class Run(NamedTuple):
    """A run is one reading of the input, as some steps have left it."""

    file: ModelFile
    asset: Asset


class Source:
    """A source keeps what its runs can share: the decoded images, and the plans."""

    def __init__(self, path: Path, scene: SceneInfo | None) -> None:
        self.path = path
        self.format = format_of(path)
        self.scene = scene
        self._images = ImageStore()
        self._plans: dict[Hashable, Any] = {}

    def run(self, steps: tuple[Step, ...], job: Job, recipe: Recipe | None = None) -> Work[Run]:
        assert self.format.file_class
        scene = self.scene
        file = self.format.file_class(self.path, scene.export if scene else None, self._images)
        job.protected.add(file.textures)
        asset = Asset(file.model, self.format, job, scene, recipe or Recipe(), self._plans)
        yield from run_serial([step.run(asset) for step in steps], [step.share for step in steps])
        outcome = asset.outcome
        outcome.objects = [record.report for record in asset.chosen]
        outcome.warnings += file.warnings()
        return Run(file, asset)
