"""The figures of a picture: how much of it looks wrong, and its worst spot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..engines import Engine
from ..sorting.arrays import Floats, Mask
from ..sorting.work import Phases, Work, map_parallel, without_progress
from .cameras import PIXELS, Camera
from .ray_layers import unculled
from .scene import Scene
from .view import ANY_CHANGE, GLARING, NOTICEABLE, Allowance, Change, Errors, View

# The worst spot is one square of a grid with this many a side.
TILES = 24
# From this percentage of glaring pixels, a spot catches the eye however good the rest is.
GLARING_SPOT = 25.0
# The views get as many pixels as make about this many blended fragments in all, by the number of
# blended sides. Few triangles make large faults, which few pixels can find.
FRAGMENTS = (0, 1_000), (40_000, 85_000)
_COST_OF_SOLID = 0.3
_FEWEST_A_TILE = 2  # pixels a side
# A picture may have this many layers a pixel on average, as a glance at a few pixels finds them.
MOST_LAYERS, _GLANCE = 500, 6
# Up to this many of the tiles that seem worst are drawn again, with all their pixels.
_CLOSER_LOOKS = 6
# At most this share of the pixels is judged without its true background.
_ROUGHLY_JUDGED = 0.004
# A rise of the visible error by less than this, in points, cannot be seen.
_LEAST_RISE = 0.05
_GLIMPSE = 0.0005  # of a picture
_WORTH_THREADS = 2_000  # triangles; with fewer, the time goes in the interpreter
_PHASES = Phases(rasterize=1, shade=2)


class Shot(NamedTuple):
    """A shot is one camera, and what it sees at each stage of the work, the input first."""

    camera: Camera
    scenes: Sequence[Scene]
    change: Change = ANY_CHANGE
    subject: Mask | None = None  # the input's triangles that it is a shot of, if not all

    def on_tile(self, tile: int, tiles: int) -> "Shot":
        return self._replace(camera=self.camera.on_tile(tile, tiles))

    def views(self, size: int) -> list[View]:
        original = View(self.scenes[0], self.camera, size, subject=self.subject)
        return [original, *(original.of_result(own, self.change) for own in self.scenes[1:])]

    def last_view(self, original: View, is_trial: bool) -> View:
        """Return the view of its last stage, given that of the input."""
        if is_trial:
            original.remember_shades()
        return original.of_result(self.scenes[-1], self.change) if self.scenes[1:] else original


@dataclass(kw_only=True)
class PictureFigures:
    engine: Engine
    covered: int  # see-through pixels, in all shots
    wrong: list[int]  # pixels, by shot
    spots: list[float] = field(default_factory=list)  # by shot; 0 unless it has one of the worst
    errors: Sequence[Errors] = ()  # by shot
    edges: float = 0.0  # percent of the see-through pixels that are wrong at a false edge
    is_guess: bool = False  # it depends on an order that the engine's import decides

    @property
    def visible_error(self) -> float:
        """Return the percentage of see-through pixels that look wrong."""
        return min(100 * sum(self.wrong) / max(self.covered, 1), 100.0)

    @property
    def worst_spot(self) -> float:
        """Return the percentage of glaring pixels in the tile that has most."""
        return max(self.spots, default=0.0)

    def is_worse_than(self, other: "PictureFigures") -> bool:
        """Say whether it looks worse, by more than can be seen and than chance would explain."""
        chance = 200 * np.sqrt(sum(self.wrong) + sum(other.wrong)) / max(self.covered, 1)
        rise = self.visible_error - other.visible_error
        if rise > max(_LEAST_RISE, chance):
            return True
        has_new_spot = self.worst_spot >= other.worst_spot + GLARING_SPOT
        return bool(has_new_spot and rise >= -chance)


def is_too_deep(shot: Shot) -> bool:
    """Say whether so many layers lie behind each other that even a small picture is too much."""
    return len(shot.views(_GLANCE)[0].rasterize().pixel) > MOST_LAYERS * _GLANCE**2


class Reference:
    """A reference is the input as some cameras see it. Each result is measured against that."""

    def __init__(
        self, shots: list[Shot], engines: list[Engine], effort: float = 1.0, least_cover: float = 0
    ) -> None:
        """The first scene of each shot is the input.

        It is taken to cover at least the share `least_cover` of the picture.
        """
        self._least_cover = least_cover
        self._engines = engines
        self._size = _size_for(shots, effort)
        self.views = [shot.views(self._size)[0] for shot in shots]
        self._tiles: dict[tuple[int, int], View] = {}  # by shot and tile

    def measure(self, shots: list[Shot], is_trial: bool = False) -> Work[list[PictureFigures]]:
        """Return the figures of these shots' last stage, by engine.

        They are shares of the pixels that the input covers, unless new back sides cover more.
        A trial has its false edges counted.
        """
        views = [s.last_view(own, is_trial) for s, own in zip(shots, self.views, strict=True)]
        if len(shots[0].scenes[-1].call) >= _WORTH_THREADS:
            yield from _PHASES("rasterize", map_parallel(View.rasterize, views))
        # The rest stays in this thread, which may be the only one that can decode an image.
        covered = self._covered
        if shots[0].change.moves_backs:
            covered = max(covered, sum(view.covered() for view in views))
        covered = max(covered, round(self._least_cover * len(views) * self._size**2))
        tile_view = partial(self._tile_view, shots, is_trial)
        shading = _figures(views, tile_view, self._engines, covered, is_trial)
        return (yield from _PHASES("shade", shading))

    def _tile_view(self, shots: list[Shot], is_trial: bool, number: int, tile: int) -> View:
        """Return one tile of a shot with all its pixels."""
        shot = shots[number].on_tile(tile, TILES)
        if (number, tile) not in self._tiles:
            self._tiles[number, tile] = shot.views(PIXELS // TILES)[0]
        return shot.last_view(self._tiles[number, tile], is_trial)

    @property
    def sees_anything(self) -> bool:
        """A few pixels through a crack say nothing of what lies behind it."""
        return self._covered > _GLIMPSE * len(self.views) * self._size**2

    @cached_property
    def _covered(self) -> int:
        return sum(view.covered() for view in self.views)


def _figures(
    views: Sequence[View],
    tile_view: Callable[[int, int], View],
    engines: list[Engine],
    covered: int,
    counts_edges: bool,
) -> Work[list[PictureFigures]]:
    allowance = Allowance(_ROUGHLY_JUDGED * covered)
    by_view = []
    for view in views:
        by_view.append(view.errors(engines, allowance, counts_edges))
        yield len(by_view) / len(views)
    by_engine = list(zip(*by_view, strict=True))
    size = views[0].layers.size
    seeming = np.array([[_glaring_by_tile(e, size) for e in own] for own in by_engine], float)
    spots = seeming.max(axis=2)
    if size < PIXELS:
        spots = yield from without_progress(_closer_looks(tile_view, engines, seeming))
    return [
        PictureFigures(
            engine=engine,
            covered=covered,
            wrong=[int(np.count_nonzero(own.error > NOTICEABLE)) for own in errors],
            spots=own_spots.tolist(),
            errors=errors,
            # An edge is a line, so it takes a larger share of fewer pixels.
            edges=100 * sum(own.edges for own in errors) * size / PIXELS / max(covered, 1),
            is_guess=engine.reorders and any(view.depends_on_optimizer() for view in views),
        )
        for engine, errors, own_spots in zip(engines, by_engine, spots, strict=True)
    ]


def _size_for(shots: list[Shot], effort: float) -> int:
    """Choose how many pixels the views get, from a rough drawing of some of them.

    Only sides that show count, so that twins change nothing and a check of a result agrees.
    """
    costs = []
    for camera, (scene, *_), *_ in shots[len(shots) // 6 :: 4]:
        fragments = View(scene, camera, _FEWEST_A_TILE * TILES).rasterize()
        call = scene.call[fragments.triangle[unculled(fragments, scene)]]
        costs.append(np.where(scene.of_materials("blends")[call], 1, _COST_OF_SOLID).sum())
    sides = scene.sizes * (1 + scene.of_materials("two_sided").astype(np.int64))
    wanted = effort * np.interp(sides[scene.of_materials("blends")].sum(), *FRAGMENTS)
    affordable = _FEWEST_A_TILE * np.sqrt(wanted / max(np.mean(costs) * len(shots), 1))
    return TILES * int(np.clip(affordable.round(), _FEWEST_A_TILE, PIXELS // TILES))


def _glaring_by_tile(errors: Errors, size: int) -> Floats:
    across = size // TILES
    row, column = np.divmod(errors.pixel[errors.error > GLARING], size)
    counts = np.bincount(row // across * TILES + column // across, minlength=TILES**2)
    return 100 * counts / across**2


def _closer_looks(
    tile_view: Callable[[int, int], View], engines: list[Engine], seeming: Floats
) -> Work[Floats]:
    """Return (engines, shots) worst spots. `seeming` also has the tiles, from fewer pixels."""
    # A tile's few pixels say little, so those of its neighbours help to tell the worst.
    grid = np.pad(seeming.reshape(-1, TILES, TILES), ((0, 0), (1, 1), (1, 1)))
    around = grid[:, :-2, 1:-1] + grid[:, 2:, 1:-1] + grid[:, 1:-1, :-2] + grid[:, 1:-1, 2:]
    promise = (seeming + around.reshape(seeming.shape) / 8).reshape(len(engines), -1)
    shots = seeming.shape[1]
    count = _CLOSER_LOOKS if shots == 1 else min(-(-shots // 2), _CLOSER_LOOKS)
    worst_first = np.argsort(-promise, axis=1, kind="stable")[:, :count]
    spots = np.zeros(seeming.shape[:2])
    size = PIXELS // TILES
    for place in dict.fromkeys(worst_first.T.ravel().tolist()):
        number, tile = divmod(place, TILES**2)
        if (seeming[:, number, tile] <= spots.max(axis=1)).all():
            continue
        view = tile_view(number, tile)
        found = [100 * (own.error > GLARING).sum() / size**2 for own in view.errors(engines)]
        spots[:, number] = np.maximum(spots[:, number], found)
        yield 0.0
    return spots
