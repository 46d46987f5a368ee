"""Judge a model by what the target engine shows of it, before and after the work."""

from dataclasses import dataclass, field

from ..formats.scenery import Scenery
from ..sorting.arrays import AnyArray
from ..sorting.measuring.views import Views
from ..sorting.picture.cameras import cameras_round
from ..sorting.picture.figures import LEAST_RISE, PictureFigures, Shot, is_too_deep, measure_picture
from ..sorting.picture.renderers import Renderer
from ..sorting.picture.scene import Scene
from ..sorting.picture.sheet import Series, blank_sheet, draw_sheet
from ..sorting.surface import Sphere
from ..sorting.work import Work, loop_phases

# A target may have several renderers. Where its worst one gains, another may lose this many points.
LEAST_RISE_ELSEWHERE = 0.5
_MOST_NAMES = 5


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A snapshot is all that the renderers draw of a model at one stage of the work."""

    # Most models look the same to all renderers, and then this has one entry.
    sceneries: dict[tuple[Renderer, ...], Scenery]
    frame: Sphere | None  # round what blends, if anything does
    views: Views


@dataclass(kw_only=True)
class Picture:
    """A picture holds the figures of a model at each stage, and can draw its worst views."""

    series: list[Series] = field(default_factory=list)  # one for each renderer, if anything blends
    doubts: list[str] = field(default_factory=list)  # why its figures are only estimates

    def worst(self, stage: int) -> PictureFigures | None:
        """Return the figures of the renderer in which most looks wrong."""
        return max(self._figures(stage), key=lambda own: own.visible_error, default=None)

    def visible_error(self, stage: int) -> float:
        return max((own.visible_error for own in self._figures(stage)), default=0.0)

    def worst_spot(self, stage: int) -> float:
        return max((own.worst_spot for own in self._figures(stage)), default=0.0)

    def _figures(self, stage: int) -> list[PictureFigures]:
        return [series.stages[stage] for series in self.series]

    def worsened(self) -> Series | None:
        """Return the series of a renderer in which the last stage looks worse than the first."""
        has_gained = self.visible_error(-1) < self.visible_error(0) - LEAST_RISE_ELSEWHERE
        allowance = LEAST_RISE_ELSEWHERE if has_gained else LEAST_RISE
        worse = (s for s in self.series if s.stages[-1].is_worse_than(s.stages[0], allowance))
        return next(worse, None)

    def sheet(self, title: str) -> Work[AnyArray]:
        if not self.series:
            return blank_sheet(title)
        return (yield from draw_sheet(self.series, title))


def judge(stages: list[Snapshot]) -> Work[Picture | None]:
    """Measure a model's snapshots, the input's first, from the same cameras.

    Return None if there is too much to draw.
    """
    picture = Picture()
    first = stages[0]
    if first.frame is None:
        return Picture(doubts=next(iter(first.sceneries.values())).doubts)
    cameras = cameras_round(first.frame, first.views)
    for renderers, phase in zip(first.sceneries, loop_phases(len(first.sceneries)), strict=True):
        sceneries = [stage.sceneries[renderers] for stage in stages]
        by_pose = [
            [Scene(calls, first.frame) for calls in in_one_pose]
            for in_one_pose in zip(*(scenery.poses for scenery in sceneries), strict=False)
        ]
        shots = [Shot(camera, by_pose[k % len(by_pose)]) for k, camera in enumerate(cameras)]
        if is_too_deep(shots[len(shots) // 2]):
            return None
        figures = yield from phase(
            measure_picture(shots, list(renderers), 1 / len(first.sceneries))
        )
        picture.series += [Series(shots, list(own)) for own in zip(*figures, strict=True)]
        picture.doubts += _doubts(sceneries)
    for series in picture.series:
        if series.stages[-1].is_guess:
            picture.doubts.append(
                f"{series.stages[-1].renderer.label} reorders connected triangles on import, and "
                "this file does not protect their order."
            )
    picture.doubts = list(dict.fromkeys(picture.doubts))
    return picture


def _doubts(sceneries: list[Scenery]) -> list[str]:
    doubts = [doubt for scenery in sceneries for doubt in scenery.doubts]
    calls = [call for scenery in sceneries for call in scenery.poses[0]]
    images = (own.texture.image for call in calls for own in call.maps.values())
    if names := list(dict.fromkeys(f"'{image.name}'" for image in images if image.is_unreadable)):
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        doubts.append(
            f"Cannot read the texture {', '.join(names[:_MOST_NAMES])}{more}: it is missing, "
            "damaged, or in a format such as KTX2."
        )
    if any(call.material.transmits for call in calls):
        doubts.append("Materials with transmission are drawn as if they had none.")
    if any(call.material.blends and call.material.toon_order is not None for call in calls):
        doubts.append("Toon materials are drawn under a plain light, and without outlines.")
    return doubts
