"""Keep what the target engine would draw of the model right now, for the picture."""

from contextlib import suppress

from ...engines import Engine
from ...picture.judge import Snapshot
from ...picture.scene import framing
from ...picture.view import Change
from ...sorting.measuring.views import ALL_ROUND, Views
from ...sorting.surface import MAX_TRIANGLES
from ...sorting.work import SortError, Work
from ..asset import Asset


def take_snapshot(asset: Asset) -> Work[None]:
    """Add a snapshot to the outcome, or None if the scene is too large to draw."""
    snapshots = asset.outcome.snapshots
    nodes = [r.node for r in asset.records.values() if r.node.shown and r.node.used_slots]
    first = snapshots[0] if snapshots else None
    if not any(node.blends for node in nodes) and not (first and first.frame):
        nodes = []
    if sum(node.drawn_faces for node in nodes) > MAX_TRIANGLES:
        snapshots.append(None)
        return
    options = asset.chosen[0].options if asset.chosen else asset.job.options
    sceneries = {}
    for engines in _seeing_the_same(asset):
        reading = asset.model.scenery(nodes, options.poses, engines[0].reads_glossiness)
        sceneries[engines] = scenery = yield from reading
    frame = framing([call for calls in scenery.poses for call in calls])
    views: Views = ALL_ROUND
    if frame:
        with suppress(SortError):  # a viewpoint in the middle of several objects suits each of them
            views = options.views_for(frame.centre, asset.eye)
    is_order_alone = {"order", "twins", "draw_calls", "view_orders"} >= set(asset.outcome.remedies)
    change = Change(is_order_alone, asset.moves_backs)
    snapshots.append(Snapshot(sceneries=sceneries, frame=frame, views=views, change=change))


def _seeing_the_same(asset: Asset) -> list[tuple[Engine, ...]]:
    """Group the target's engines by what they make of the model's materials."""
    if asset.outcome.snapshots and (first := asset.outcome.snapshots[0]):
        return list(first.sceneries)
    engines = asset.job.options.target.engines
    if asset.model.has_glossiness():
        return [(engine,) for engine in engines]
    return [engines]
