"""What a sort in place can say of the error that it leaves."""

from ...pipeline.options import Options
from ...pipeline.report.outcome import NOTHING_CUT, NOTICEABLE
from ...pipeline.report.wording import counted, percent, worded
from ...sorting.planning.outputs import Exported
from ...sorting.planning.plan import Plan


def export_tip(plan: Plan, exported: Exported | None) -> str | None:
    """Say what Export Sorted has been measured to gain, and for how many draw calls."""
    if exported is None or plan.after.blend_error - exported.figures.blend_error < NOTICEABLE / 2:
        return None
    added = exported.draw_calls - plan.draw_calls
    cost = counted(added, "more draw call") if added > 0 else "no more draw calls"
    return (
        f"{percent(plan.between_calls)} of error lies between materials. Export Sorted to glTF "
        f"leaves {percent(exported.figures.blend_error)} in all, for {cost}."
    )


def findings(plan: Plan, options: Options, on_command_line: bool = False) -> list[str]:
    """Say why error is left within one material. No remedy is named, as none has been tried."""
    if options.for_one_eye:
        return []
    if options.cut and not plan.cut:
        return [worded(NOTHING_CUT, on_command_line)]
    is_best = options.algorithm == "measured" and plan.has_all_twins and plan.surface.pinned is None
    if not is_best or plan.after.blend_error - plan.between_calls < NOTICEABLE:
        return []
    text = "This shape has no order that is right from every side."
    if plan.crossings >= NOTICEABLE / 2:
        text += f" {percent(plan.crossings)} of error lies between faces that cross."
    return [text]
