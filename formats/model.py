"""A model file as the job sees it, whatever its format. World space has Blender's axes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..sorting.arrays import AnyArray, Floats, Int64s, Mask
from ..sorting.measuring.views import Eye
from ..sorting.opacity import Opacity
from ..sorting.planning.view_orders import ViewOrders

# The bytes of an image file -> (rows, columns, RGBA) as uint8, top row first; None if unreadable.
ImageDecoder = Callable[[bytes], AnyArray | None]
# Blender cuts names to this many bytes.
_LONGEST_NAME = 63


@dataclass(frozen=True, kw_only=True)
class MaterialInfo:
    """How a slot's material draws."""

    name: str = ""
    blends: bool = False
    hides: bool = True  # opaque all over
    two_sided: bool = False
    may_twin: bool = True  # not if one of its variants is one-sided and another is not
    bare: bool = False  # there is no material
    queue: int = 0  # a higher one is drawn later, whatever the order
    # The file cannot say whether it is culled. Faces that have their own backs are meant to be.
    culling_unknown: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshNode:
    """One object: a mesh at a place."""

    index: int  # of its node
    name: str  # as Blender's importer would name it
    other_names: tuple[str, ...] = ()
    mesh: Hashable
    matrix: Floats  # (4, 4) from its shape's points to the world
    mirrored: bool  # engines turn its winding round
    materials: tuple[MaterialInfo, ...]  # per slot
    face_counts: tuple[int, ...]  # per slot
    shown: bool = True  # in the scene that a viewer opens
    instances: Floats | None = None  # (n, 4, 4), each in place of `matrix`, in one draw call

    @property
    def used_materials(self) -> list[MaterialInfo]:
        return [
            material
            for material, count in zip(self.materials, self.face_counts, strict=True)
            if count
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshData:
    """A mesh's triangles as the file has them."""

    points: Floats  # (vertices, 3) in the default pose
    triangles: Int64s  # (triangles, 3)
    face: Int64s  # (triangles,) ascending
    slot: Int64s  # (faces,)
    # (slots, 3) what an engine that sorts draw calls by distance goes by; None if it is one mesh
    centres: Floats | None = None
    layer: Int64s | None = None  # (faces,) the artist's
    bent: Mask | None = None  # (faces,) reversing these would give them other triangles


@dataclass(frozen=True, eq=False)
class BarycentricMap:
    """New items, each made of up to three old ones."""

    sources: Int64s  # (n, 3)
    weights: Floats  # (n, 3)

    @classmethod
    def copying(cls, sources: Int64s) -> "BarycentricMap":
        weights = np.broadcast_to(np.array([1, 0, 0], float), (len(sources), 3))
        return cls(np.broadcast_to(sources[:, None], weights.shape), weights)

    def __getitem__(self, index: Int64s | Mask) -> "BarycentricMap":
        return BarycentricMap(self.sources[index], self.weights[index])

    def __add__(self, other: "BarycentricMap") -> "BarycentricMap":
        return BarycentricMap(
            np.vstack([self.sources, other.sources]), np.vstack([self.weights, other.weights])
        )

    def through(self, numbers: Int64s) -> "BarycentricMap":
        """The same mix of what the old items refer to, such as the vertices of corners."""
        return BarycentricMap(numbers[self.sources], self.weights)

    @property
    def nearest(self) -> Int64s:
        return np.take_along_axis(self.sources, self.weights.argmax(axis=1)[:, None], 1)[:, 0]

    def of(self, values: AnyArray) -> Floats:
        """Interpolate (items, k) values."""
        return (values[self.sources] * self.weights[..., None]).sum(axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawList:
    """What is to be drawn of a shape, triangle by triangle, in order."""

    # (triangles, 3). Corner k of the shape's triangle t is 3t + k. Then come those of `added`.
    corners: Int64s
    added: BarycentricMap  # of the shape's corners
    added_point: Int64s  # per added corner: a number that corners at one new point share
    face: Int64s  # per triangle: the shape's face
    side: Int64s  # per triangle: a number that it shares with those that move with it
    call: Int64s  # per triangle, ascending
    run: Int64s  # per triangle; different runs may share no vertex
    is_twin: Mask
    # For each of these directions, the triangles' order within their calls; None: as they are.
    view_orders: ViewOrders | None = None
    by_distance: bool  # the calls are to have their own bounds, for the engine to sort them by
    culled_slots: set[int]  # those that now need backface culling


@dataclass(kw_only=True)
class PatchResult:
    split_vertices: int = 0
    view_order_bytes: int = 0
    slot_order: list[str] | None = None  # if it changed
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class FaceLayers:
    """The artist's layers on a Blender mesh, in the order in which exporters write its faces."""

    layer: Int64s
    slot: Int64s
    triangles: Int64s  # how many each face has


@dataclass(kw_only=True)
class JoinResult:
    members: dict[int, list[int]] = field(default_factory=dict)  # by the host, which is among them
    notes: list[str] = field(default_factory=list)


class Model(ABC):
    """Patches change `objects` and the shapes; what was read before them is out of date."""

    objects: list[MeshNode]
    camera: Eye | None
    # Whether one material may be drawn by several calls.
    splits_materials: bool

    @abstractmethod
    def mesh_data(self, node: MeshNode) -> MeshData: ...

    @abstractmethod
    def opacity(self, node: MeshNode, slots: list[int]) -> tuple[dict[int, Opacity], Int64s]:
        """By slot, and the rows of their factors for each of the shape's triangles."""

    @abstractmethod
    def give_own_mesh(self, objects: list[MeshNode]) -> bool:
        """Give these objects one copy of their mesh. False if that is not possible."""

    @abstractmethod
    def patch(self, node: MeshNode, draw_list: DrawList) -> PatchResult:
        """Replace the faces of the slots that the drawing covers."""

    def join(self, objects: list[MeshNode], slots: list[list[int]]) -> "JoinResult":
        """Make one mesh of these slots, for each set of objects that overlap and move together."""
        return JoinResult(
            notes=["Objects can only be joined in glTF. Join them in Blender instead."]
        )

    @abstractmethod
    def merge_materials(self, node: MeshNode, slots: list[int]) -> list[str]:
        """Make one material of as many of these slots as look the same that way. Returns notes."""

    def own_space(self, node: MeshNode) -> Floats:
        """(4, 4): from the space of its stored positions to the world."""
        return node.matrix

    def view_orders(self, node: MeshNode, slots: list[int]) -> ViewOrders | None:
        """Those in the file, with ranks for the sides of these slots' triangles."""
        return None

    def remove_view_orders(self, node: MeshNode) -> bool:
        """Returns whether it had any."""
        return False

    @abstractmethod
    def set_layers(self, node: MeshNode, layers: "FaceLayers") -> bool:
        """False if they do not fit its faces."""

    @abstractmethod
    def poses(self, node: MeshNode, animated: bool) -> list[Floats]:
        """Its shape's points in frames of its animations, or else in the current pose.

        The list is empty if nothing bends it.
        """

    @abstractmethod
    def morphs(self, node: MeshNode) -> Iterator[Floats]:
        """Its shape's points with each morph target in turn at full weight."""

    def order_instances(self, node: MeshNode, order: Int64s) -> None:
        raise NotImplementedError("This format has no instanced draw calls.")

    @abstractmethod
    def finish(self) -> None:
        """Settle what several patches share, and read `objects` again."""


def blender_names(wanted: Iterable[str]) -> list[str]:
    """Names as Blender gives them to new objects: short enough, and numbered where they repeat."""
    names: dict[str, None] = {}
    last_number: dict[str, int] = {}
    for name in wanted:
        name = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        stem, dot, number = name.rpartition(".")
        stem = stem if dot and number.isdigit() else name
        while name in names:
            last_number[stem] = last_number.get(stem, 0) + 1
            name = f"{stem}.{last_number[stem]:03}"
        names[name] = None
    return list(names)


def normal_map_warning(material: str) -> str:
    return (
        f"The normal map of '{material}' shows its bumps the other way round on the back sides. "
        "Export Sorted to glTF corrects that."
    )


def merge_notes(groups: list[list[str]], reasons: dict[str, str]) -> list[str]:
    """Given the names in each set of materials that became one, and why some could not."""
    notes = [
        f"Merged the materials {', '.join(map(repr, dict.fromkeys(names)))} into one."
        for names in groups
        if len(set(names)) > 1
    ]
    alone = [names[0] for names in groups if len(set(names)) == 1] if len(groups) > 1 else []
    return notes + [
        f"Material '{name}' stays apart, as {reasons.get(name, 'it is shaded in another way')}."
        for name in alone
    ]
