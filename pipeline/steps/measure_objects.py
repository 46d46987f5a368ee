"""Measure objects in the patched model, where their plans cannot tell what they show."""

from ...sorting.measuring.views import Cone
from ...sorting.planning.view_orders import view_order_error
from ...sorting.work import Work, run_serial, without_progress
from ..asset import Asset
from ..report import prefix_errors


def measure_objects(asset: Asset) -> Work[None]:
    """Complete each object's report."""
    records = [r for r in asset.chosen if r.needs_measuring or not r.gets_order]
    figures = yield from run_serial(list(map(asset.measure, records)))
    for record, after in zip(records, figures, strict=True):
        record.report.after = after
        if not record.gets_order:
            record.report.before = after
            record.report.pose = record.pose
    for record in asset.chosen:
        if record.input_surface:
            yield from asset.keep_before(record)
        record.report.before = record.before or record.report.before
        record.report.triangles, record.report.draw_calls = record.count
    asset.outcome.left_alone += sum(not record.gets_order for record in asset.chosen)


def measure_view_orders(asset: Asset) -> Work[None]:
    """Measure what a viewer shows that uses the file's view orders."""
    for record in (record for record in asset.chosen if record.slots):
        with prefix_errors(record.node.name):
            orders = asset.model.view_orders(record.node, record.slots)
        if not orders or record.node.instances is not None:
            continue
        surface = asset.as_drawn(record)
        if isinstance(views := asset.views(record, surface), Cone):
            error = view_order_error(surface, views, orders, asset.model.own_space(record.node))
            record.report.view_order_error = yield from without_progress(error)
