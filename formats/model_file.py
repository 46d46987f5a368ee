"""The interface for reading a model from disk and writing it back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from ..sorting.arrays import Floats
from .images import ImageStore
from .model import Model
from .paths import ProtectedFiles


@dataclass(frozen=True, kw_only=True)
class ExportInfo:
    """This describes a file that Blender has just exported into a scratch folder."""

    y_up: bool  # in glTF
    scale: float  # in FBX: how much the exporter has enlarged it
    bone_moves: dict[str, Floats]  # from the rest pose to the current one, by bone


@dataclass(frozen=True, kw_only=True)
class Destination:
    """A model is written to `draft`, and later moves to `path` with all the files beside it."""

    path: Path
    draft: Path
    protected: ProtectedFiles
    has_companion_files: bool


class ModelFile(ABC):
    """A model file holds a model, and knows the other files that go with it."""

    model: Model
    textures: set[Path]  # the files outside it that `referenced_files` cannot list

    @abstractmethod
    def __init__(
        self, path: Path, export: ExportInfo | None = None, images: ImageStore | None = None
    ) -> None:
        """Read a file. `images` may hold what an earlier reading of it has decoded."""

    @staticmethod
    def referenced_files(path: Path) -> list[Path]:
        """List the files that a file names, as far as that is quick to find out."""
        return []

    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def write(self, destination: Destination) -> None: ...
