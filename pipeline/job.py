"""What one run of the job is asked to do. Needs no bpy."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..formats.model import FaceLayers, MaterialInfo
from ..formats.paths import ProtectedFiles
from ..sorting.arrays import Floats
from ..sorting.measuring.views import Eye
from .options import Options
from .staging import staged


@dataclass(frozen=True, kw_only=True)
class Job:
    options: Options
    output: Path | None  # None: only measure
    given: frozenset[str] = frozenset()  # the options that count before what an object remembers
    names: tuple[str, ...] = ()  # the objects to sort; by default, those that blend
    settings: dict[str, Any] = field(default_factory=dict)  # for Blender's exporter
    protected: ProtectedFiles = field(default_factory=ProtectedFiles)
    await_turn: Callable[[], None] = lambda: None  # to write, where other processes write too

    def staged_output(self) -> AbstractContextManager[Path]:
        assert self.output
        self.await_turn()
        return staged(self.output, self.protected)


@dataclass(frozen=True, kw_only=True)
class SceneInfo:
    """What Blender's scene knows and the file that it exported does not."""

    eye: Eye | None
    materials: dict[str, MaterialInfo]  # by material
    occluders: dict[str, Floats]  # triangles, by object
    material_warnings: dict[str, str]
    object_warnings: dict[str, str]
    remembered: dict[str, Options]  # by object
    layers: dict[str, FaceLayers]  # by object, and by mesh
    bone_moves: dict[str, Floats]  # from the rest pose to the current one, by bone
