"""The figures of a picture: how much of it looks wrong, and its worst spot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..work import Item, Result, Work, map_parallel, without_progress
from .cameras import PIXELS, Camera
from .layers import fragments_in
from .renderers import Renderer
from .scene import Scene
from .view import GLARING, NOTICEABLE, Errors, View

# The worst spot is one square of a grid with this many a side.
TILES = 24
# From this percentage of glaring pixels, a spot catches the eye however good the rest is.
GLARING_SPOT = 25.0
# The views get as many pixels as make about this many blended fragments in all.
FRAGMENTS = 150_000
_COST_OF_SOLID = 0.3
# This many of the tiles that seem worst are drawn again, with all their pixels.
_CLOSER_LOOKS = 4
# A rise of the visible error by less than this, in points, cannot be seen.
LEAST_RISE = 0.05


class Shot(NamedTuple):
    """A shot is one camera, and what it sees at each stage of the work, the input first."""

    camera: Camera
    scenes: Sequence[Scene]

    def view(self, stage: int, size: int) -> View:
        original = View(self.scenes[0], self.camera, size)
        return View(self.scenes[stage], self.camera, size, original) if stage else original


@dataclass(kw_only=True)
class PictureFigures:
    """These are the figures of one stage in one renderer."""

    renderer: Renderer
    covered: int  # see-through pixels, in all shots
    wrong: list[int]  # pixels, by shot
    spots: list[float] = field(default_factory=list)  # by shot; 0 unless it has one of the worst
    is_guess: bool = False  # it depends on an order that the engine's import decides

    @property
    def visible_error(self) -> float:
        """Return the percentage of see-through pixels that look wrong."""
        return min(100 * sum(self.wrong) / max(self.covered, 1), 100.0)

    @property
    def worst_spot(self) -> float:
        """Return the percentage of glaring pixels in the tile that has most."""
        return max(self.spots, default=0.0)

    def is_worse_than(self, other: "PictureFigures", allowance: float = LEAST_RISE) -> bool:
        """Say whether it looks worse, by more than `allowance` and than chance would explain."""
        chance = 200 * np.sqrt(sum(self.wrong) + sum(other.wrong)) / max(self.covered, 1)
        rise = self.visible_error - other.visible_error
        if rise > max(allowance, chance):
            return True
        has_new_spot = self.worst_spot >= other.worst_spot + GLARING_SPOT
        return bool(has_new_spot and rise >= -chance)


def measure_picture(
    shots: list[Shot], renderers: list[Renderer], in_threads: bool = True
) -> Work[list[list[PictureFigures]]]:
    """Return the figures by stage and renderer. Without `in_threads`, images decode in this one."""
    size = _size_for(shots)
    looks = yield from _map(partial(_look, size=size, renderers=renderers), shots, in_threads)
    covered = sum(look.covered for look in looks)
    stages = []
    for stage in range(len(shots[0].scenes)):
        figures = []
        for number, renderer in enumerate(renderers):
            errors = [look.errors[stage][number] for look in looks]
            seeming = np.stack([_glaring_by_tile(own, size) for own in errors])
            spots = _spots(shots, stage, renderer, seeming, size)
            figures.append(
                PictureFigures(
                    renderer=renderer,
                    covered=covered,
                    wrong=[int(np.count_nonzero(own.error > NOTICEABLE)) for own in errors],
                    spots=(yield from without_progress(spots)),
                    is_guess=renderer.optimizes and any(look.is_guess[stage] for look in looks),
                )
            )
        stages.append(figures)
    return stages


class _Look(NamedTuple):
    covered: int
    errors: list[list[Errors]]  # by stage and renderer
    is_guess: list[bool]  # by stage


def _look(shot: Shot, size: int, renderers: list[Renderer]) -> _Look:
    original = shot.view(0, size)
    views = [original, *(View(scene, shot.camera, size, original) for scene in shot.scenes[1:])]
    optimizes = any(renderer.optimizes for renderer in renderers)
    with np.errstate(all="ignore"):  # a file may hold any numbers
        return _Look(
            original.covered(),
            [view.errors(renderers) for view in views],
            [optimizes and view.depends_on_optimizer() for view in views],
        )


def _map(
    function: Callable[[Item], Result], items: list[Item], in_threads: bool
) -> Work[list[Result]]:
    if in_threads:
        return (yield from map_parallel(function, items))
    results = []
    for item in items:
        results.append(function(item))
        yield len(results) / len(items)
    return results


def _size_for(shots: list[Shot]) -> int:
    """Choose how many pixels the views get, from a rough drawing of some of them."""
    pixels_a_tile = 2
    costs = []
    for camera, (scene, *_) in shots[len(shots) // 6 :: 4]:
        with np.errstate(all="ignore"):
            triangle = fragments_in(scene, camera, pixels_a_tile * TILES).triangle
        blends = scene.of_materials("blends")[scene.call[triangle]]
        costs.append(np.where(blends, 1, _COST_OF_SOLID).sum())
    affordable = pixels_a_tile * np.sqrt(FRAGMENTS / max(np.mean(costs) * len(shots), 1))
    return TILES * int(np.clip(affordable.round(), pixels_a_tile, PIXELS // TILES))


def _glaring_by_tile(errors: Errors, size: int) -> Floats:
    across = size // TILES
    row, column = np.divmod(errors.pixel[errors.error > GLARING], size)
    counts = np.bincount(row // across * TILES + column // across, minlength=TILES**2)
    return 100 * counts / across**2


def _spots(
    shots: list[Shot], stage: int, renderer: Renderer, seeming: Floats, size: int
) -> Work[list[float]]:
    """Return each shot's worst spot. `seeming` has the (shots, tiles) figures at this size."""
    if size == PIXELS:
        return seeming.max(axis=1).tolist()
    # A tile's few pixels say little, so those of its neighbours help to tell the worst.
    grid = np.pad(seeming.reshape(-1, TILES, TILES), ((0, 0), (1, 1), (1, 1)))
    around = grid[:, :-2, 1:-1] + grid[:, 2:, 1:-1] + grid[:, 1:-1, :-2] + grid[:, 1:-1, 2:]
    promise = seeming + around.reshape(seeming.shape) / 16
    spots = [0.0] * len(shots)
    for place in np.argsort(-promise.ravel(), kind="stable")[:_CLOSER_LOOKS].tolist():
        number, tile = divmod(place, TILES**2)
        if seeming[number, tile] <= max(spots):
            continue
        camera, scenes = shots[number]
        view = Shot(camera.on_tile(tile, TILES), scenes).view(stage, PIXELS // TILES)
        with np.errstate(all="ignore"):
            (errors,) = view.errors([renderer])
        spots[number] = max(
            spots[number], 100 * np.count_nonzero(errors.error > GLARING) / view.size**2
        )
        yield 0.0
    return spots
