"""An order for each side that a mesh is seen from. The planner makes them."""

from ...sorting.measuring.views import Cone
from ...sorting.planning.view_orders import view_order_error
from ...sorting.work import Work, without_progress
from ..assets.asset import Asset
from ..options import Spec
from ..report.outcome import NOTICEABLE
from ..report.wording import percent, prefix_errors, worded
from .remedy import Remedy, SortAgain, Step, When

_NAME = "view_orders"
_MOST_NEW_ERROR = 0.75  # times the blend error, that they may leave and still get a tip
_MOST_TRIED = 8  # objects, for a tip


def _remove(asset: Asset) -> Work[None]:
    """Remove those of an earlier sort, which would not fit the new triangles."""
    changing = [record for record in asset.chosen if record.may_change]
    had_orders = [asset.model.remove_view_orders(record.node) for record in changing]
    if any(had_orders) and not asset.job.options[_NAME]:
        note = "Its view orders were removed. Use {view_orders} to make new ones."
        asset.add_note(worded(note, asset.job.on_command_line, {_NAME: _OPTION}))
    yield 1.0


def _measure(asset: Asset) -> Work[None]:
    """Measure what a viewer shows that uses the file's view orders."""
    for record in (record for record in asset.chosen if record.slots):
        with prefix_errors(record.node.name):
            orders = asset.model.view_orders(record.node, record.slots)
        if not orders or record.node.instances is not None or record.children:
            continue
        surface = asset.as_drawn(record)
        if isinstance(views := asset.views(record, surface), Cone):
            error = view_order_error(surface, views, orders, asset.model.own_space(record.node))
            record.report.view_order_error = yield from without_progress(error)


def _tip(asset: Asset, with_them: SortAgain) -> Work[str | None]:
    """The picture does not use view orders, so this goes by the blend error."""
    now = {report.name: report.after.blend_error for report in asset.outcome.objects}
    has_script = any(engine.view_order_script for engine in asset.model.target.engines)
    if not (asset.format.stores_view_orders and has_script) or max(now.values()) < NOTICEABLE:
        return None
    worst = sorted(asset.chosen, key=lambda own: -own.report.after.blend_error)[:_MOST_TRIED]
    then = yield from with_them(frozenset(part for record in worst for part in record.parts))
    gains = [
        (now[report.name], report.view_order_error)
        for report in then.outcome.objects
        if report.view_order_error is not None and report.name in now
    ]
    before, after = max(gains, key=lambda pair: pair[0] - pair[1], default=(0.0, 0.0))
    if before < NOTICEABLE or after > _MOST_NEW_ERROR * before:
        return None
    tried = f" for the {len(worst)} worst objects" if len(worst) < len(asset.chosen) else ""
    return (
        f"With {{view_orders}}, the blend error where it helps most would fall from "
        f"{percent(before)} to {percent(after)}. Cost: a script in the engine, "
        f"{then.cost().beyond(asset.cost())}{tried}."
    )


_OPTION = Spec(
    "View Orders",
    "Also store an order for each side that the mesh is seen from, for a small script in the "
    "engine to pick. Much less error. For glTF",
    applies=lambda options: not options.for_one_eye,
    export_only=True,
    gltf_only=True,
)
REMEDY = Remedy(
    name=_NAME,
    option=_OPTION,
    steps={When.UNDO: Step(_remove), When.MEASURE: Step(_measure)},
    summary=lambda outcome: "",  # each object gets a line on them
    changes_order_alone=True,
    needs_twins=True,
    tip=_tip,
)
