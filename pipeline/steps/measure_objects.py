"""Measure objects in the patched model, where their plans cannot tell what they show."""

from ...sorting.measuring.views import Cone
from ...sorting.planning.view_orders import view_order_error
from ...sorting.work import Work, run_serial, without_progress
from ..asset import Asset
from ..records import ObjectRecord
from ..report.outcome import prefix_errors
from ..sharing import groups_sharing_an_order


def measure_objects(asset: Asset) -> Work[None]:
    """Complete each object's report."""
    groups = groups_sharing_an_order(asset, asset.chosen)
    yield from run_serial([_measure_group(asset, group) for group in groups])
    for record in asset.chosen:
        record.report.triangles, record.report.draw_calls = record.count
        asset.outcome.left_alone += not record.gets_order


def _measure_group(asset: Asset, group: list[ObjectRecord]) -> Work[None]:
    """Objects that are plain copies of each other get the figures of the first."""
    first = None
    for record in group:
        report = record.report
        is_plain = not record.needs_measuring and record.node.instances is None
        if is_plain and first:
            report.before, report.after, report.pose = first.before, first.after, first.pose
            continue
        if record.needs_measuring or not record.gets_order:
            report.after = yield from without_progress(asset.measure(record))
        if record.input_surface:
            yield from asset.keep_before(record)
        if not record.gets_order:
            report.before, report.pose = report.after, record.pose
        report.before = record.before or report.before
        first = report if is_plain else first
    yield 1.0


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
