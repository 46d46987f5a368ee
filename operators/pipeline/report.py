"""What a sort tells its user. The field names are the public keys of the JSON report."""

from dataclasses import dataclass, field

from ...sorting.measuring.figures import Figures
from .options import Options

# Blend error, in percent, from which it is worth telling the user what would help.
NOTICEABLE = 2.0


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
