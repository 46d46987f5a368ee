"""What a sort tells its user. The field names are the public keys of the JSON report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...sorting.measuring.figures import Figures
from ...sorting.work import SortError
from .options import Options

# Blend error, in percent, from which it is worth telling the user what would help.
NOTICEABLE = 2.0
ALL_FACES_WARNING = (
    "It has no blended material, so all its faces were sorted. glTF will write them as opaque "
    "unless you lower or link the Alpha of its material."
)


@dataclass(kw_only=True)
class ObjectReport:
    name: str
    before: Figures
    after: Figures
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    sorted_faces: int = 0
    twins: int = 0
    added_faces: int = 0
    split_vertices: int = 0
    slot_order: list[str] | None = None  # if it changed
    error_between_materials: float = 0.0

    def headline(self) -> str:
        return (
            f"{self.name}: blend error {percent(self.before.blend_error)} to "
            f"{percent(self.after.blend_error)}, conflicting pairs "
            f"{self.before.conflicting_pairs:,} to {self.after.conflicting_pairs:,}"
        )


@dataclass
class Outcome:
    objects: list[ObjectReport]
    error_between_objects: float | None = 0.0
    warnings: list[str] = field(default_factory=list)  # about no one sorted object


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say which object a refusal is about."""
    try:
        yield
    except SortError as error:
        raise SortError(f"'{name}': {error}") from None


def percent(error: float) -> str:
    return f"{error:.2f}%" if 0 < error < 1 else f"{error:.1f}%"


def verdict(error: float) -> str:
    """The blend error in an artist's words."""
    if error < 0.005:
        return "Blends correctly"
    if error < NOTICEABLE:
        return "Blends almost perfectly"
    return "Some layers look out of order" if error < 8 else "Many layers look inside-out"


def advice_for(
    after: Figures, between_materials: float, was_cut: bool, options: Options
) -> list[str]:
    """What would remove the error that is left."""
    advice = []
    if options.cut and not was_cut and not options.for_one_eye:
        advice.append("No face was cut: within Extra Faces, that would gain almost nothing.")
    if between_materials >= NOTICEABLE / 4:
        own_slots = not options.twin_slots and not options.for_one_eye
        advice.append(
            f"{percent(between_materials)} of error lies between materials, which engines draw "
            "one after another. "
            + ("Try Own Slots for Back Sides, or merge" if own_slots else "Merge")
            + " the materials into one. In the engine, keep the slot order with renderOrder or "
            "render priority."
        )
    if after.blend_error - between_materials >= NOTICEABLE:
        helps = ["use alpha clip for the solid parts"]
        if options.algorithm == "depth":
            helps.insert(0, "choose the Newell method")
        elif options.algorithm != "measured":
            helps.insert(0, "choose the Measured method")
        else:
            helps[:0] = ["limit Seen From"] if options.views == "all" else []
            if was_cut or not options.cut:
                helps.insert(0, "allow more Extra Faces" if was_cut else "turn on Cut Faces")
        advice.append(
            f"No one order suits every view of this shape. To do better, {', or '.join(helps)}."
        )
    return advice


def between_objects_advice(error: float | None) -> list[str]:
    if not error or error < NOTICEABLE / 4:
        return []
    return [
        f"{percent(error)} of error lies between objects, which engines order by distance. Join "
        "them before sorting, or fix their order in the engine with renderOrder or render "
        "priority."
    ]


def has_backs_warning(faces: int) -> str:
    return (
        f"{faces:,} faces already have back sides, so they got none. With backface culling each "
        "is now drawn once instead of twice; raise the alpha if they look too thin."
    )


def worse_warnings(before: Figures, after: Figures) -> list[str]:
    if after.blend_error <= before.blend_error * 1.05 + 0.01:
        return []
    return [
        f"These options give {percent(after.blend_error)} of error, where it had "
        f"{percent(before.blend_error)}. Undo, or choose the Measured method."
    ]


def unknown_occluder(name: str) -> SortError:
    return SortError(f"The occluder '{name}' is not a mesh object in the scene. Check the name.")


def missing_texture_warning(name: str) -> str:
    return f"The texture '{name}' is missing. Put it back, or mend its path, and sort again."
