"""Draw the snapshots as the target engine does, and find what looks wrong in them."""

from ...picture.judge import Judge
from ...sorting.work import Work
from ..asset import Asset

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
