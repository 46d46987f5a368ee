"""Tips on what would remove the error that a sort has left."""

from dataclasses import dataclass, field
from typing import Any

from ..sorting.planning.plan import Plan
from .options import Options
from .report import NOTICEABLE, NOTICEABLE_BETWEEN_OBJECTS, percent

# Cutting is advised if this much error, in percent, lies between faces that cross.
_WORTH_CUTTING = NOTICEABLE / 2


@dataclass(frozen=True)
class Tip:
    """A tip is one piece of advice, with what a button needs to follow it."""

    text: str
    remedy: dict[str, Any] = field(default_factory=dict)  # the options to sort again with
    needs_export: bool = False  # only Export Sorted can follow it


def tips_for(plan: Plan, options: Options, in_place: bool) -> list[Tip]:
    """Say what would remove the error that is left, where that would show."""
    tips = []
    if options.cut and not plan.cut and not options.for_one_eye:
        tips.append(Tip("No face was cut: within Extra Faces, that would gain almost nothing."))
    if plan.surface.pinned is not None and plan.after.blend_error > plan.before.blend_error:
        return tips  # that is for the sake of a shape key, and no option changes it
    if plan.between_calls >= NOTICEABLE / 2 and (in_place or not options.merge_materials):
        way = "Merge Materials (--merge-materials) removes that"
        if in_place:
            way = "Export Sorted interleaves them, or merges them"
        text = f"{percent(plan.between_calls)} of error lies between materials. {way}."
        tips.append(Tip(text, needs_export=in_place))
    if plan.after.blend_error - plan.between_calls >= NOTICEABLE:
        tips.append(_for_the_shape(plan, options))
    return tips


def _for_the_shape(plan: Plan, options: Options) -> Tip:
    """Give the tip for error that lies within one material."""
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
    return Tip(f"{text}Many faces cross, which Cut Faces fixes.", {"cut": True})


def between_objects_advice(error: float | None, joined: bool = False) -> list[str]:
    if error is None or error < NOTICEABLE_BETWEEN_OBJECTS:
        return []
    way = "Join Objects (--join) fixes that in a glTF export."
    if joined:
        way = "Fix their order in the engine, with renderOrder or a render priority."
    return [
        f"{percent(error)} of error lies between objects, which engines order by distance. {way}"
    ]
