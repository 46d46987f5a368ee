"""All that is planned for one surface, for each of the two ways to apply a plan."""

from dataclasses import replace
from typing import NamedTuple

from ..algorithms.interface import Order, Settings
from ..arrays import Floats, Int64s, int_range
from ..measuring.figures import Figures
from ..surface import Surface
from ..work import Phases, Work, already_done, without_progress
from .plan import Plan
from .planner import plan_sort
from .view_orders import ViewOrders, plan_view_orders

# Error between materials, in percent, from which an export's figure is worked out as well.
_WORTH_A_TRY = 0.1
_FOR_MESH = Phases(in_place=4, exported=1)
_FOR_FILE = Phases(plan=2, views=3)


class Exported(NamedTuple):
    figures: Figures
    draw_calls: int


def plan_for_file(
    surface: Surface,
    settings: Settings,
    own_space: Floats | None,
    known: Plan | None = None,
    found: Order | None = None,
) -> Work[tuple[Plan, ViewOrders | None]]:
    """Plan a sort, unless it is `known`, with view orders if there is a space to store them in."""
    planning = already_done(known) if known else plan_sort(surface, settings, None, found)
    if own_space is None:
        return (yield from planning), None
    plan = yield from _FOR_FILE("plan", planning)
    if settings.twins == "auto" and plan.after.blend_error and not plan.has_all_twins:
        # A view order needs a place for each side.
        plan = yield from without_progress(plan_sort(surface, replace(settings, twins="always")))
    return plan, (yield from _FOR_FILE("views", plan_view_orders(plan, settings, own_space)))


def plan_for_mesh(
    surface: Surface, settings: Settings, previous_ranks: Int64s | None, export_calls: int
) -> Work[tuple[Plan, Exported | None]]:
    """Also return what an export with this many calls reaches, if that is less."""
    plan = yield from _FOR_MESH("in_place", plan_sort(surface, settings, previous_ranks))
    if plan.between_calls <= _WORTH_A_TRY or not export_calls:
        return plan, None
    exporting = plan_sort(_as_triangles(surface), replace(settings, draw_calls=export_calls))
    exported = yield from _FOR_MESH("exported", exporting)
    if exported.after.blend_error >= plan.after.blend_error - _WORTH_A_TRY:
        return plan, None
    return plan, Exported(exported.after, exported.draw_calls)


def _as_triangles(surface: Surface) -> Surface:
    """Make each triangle a face of its own, as a glTF file has it."""
    face = surface.face
    pinned = surface.pinned
    if pinned is not None:
        pinned = 2 * surface.triangle_ranges.starts[pinned >> 1] + pinned % 2
    return replace(
        surface,
        face=int_range(len(face)),
        two_sided=surface.two_sided[face],
        slot=surface.slot[face],
        face_alpha=None if surface.face_alpha is None else surface.face_alpha[face],
        layer=None if surface.layer is None else surface.layer[face],
        pinned=pinned,
        close_up=None,
        unsorted_triangles=None,
    )
