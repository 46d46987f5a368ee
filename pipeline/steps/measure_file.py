"""Measure all the blended objects of the scene that a viewer opens, together."""

from ...sorting.measuring.figures import Figures
from ...sorting.measuring.scene import SceneFigures, measure_scene
from ...sorting.surface import MAX_TRIANGLES
from ...sorting.work import Work
from ..asset import Asset
from ..records import ObjectRecord


def measure_input(asset: Asset) -> Work[None]:
    asset.lone_input = _lone_object(asset)
    if not asset.lone_input:
        asset.outcome.record_before((yield from _measure_scene(asset)))


def measure_output(asset: Asset) -> Work[None]:
    """Measure the file as the steps have left it. A check has changed nothing, so it sets both."""
    outcome = asset.outcome
    if asset.lone_input:
        outcome.before = asset.lone_input.report.before
    if lone := _lone_object(asset):
        outcome.record_after(SceneFigures(lone.report.after, 0.0))
    else:
        outcome.record_after((yield from _measure_scene(asset)))
    if not asset.job.output:
        outcome.before = outcome.after


def _shown(asset: Asset) -> list[ObjectRecord]:
    chosen = set(asset.chosen)
    shown = (r for r in asset.records.values() if r.node.shown and r.slots)
    return [record for record in shown if record in chosen or record.node.blends]


def _lone_object(asset: Asset) -> ObjectRecord | None:
    """Return the only object that shows, if it is a chosen one. Its own figures say it all."""
    shown = _shown(asset)
    return shown[0] if len(shown) == 1 and shown[0] in asset.chosen else None


def _measure_scene(asset: Asset) -> Work[SceneFigures | None]:
    """Return None if the scene is too large to measure."""
    if not (shown := _shown(asset)):
        return SceneFigures(Figures(), 0.0)
    if sum(record.node.drawn_faces for record in shown) > MAX_TRIANGLES:
        return None
    surfaces = []
    for record in shown:
        surfaces.append(asset.as_drawn(record))
        yield 0.0
    return (yield from measure_scene(surfaces, asset.views(shown[0], surfaces[0])))
