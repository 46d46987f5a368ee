"""One object of a model file, and its materials, whatever the format."""

from collections.abc import Hashable
from dataclasses import dataclass

from ..sorting.arrays import Floats
from .restriction import FREE, Restriction

# three.js shows a double-sided material's backs through its fronts, and twins would lose that. Up
# to this transmission, no pixel can change by as much as the picture counts.
_FAINT_TRANSMISSION = 0.02


@dataclass(frozen=True, kw_only=True)
class SlotInfo:
    """This is what decides how a slot's material is drawn."""

    name: str = ""
    blends: bool = False
    hides: bool = True  # opaque all over
    two_sided: bool = False
    twin_obstacle: str = ""  # why twins would change its look, and what would allow them
    bare: bool = False  # there is no material
    is_toon: bool = False  # it has a shader of its own, as in an avatar
    queue: int = 0  # a higher one is drawn later, whatever the order
    pass_in_three: int = 0  # three.js draws a higher one later, whatever the order and the queue
    transmits: bool = False
    restriction: Restriction = FREE  # from what refers to this slot's faces alone
    # Engines cull it even if it is meant to be two-sided, so only twins can show its backs.
    is_always_culled: bool = False
    is_made_opaque: bool = False  # as all its faces are solid, whatever Blender says of it
    origins: frozenset[int] = frozenset()  # numbers for the input's materials that it is made of


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshNode:
    """A mesh node puts a mesh at a place in the scene. Blender calls it an object."""

    index: int  # of its node
    name: str  # as Blender's importer would name it
    other_names: tuple[str, ...] = ()
    mesh: Hashable  # equal for nodes that share a mesh
    matrix: Floats  # (4, 4) from its mesh's points to the world
    mirrored: bool  # engines turn its winding round
    materials: tuple[SlotInfo, ...]  # per slot
    face_counts: tuple[int, ...]  # per slot
    triangle_counts: tuple[int, ...]  # per slot
    shown: bool = True  # in the scene that a viewer opens
    instances: Floats | None = None  # (n, 4, 4), each in place of `matrix`, in one draw call
    restriction: Restriction = FREE

    @property
    def used_slots(self) -> list[int]:
        return [slot for slot, count in enumerate(self.face_counts) if count]

    @property
    def used_materials(self) -> list[SlotInfo]:
        return [self.materials[slot] for slot in self.used_slots]

    @property
    def blends(self) -> bool:
        return any(material.blends for material in self.used_materials)

    @property
    def is_always_culled(self) -> bool:
        return any(material.is_always_culled for material in self.materials)

    def slots_to_sort(self, sorts_all: bool) -> list[int]:
        return [slot for slot in self.used_slots if sorts_all or self.materials[slot].blends]

    def restriction_of(self, slots: list[int]) -> Restriction:
        """Return the strictest of its own restriction and those of these slots."""
        return min([self.restriction, *(self.materials[slot].restriction for slot in slots)])

    @property
    def copies(self) -> int:
        return 1 if self.instances is None else len(self.instances)

    @property
    def drawn_faces(self) -> int:
        """Count the faces of all its instances together."""
        return sum(self.face_counts) * self.copies


def transmission_obstacle(transmission: float, has_volume: bool) -> str:
    """Return the twin obstacle of a double-sided material that lets light through, if it is one."""
    if transmission > _FAINT_TRANSMISSION or has_volume:
        return "they would change what its transmission shows. Use alpha alone to allow them."
    return ""
