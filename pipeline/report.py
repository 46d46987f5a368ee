"""What a sort tells its user. The field names are the public keys of the JSON report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..sorting.measuring.figures import Figures
from ..sorting.measuring.scene import SceneFigures
from ..sorting.planning.plan import Plan
from ..sorting.work import SortError
from .options import Options

# Blend error, in percent, from which it is worth telling the user what would help.
NOTICEABLE = 2.0
# Cutting is advised if this much error, in percent, lies between faces that cross.
_WORTH_CUTTING = NOTICEABLE / 2
POSE_WORDS = {"rest": "", "current": ", in the current pose", "animation": ", across its animation"}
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
    draw_calls: int = 1  # blended ones, afterwards
    draw_calls_before: int = 1
    triangles: int = 0  # of the sorted faces, afterwards
    triangles_before: int = 0
    pose: str = "rest"  # that the figures are for
    view_order_error: float | None = None
    view_order_bytes: int = 0
    joined: list[str] = field(default_factory=list)  # the objects whose faces it now holds

    def headline(self) -> str:
        return (
            f"{self.name}: blend error {percent(self.before.blend_error)} to "
            f"{percent(self.after.blend_error)}, conflicting pairs "
            f"{self.before.conflicting_pairs:,} to {self.after.conflicting_pairs:,}"
            + POSE_WORDS[self.pose]
        )


@dataclass(kw_only=True)
class Outcome:
    objects: list[ObjectReport]
    # Of all the blended objects together; None if they are too large to measure.
    before: Figures | None = None
    after: Figures | None = None
    error_between_objects: float | None = None
    warnings: list[str] = field(default_factory=list)  # about no one sorted object
    notes: list[str] = field(default_factory=list)  # what was done, and what is left to do

    def take_totals(self, before: SceneFigures | None, after: SceneFigures | None) -> None:
        self.before = before.whole if before else None
        if after:
            self.after, self.error_between_objects = after.whole, after.between_objects


@dataclass(frozen=True)
class Tip:
    text: str
    remedy: dict[str, Any] = field(default_factory=dict)  # the options that would follow it


@contextmanager
def prefix_errors(name: str) -> Iterator[None]:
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


def has_backs_warning(faces: int) -> str:
    return (
        f"{faces:,} faces already have back sides, so they got none. With backface culling each "
        "is now drawn once instead of twice; raise the alpha if they look too thin."
    )


def worse_warnings(
    before: Figures, after: Figures, joined: bool = False, pinned: bool = False
) -> list[str]:
    if after.blend_error <= before.blend_error * 1.05 + 0.01:
        return []
    way = "Leave the objects apart." if joined else "Undo, or choose the Measured method."
    if pinned:
        way = "That is the price of keeping on top what a shape key reveals."
    return [
        f"These options give {percent(after.blend_error)} of error, where it had "
        f"{percent(before.blend_error)}. {way}"
    ]


def unknown_occluder(name: str) -> SortError:
    return SortError(f"The occluder '{name}' is not a mesh object in the scene. Check the name.")


def missing_texture_warning(name: str) -> str:
    return f"The texture '{name}' is missing. Put it back, or mend its path, and sort again."


def variants_warning(material: str) -> str:
    return (
        f"Material '{material}' and its variants disagree on backface culling, so its back sides "
        "could not be given their own place. Make them all double-sided, or none."
    )


def tips_for(plan: Plan, options: Options, in_place: bool) -> list[Tip]:
    """What would remove the error that is left, where that would show."""
    tips = []
    if options.cut and not plan.cut and not options.for_one_eye:
        tips.append(Tip("No face was cut: within Extra Faces, that would gain almost nothing."))
    if plan.surface.pinned is not None and plan.after.blend_error > plan.before.blend_error:
        return tips  # that is for the sake of a shape key, and no option changes it
    if plan.between_calls >= NOTICEABLE / 2 and (in_place or not options.merge_materials):
        way = "Export Sorted lets them take turns, or merges them"
        if not in_place:
            way = "Merge Materials (--merge-materials) removes that"
        tips.append(Tip(f"{percent(plan.between_calls)} of error lies between materials. {way}."))
    if plan.after.blend_error - plan.between_calls >= NOTICEABLE:
        tips.append(_for_the_shape(plan, options))
    return tips


def _for_the_shape(plan: Plan, options: Options) -> Tip:
    if options.algorithm != "measured":
        name = "newell" if options.algorithm == "depth" else "measured"
        return Tip(f"The {name.title()} method would leave less error.", {"algorithm": name})
    text = "No one order suits every view of this shape. "
    if plan.crossings < _WORTH_CUTTING or (options.cut and not plan.cut):
        limit = "Limit Seen From, or use" if options.views == "all" else "Use"
        return Tip(f"{text}{limit} alpha clip for the solid parts.")
    if options.cut:
        return Tip(
            f"{text}More Extra Faces would help.",
            {"cut_budget": min(2 * options.cut_budget, 10_000)},
        )
    return Tip(f"{text}Many faces cross, which Cut Faces mends.", {"cut": True})


def between_objects_advice(error: float | None, joined: bool = False) -> list[str]:
    if not error or error < NOTICEABLE / 4:
        return []
    way = "Join Objects (--join) mends that in a glTF export."
    if joined:
        way = "Fix their order in the engine, with renderOrder or a render priority."
    return [
        f"{percent(error)} of error lies between objects, which engines order by distance. {way}"
    ]
