"""Remove the view orders of an earlier sort, which would not fit the new triangles."""

from ...sorting.work import Work
from ..asset import Asset
from ..report.wording import worded


def remove_view_orders(asset: Asset) -> Work[None]:
    changing = [record for record in asset.chosen if record.may_change]
    had_orders = [asset.model.remove_view_orders(record.node) for record in changing]
    if any(had_orders) and not asset.job.options.view_orders:
        note = "Its view orders were removed. Use {view_orders} to make new ones."
        asset.outcome.notes.append(worded(note, asset.job.on_command_line))
    yield 1.0
