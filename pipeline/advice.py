"""Tips on what would remove the error that a sort has left."""

from dataclasses import dataclass, field
from typing import Any

from ..sorting.planning.plan import Plan
from .options import Options
from .report import NOTICEABLE, NOTICEABLE_BETWEEN_OBJECTS, percent
from .wording import worded

# Cutting is advised if this much error, in percent, lies between faces that cross.
_WORTH_CUTTING = NOTICEABLE / 2


@dataclass(frozen=True)
class Tip:
    """A tip is one piece of advice, with what a button needs to follow it."""

    template: str  # with options as `worded` takes them
    remedy: dict[str, Any] = field(default_factory=dict)  # the options to sort again with
    needs_export: bool = False  # only Export Sorted can follow it

    def text(self, on_command_line: bool = False) -> str:
        return worded(self.template, on_command_line)


def tips_for(plan: Plan, options: Options, in_place: bool) -> list[Tip]:
    """Say what would remove the error that is left, where that would show."""
    tips = []
    if options.cut and not plan.cut and not options.for_one_eye:
        tips.append(Tip("No face was cut: within {cut_budget}, that would gain almost nothing."))
    if plan.surface.pinned is not None and plan.after.blend_error > plan.before.blend_error:
        return tips  # that is for the sake of a shape key, and no option changes it
    if plan.between_calls >= NOTICEABLE / 2 and (in_place or not options.merge_materials):
        way = "Use {merge_materials} to remove that"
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
        return Tip(f"Choose {{algorithm={name}}} to leave less error.", {"algorithm": name})
    if options.twins == "never" and not plan.has_all_twins:
        text = "Without twins, a face has one place for both its sides. Choose {twins=auto}."
        return Tip(text, {"twins": "auto"})
    text = "No one order suits every view of this shape. "
    if plan.crossings < _WORTH_CUTTING or (options.cut and not plan.cut):
        limit = "Limit {views}, or use" if options.views == "all" else "Use"
        return Tip(f"{text}{limit} alpha clip for the solid parts.")
    if options.cut:
        more = {"cut_budget": min(2 * options.cut_budget, 10_000)}
        return Tip(text + "Raising {cut_budget} would help.", more)
    return Tip(text + "Many faces cross, which {cut} helps with.", {"cut": True})


def between_objects_advice(
    error: float | None, joined: bool = False, on_command_line: bool = False
) -> list[str]:
    if error is None or error < NOTICEABLE_BETWEEN_OBJECTS:
        return []
    way = worded("In glTF, {join} fixes that.", on_command_line)
    if joined:
        way = "Fix their order in the engine, with renderOrder or a render priority."
    return [
        f"{percent(error)} of error lies between objects, which engines order by distance. {way}"
    ]
