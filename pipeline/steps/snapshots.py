"""Keep what the target would draw of the model at each stage, and find what looks wrong in it."""

from functools import partial

from ...engines import Engine
from ...picture.judge import Judge, Snapshot
from ...picture.scene import Poses
from ...picture.textures import load_together
from ...picture.verdict import Picture
from ...picture.view import Change
from ...sorting.arrays import Floats
from ...sorting.measuring.views import ALL_ROUND, Eye, Views
from ...sorting.surface import MAX_TRIANGLES
from ...sorting.work import SortError, Work
from ..assets.asset import Asset
from ..job import Job
from ..options import Options
from ..remedies.table import REMEDIES
from ..report.wording import named_objects

# The picture walks up to this many things if much hangs on it, and to fewer after a plain sort.
_MOST_THINGS, _FEWER_THINGS = 1_000, 100
_FEWEST_FRAMES, _MOST_FRAMES = 4, 100


def take_snapshot(asset: Asset) -> Work[None]:
    """Add a snapshot to the outcome, or None if the scene is too large to draw."""
    snapshots = asset.outcome.snapshots
    nodes = asset.pictured
    first = snapshots[0] if snapshots else None
    if not any(node.blends for node in nodes) and not (first and first.frame):
        nodes = []
    if (faces := sum(node.drawn_faces for node in nodes)) > MAX_TRIANGLES:
        snapshots.append(None)
        return
    options = asset.chosen[0].wishes if asset.chosen else asset.job.options
    poses = first.poses if first else _poses(asset.job, options.poses, faces)
    sceneries = {}
    for engines in _seeing_the_same(asset):
        reading = asset.model.scenery(nodes, poses, engines[0].reads_glossiness)
        sceneries[engines] = yield from reading
    used = asset.editors.union(asset.outcome.remedies)
    change = Change(all(REMEDIES[name].changes_order_alone for name in used), asset.moves_backs)
    if asset.job.output is None:  # a check cannot know what has happened since an earlier snapshot
        change = Change(moves_backs=True)
    snapshot = Snapshot(
        sceneries=sceneries,
        poses=poses,
        names={node.index: node.name for node in nodes},
        views_at=partial(_views_at, options, asset.eye),
        change=change,
    )
    snapshots.append(snapshot)


def read_textures(asset: Asset) -> Work[None]:
    """Decode the images that may hold alpha, as they are sure to be needed."""
    if snapshot := asset.outcome.snapshots[-1]:
        maps = (own for call in snapshot.scenery.poses[0].calls for own in call.material.alpha_maps)
        yield from load_together(own.texture.image for own in maps if not own.doubt)


def _poses(job: Job, wanted: str, faces: int) -> Poses:
    """`wanted` is the option of that name. Large scenes get fewer frames, to spare the memory."""
    frames = min(max(MAX_TRIANGLES // max(faces, 1), _FEWEST_FRAMES), _MOST_FRAMES)
    if wanted == "animation":
        return Poses(None, frames)
    is_open = wanted == "rest" and "poses" not in job.given
    return Poses(wanted, frames if is_open and job.looks_everywhere else 0)


def _views_at(options: Options, eye: Eye | None, centre: Floats) -> Views:
    try:
        return options.views_for(centre, eye)
    except SortError:  # a viewpoint in the middle of several objects suits each of them
        return ALL_ROUND


def judge_of(original: Snapshot, job: Job, more_views: int = 0) -> Judge:
    is_thorough = job.looks_everywhere or job.gates_picture
    return Judge(original, _MOST_THINGS if is_thorough else _FEWER_THINGS, more_views)


def _seeing_the_same(asset: Asset) -> list[tuple[Engine, ...]]:
    """Group the target's engines by what they make of the model's materials."""
    if asset.outcome.snapshots and (first := asset.outcome.snapshots[0]):
        return list(first.sceneries)
    engines = asset.job.options.target.engines
    if not asset.model.has_glossiness():
        return [engines]
    ways = dict.fromkeys(engine.reads_glossiness for engine in engines)
    return [tuple(own for own in engines if own.reads_glossiness == way) for way in ways]


_TOO_LARGE = (
    "The scene has too many triangles or too much overlap, so its picture was not measured."
)


def _not_judged(asset: Asset, picture: Picture, original: Snapshot) -> list[str]:
    """Name the blended objects of which some material was not seen, and note why."""
    hidden, passed_over = (
        [original.names[node] for node in sorted({slot.node for slot in slots})]
        for slots in (picture.hidden, picture.passed_over)
    )
    elsewhere = [r.node.name for r in asset.chosen if r.node.blends and not r.node.shown]
    for names, why in (
        (hidden, "No camera could see it, or a material of it."),
        (elsewhere, "It is not in the scene that a viewer opens."),
        (passed_over, "The scene has too many different objects to walk up to them all."),
    ):
        if names:
            asset.outcome.notes.append(f"Not judged: {named_objects(names)}. {why}")
    return list(dict.fromkeys(hidden + elsewhere + passed_over))


def measure_picture(asset: Asset) -> Work[None]:
    outcome = asset.outcome
    stages = [snapshot for snapshot in outcome.snapshots if snapshot]
    if len(stages) == len(outcome.snapshots):
        asset.judge = judge_of(stages[0], asset.job)
        outcome.picture = yield from asset.judge.picture(stages[-1] if len(stages) > 1 else None)
    if outcome.picture is None:
        outcome.notes.append(_TOO_LARGE)
        return
    outcome.not_judged = _not_judged(asset, outcome.picture, stages[0])
    if outcome.picture.doubts:
        outcome.notes.append(
            f"The visible error is an estimate. {' '.join(outcome.picture.doubts)}"
        )
