"""Measure objects in the patched model, where their plans cannot tell what they show."""

from ...sorting.measuring.views import Cone
from ...sorting.planning.view_orders import view_order_error
from ...sorting.work import Work, run_serial, without_progress
from ..asset import Asset
from ..report import prefix_errors


def measure_objects(asset: Asset) -> Work[None]:
    records = [record for record in asset.chosen if record.needs_measuring]
    figures = yield from run_serial(list(map(asset.measure, records)))
    for record, after in zip(records, figures, strict=True):
        record.report.after = after


def measure_view_orders(asset: Asset) -> Work[None]:
    """Measure what a viewer shows that uses the file's view orders."""
    for record in asset.chosen:
        with prefix_errors(record.node.name):
            orders = asset.model.view_orders(record.node, record.slots)
        if not orders or record.node.instances is not None:
            continue
        surface = asset.as_drawn(record)
        if isinstance(views := asset.views(record, surface), Cone):
            error = view_order_error(surface, views, orders, asset.model.own_space(record.node))
            record.report.view_order_error = yield from without_progress(error)
