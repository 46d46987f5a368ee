"""A model and its file as the pipeline sees them, in any format. World space has Blender's axes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..engines import TARGETS
from ..picture.materials import Material
from ..picture.scene import Poses, Scenery
from ..sorting.arrays import Floats, Int64s
from ..sorting.measuring.views import Eye
from ..sorting.planning.view_orders import ViewOrders
from ..sorting.work import Work
from .draw_list import DrawList
from .images import ImageStore
from .meshes import MeshData, MeshNode, Toon
from .paths import ProtectedFiles


@dataclass(kw_only=True)
class PatchResult:
    split_vertices: int = 0
    view_order_bytes: int = 0
    slot_order: list[str] | None = None  # if it changed
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class FaceLayers:
    """The artist's layers on a Blender mesh have one row for each face."""

    layer: Int64s
    slot: Int64s
    triangles: Int64s  # how many each face has


class Merged(NamedTuple):
    notes: list[str]
    twins: int = 0


class MeshSource(ABC):
    """All that a sort reads of its objects, from a file or from Blender's scene."""

    @abstractmethod
    def mesh_data(self, node: MeshNode) -> MeshData: ...

    @abstractmethod
    def materials(self, node: MeshNode, slot: int) -> Iterator[Material]:
        """Yield a slot's material as it is drawn, and then in every other way that it may be.

        Those come from variants, animations, and engines that read it differently. Each has the
        rows that the mesh's `corners` name.
        """

    @abstractmethod
    def poses(self, node: MeshNode, animated: bool) -> list[Floats]:
        """Return its mesh's points in frames of its animations, or else in the current pose.

        The list is empty if nothing deforms it.
        """

    @abstractmethod
    def morphs(self, node: MeshNode) -> Iterator[Floats]:
        """Yield its mesh's points with each morph target in turn at full weight."""

    def may_separate_calls(self, node: MeshNode, slots: list[int]) -> bool:
        """Say whether these slots can get bounds of their own, for the engine to sort them by."""
        return False


class Model(MeshSource):
    """A model is a file's content in memory. After a change, `commit` brings `nodes` up to date."""

    nodes: list[MeshNode]
    camera: Eye | None
    target = TARGETS["web"]  # that the changes are made for

    @abstractmethod
    def scenery(self, nodes: list[MeshNode], poses: Poses, reads_glossiness: bool) -> Work[Scenery]:
        """Read these nodes for the picture."""

    def baked_shadows(self) -> list[tuple[MeshNode, int]]:
        """List the slots that model-viewer would leave out of its framing."""
        return []

    def has_glossiness(self) -> bool:
        """Say whether it has specular-glossiness materials, which not every engine reads."""
        return False

    def glossy_alone(self) -> list[str]:
        """Name those of them that have no metallic-roughness values to fall back on."""
        return []

    @abstractmethod
    def give_own_mesh(self, nodes: list[MeshNode]) -> bool:
        """Give these nodes one copy of their mesh. Return False if that is not possible."""

    @abstractmethod
    def patch(self, node: MeshNode, draw_list: DrawList) -> PatchResult:
        """Replace the faces of the slots that the draw list covers."""

    @abstractmethod
    def data_bytes(self) -> int:
        """Count the bytes of its geometry, and of the images that it holds."""

    def is_compressed(self) -> bool:
        """Say whether its geometry is packed in a way that a new order can make larger."""
        return False

    def morph_bytes(self) -> int:
        """Count the bytes that its morph targets take in an engine, where each call has its own."""
        return 0

    def own_space(self, node: MeshNode) -> Floats:
        """Return the (4, 4) matrix from the space of its stored positions to the world."""
        return node.matrix

    def view_orders(self, node: MeshNode, slots: list[int]) -> ViewOrders | None:
        """Return the file's view orders, with ranks for the sides of these slots' triangles."""
        return None

    def remove_view_orders(self, node: MeshNode) -> bool:
        """Remove its view orders, and say whether it had any."""
        return False

    @abstractmethod
    def set_layers(self, node: MeshNode, layers: FaceLayers) -> bool:
        """Give its faces the artist's layers. Return False if those do not fit the faces."""

    def order_instances(self, node: MeshNode, order: Int64s) -> None:
        raise NotImplementedError("This format has no instanced draw calls.")

    @abstractmethod
    def commit(self) -> None:
        """Settle what several patches share, and read `nodes` again."""


@dataclass(frozen=True, kw_only=True)
class ExportInfo:
    y_up: bool  # in glTF
    scale: float  # in FBX: how much the exporter has enlarged it
    bone_moves: dict[str, Floats]  # from the rest pose to the current one, by bone
    curves: frozenset[str] = frozenset()  # the objects whose faces are made from curves
    # By material, where a glTF file stands in for the VRM that the scene is meant for.
    toons: dict[str, Toon] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Destination:
    """A model is written to `draft`, and later moves to `path` with all the files beside it."""

    path: Path
    draft: Path
    protected: ProtectedFiles
    has_companion_files: bool


class ModelFile(ABC):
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

    @staticmethod
    def likely_textures(path: Path) -> list[Path]:
        """Guess at the files that `referenced_files` cannot list, for weighing its memory."""
        return []

    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def write(self, destination: Destination) -> None: ...
