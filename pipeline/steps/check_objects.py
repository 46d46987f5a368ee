"""Measure each object as it is, and change nothing."""

from functools import partial

from ...sorting.measuring.figures import measure_surface
from ...sorting.work import Work, without_progress
from ..asset import Asset
from ..processes.mesh_tasks import run_tasks
from ..report.outcome import prefix_errors
from ..sharing import groups_sharing_an_order, task_for


def check_objects(asset: Asset) -> Work[None]:
    groups = groups_sharing_an_order(asset, asset.chosen)
    tasks = []
    for record, *_ in groups:
        surface = asset.as_drawn(record)
        with prefix_errors(record.node.name):
            begin = partial(measure_surface, surface, asset.views(record, surface))
        tasks.append(task_for(asset, record, asset.model.mesh_data(record.node), surface, begin))
        yield 0.0
    for group, figures in zip(groups, (yield from run_tasks(tasks)), strict=True):
        for record in group:
            report = record.report
            report.before = figures
            if record.node.instances is not None or group[0].node.instances is not None:
                report.before = yield from without_progress(asset.measure(record))
            report.after = report.before
            report.triangles = report.triangles_before
            report.draw_calls = report.draw_calls_before
            report.pose = group[0].pose
