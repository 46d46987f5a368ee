"""Judge a model by what the target engine shows of it, before and after the work."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..engines import Engine
from ..sorting.arrays import AnyArray, Floats, sum_by
from ..sorting.measuring.views import Views
from ..sorting.surface import Sphere
from ..sorting.work import Work, loop_phases
from .cameras import VIEWS, cameras_round
from .figures import PictureFigures, Reference, Shot, is_too_deep
from .scene import Scene, Scenery
from .sheet import Series, blank_sheet, draw_sheet
from .solid import SOLID
from .view import ANY_CHANGE, GLARING, NOTICEABLE, Change, Errors, View

_MOST_NAMES = 5
# A glaring pixel counts as this many more wrong ones.
_GLARING_WEIGHT = 2


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A snapshot is all that the engines draw of a model at one stage of the work."""

    # Most models look the same to all engines, and then this has one entry.
    sceneries: dict[tuple[Engine, ...], Scenery]
    frame: Sphere | None  # round what blends, if anything does
    views: Views
    change: Change = ANY_CHANGE  # since the input


@dataclass(kw_only=True)
class Picture:
    series: list[Series] = field(default_factory=list)  # one for each engine, if anything blends
    doubts: list[str] = field(default_factory=list)  # why its figures are only estimates

    def worst(self, stage: int) -> PictureFigures:
        """Return the figures of the engine in which most looks wrong, with any engine's spot."""
        figures = max(self._figures(stage), key=lambda own: own.visible_error)
        return replace(figures, spots=[self.worst_spot(stage)])

    def visible_error(self, stage: int) -> float:
        return max((own.visible_error for own in self._figures(stage)), default=0.0)

    def worst_spot(self, stage: int) -> float:
        return max((own.worst_spot for own in self._figures(stage)), default=0.0)

    def _figures(self, stage: int) -> list[PictureFigures]:
        return [series.stages[stage] for series in self.series]

    @property
    def has_worsened(self) -> bool:
        """Say whether the last stage looks worse than the first, each in its worst engine."""
        return bool(self.series) and self.worst(-1).is_worse_than(self.worst(0))

    def without_scenes(self) -> "Picture":
        """Return the figures alone, which take little memory but cannot be drawn."""
        return replace(self, series=[Series([], series.stages) for series in self.series])

    def sheet(self, title: str) -> Work[AnyArray]:
        if not self.series:
            return blank_sheet(title)
        return (yield from draw_sheet(self.series, title))


class Judge:
    """A judge measures any number of results from the same cameras, and draws the input once."""

    def __init__(self, original: Snapshot, more_views: int = 0) -> None:
        self._original = original
        self._effort = (1 + more_views / VIEWS) / len(original.sceneries)
        self._cameras = []
        if original.frame:
            self._cameras = cameras_round(original.frame, original.views, more_views)
        self._inputs: dict[tuple[Engine, ...], _Input] = {}

    def picture(self, result: Snapshot | None = None) -> Work[Picture | None]:
        """Measure the input and, if there is one, a result. Return None if it is too much."""
        stages = [self._original, result] if result else [self._original]
        groups = self._original.sceneries
        if not self._cameras:
            return Picture(doubts=next(iter(groups.values())).doubts)
        picture = Picture()
        for engines, phase in zip(groups, loop_phases(len(groups)), strict=True):
            series = yield from phase(self._series(engines, result))
            if series is None:
                return None
            picture.series += series
            picture.doubts += _doubts([stage.sceneries[engines] for stage in stages])
        for own in picture.series:
            if own.stages[-1].is_guess:
                picture.doubts.append(
                    f"{own.stages[-1].engine.label} reorders connected triangles on import, and "
                    "this file does not protect their order."
                )
        picture.doubts = list(dict.fromkeys(picture.doubts))
        return picture

    def _series(
        self, engines: tuple[Engine, ...], result: Snapshot | None
    ) -> Work[list[Series] | None]:
        of_input, of_result = loop_phases([1, 1 if result else 0])
        if engines not in self._inputs:
            scenes = self._scenes(self._original.sceneries[engines])
            shots = [Shot(c, [scene]) for c, scene in zip(self._cameras, scenes, strict=True)]
            if is_too_deep(shots[min(len(shots), VIEWS) // 2]):
                return None
            reference = Reference(shots, list(engines), self._effort)
            figures = yield from of_input(reference.measure(shots))
            self._inputs[engines] = _Input(shots, reference, figures)
        shots, reference, figures = self._inputs[engines]
        stages = [figures]
        if result:
            scenes = self._scenes(result.sceneries[engines])
            shots = [
                Shot(shot.camera, [*shot.scenes, scene], result.change)
                for shot, scene in zip(shots, scenes, strict=True)
            ]
            stages.append((yield from of_result(reference.measure(shots))))
        return [Series(shots, list(own)) for own in zip(*stages, strict=True)]

    def _scenes(self, scenery: Scenery) -> list[Scene]:
        """Return the scene that each camera sees. The poses are shared among them."""
        assert self._original.frame
        by_pose = [Scene(calls, self._original.frame) for calls in scenery.poses]
        return [by_pose[k % len(by_pose)] for k in range(len(self._cameras))]

    def blame(self, picture: Picture) -> dict[tuple[int, int], float]:
        """Say how much of what is still wrong each node and slot of the input has a part in."""
        blame: defaultdict[tuple[int, int], float] = defaultdict(float)
        for reference, series in self._with_references(picture):
            shares = _blame_by_call(reference, series.stages[-1]).tolist()
            for call, share in zip(reference.views[0].layers.scene.calls, shares, strict=True):
                blame[call.node, call.slot] += share
        return blame

    def share_with_solid_layers(self, picture: Picture) -> float:
        pairs = self._with_references(picture)
        return max((_solid_share(r, own.stages[-1]) for r, own in pairs), default=0.0)

    def _with_references(self, picture: Picture) -> list[tuple[Reference, Series]]:
        references = [own.reference for engines, own in self._inputs.items() for _ in engines]
        return list(zip(references, picture.series, strict=True))


class _Input(NamedTuple):
    shots: list[Shot]
    reference: Reference
    figures: list[PictureFigures]  # by engine


def _doubts(sceneries: list[Scenery]) -> list[str]:
    doubts = [doubt for scenery in sceneries for doubt in scenery.doubts]
    calls = [call for scenery in sceneries for call in scenery.poses[0]]
    textures = (own.texture for call in calls for own in call.material.maps.values())
    images = (texture.preferred_image or texture.image for texture in textures)
    if names := list(dict.fromkeys(f"'{image.name}'" for image in images if image.is_unreadable)):
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        doubts.append(
            f"Cannot read the texture {', '.join(names[:_MOST_NAMES])}{more}: it is missing, "
            "damaged, or in a format such as KTX2."
        )
    if any(call.material.transmits for call in calls):
        doubts.append("Materials with transmission are drawn as if they had none.")
    if any(call.material.blends and call.material.is_toon for call in calls):
        doubts.append("Toon materials are drawn under a plain light, and without outlines.")
    return doubts


def _blame_by_call(reference: Reference, figures: PictureFigures) -> Floats:
    """Share each wrong pixel among the calls that it shows, by their alpha there."""
    blame = np.zeros(len(reference.views[0].layers.scene.calls))
    for view, errors in zip(reference.views, figures.errors, strict=True):
        layers = view.layers
        total = sum_by(layers.ray, view.alpha, len(layers.pixel))
        share = view.alpha * (_weights(view, errors) / np.maximum(total, 1e-6))[layers.ray]
        blame += sum_by(layers.scene.call[layers.triangle], share, len(blame))
    return blame


def _solid_share(reference: Reference, figures: PictureFigures) -> float:
    """Return the share of the wrong pixels in which writing depth could make any difference."""
    with_solid = everywhere = 0.0
    for view, errors in zip(reference.views, figures.errors, strict=True):
        weights = _weights(view, errors)
        with_solid += weights[view.layers.rays_with(view.alpha >= SOLID)].sum()
        everywhere += weights.sum()
    return with_solid / max(everywhere, 1)


def _weights(view: View, errors: Errors) -> Floats:
    """Return how much each of the view's rays counts as wrong."""
    weights = np.zeros(view.layers.size**2)
    weights[errors.pixel] = (errors.error > NOTICEABLE) + _GLARING_WEIGHT * (errors.error > GLARING)
    return weights[view.layers.pixel]
