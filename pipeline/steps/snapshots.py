"""Keep what the target would draw of the model at each stage, and find what looks wrong in it."""

from contextlib import suppress

from ...engines import Engine
from ...picture.judge import Judge, Snapshot
from ...picture.scene import framing
from ...picture.view import Change
from ...sorting.measuring.views import ALL_ROUND, Views
from ...sorting.surface import MAX_TRIANGLES
from ...sorting.work import SortError, Work
from ..assets.asset import Asset
from ..remedies.table import REMEDIES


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
    used = asset.editors.union(asset.outcome.remedies)
    change = Change(all(REMEDIES[name].changes_order_alone for name in used), asset.moves_backs)
    if asset.job.output is None:  # a check cannot know what has happened since an earlier snapshot
        change = Change(moves_backs=True)
    snapshots.append(Snapshot(sceneries=sceneries, frame=frame, views=views, change=change))


def _seeing_the_same(asset: Asset) -> list[tuple[Engine, ...]]:
    """Group the target's engines by what they make of the model's materials."""
    if asset.outcome.snapshots and (first := asset.outcome.snapshots[0]):
        return list(first.sceneries)
    engines = asset.job.options.target.engines
    if asset.model.has_glossiness():
        return [(engine,) for engine in engines]
    return [engines]


_TOO_LARGE = (
    "The scene has too many triangles or too much overlap, so its picture was not measured."
)


def measure_picture(asset: Asset) -> Work[None]:
    outcome = asset.outcome
    stages = [snapshot for snapshot in outcome.snapshots if snapshot]
    if len(stages) == len(outcome.snapshots):
        asset.judge = Judge(stages[0])
        outcome.picture = yield from asset.judge.picture(stages[-1] if len(stages) > 1 else None)
    if outcome.picture is None:
        outcome.notes.append(_TOO_LARGE)
        return
    if outcome.picture.doubts:
        outcome.notes.append(
            f"The visible error is an estimate. {' '.join(outcome.picture.doubts)}"
        )
    blind = [r.label for r in asset.job.options.target.engines if not r.reads_glossiness]
    if blind and asset.model.has_glossiness():
        outcome.notes.append(
            f"{blind[0]} ignores specular-glossiness materials, and so draws them without their "
            "colour and alpha. Convert them to metallic-roughness."
        )
