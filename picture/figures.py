"""The figures of a picture: how much of it looks wrong, and its worst spot."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engines import Engine
from ..sorting.arrays import Floats, Mask
from ..sorting.work import Work, without_progress
from .cameras import PIXELS, Camera
from .film import MOST_PIXELS, Film
from .ray_layers import unculled
from .scene import Scene
from .threads import side_by_side
from .view import ANY_CHANGE, GLARING, NOTICEABLE, Change, Errors, View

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
_TILES_AT_ONCE = 3  # what they show often rules out the next ones
# At most this share of the pixels is judged without its true background.
_ROUGHLY_JUDGED = 0.004
# A rise of the visible error by less than this, in points, cannot be seen.
_LEAST_RISE = 0.05
_GLIMPSE = 0.0005  # of a picture
# A film has about this many fragments: enough to hide the interpreter, but few for the cache.
_FRAGMENTS_A_FILM, _FRAGMENTS_A_TRIANGLE = 80_000, 0.25


class Shot(NamedTuple):
    """A shot is one camera, and what it sees at each stage of the work, the input first."""

    camera: Camera
    scenes: Sequence[Scene]
    change: Change = ANY_CHANGE
    subject: Mask | None = None  # the input's triangles that it is a shot of, if not all

    def on_tile(self, tile: int, tiles: int) -> "Shot":
        return self._replace(camera=self.camera.on_tile(tile, tiles))


def views_of(shots: Sequence[Shot], size: int) -> list[View]:
    """Return a view for each stage. The shots may differ only in their cameras."""
    _, scenes, change, subject = shots[0]
    original = View(scenes[0], Film([own.camera for own in shots], size), subject)
    return [original, *(original.of_result(own, change) for own in scenes[1:])]


@dataclass(kw_only=True)
class PictureFigures:
    engine: Engine
    covered: int  # see-through pixels, in all shots
    wrong: list[int]  # pixels, by shot
    spots: list[float] = field(default_factory=list)  # by shot; 0 unless it has one of the worst
    errors: Sequence[Errors] = ()  # for each view of the reference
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
    return len(views_of([shot], _GLANCE)[0].rasterize().pixel) > MOST_LAYERS * _GLANCE**2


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
        self._size, fragments = _size_for(shots, effort)
        self._pixels = len(shots) * self._size**2
        films = _in_films(shots, self._size, fragments)
        self.views = [views_of(own, self._size)[0] for own in films]

    def measure(self, shots: list[Shot], is_trial: bool = False) -> Work[list[PictureFigures]]:
        """Return the figures of these shots' last stage, by engine.

        They are shares of the pixels that the input covers, unless new back sides cover more.
        A trial has its false edges counted.
        """
        engines, size = self._engines, self._size
        _, scenes, change, _ = shots[0]
        views = self.views
        for view in views if is_trial else ():
            view.remember_shades()
        if scenes[1:]:
            views = [own.of_result(scenes[-1], change) for own in views]

        def errors_of(original: View, view: View) -> Work[list[Errors]]:
            view.rasterize()
            yield 0.3
            return view.errors(engines, _ROUGHLY_JUDGED * original.covered, is_trial)

        tasks = [partial(errors_of, *pair) for pair in zip(self.views, views, strict=True)]
        by_engine = list(zip(*(yield from side_by_side(tasks)), strict=True))
        covered = max(self._covered, round(self._least_cover * self._pixels))
        if change.moves_backs:
            covered = max(covered, sum(view.covered for view in views))
        seeming = np.array([_glaring_by_tile(views, own) for own in by_engine], float)
        spots = seeming.max(axis=2)
        if size < PIXELS:
            spots = yield from without_progress(_closer_looks(shots, engines, seeming))
        return [
            PictureFigures(
                engine=engine,
                covered=covered,
                wrong=_wrong_by_shot(views, errors),
                spots=own_spots.tolist(),
                errors=errors,
                # An edge is a line, so it takes a larger share of fewer pixels.
                edges=100 * sum(own.edges for own in errors) * size / PIXELS / max(covered, 1),
                is_guess=engine.reorders and any(view.depends_on_optimizer() for view in views),
            )
            for engine, errors, own_spots in zip(engines, by_engine, spots, strict=True)
        ]

    @property
    def sees_anything(self) -> bool:
        """A few pixels through a crack say nothing of what lies behind it."""
        return self._covered > _GLIMPSE * self._pixels

    @property
    def _covered(self) -> int:
        return sum(view.covered for view in self.views)


def _in_films(shots: list[Shot], size: int, fragments: float) -> list[list[Shot]]:
    """Share out shots of about this many fragments each. The cores have no say in it."""
    work = fragments + _FRAGMENTS_A_TRIANGLE * len(shots[0].scenes[0].call)
    most = max(min(int(_FRAGMENTS_A_FILM / max(work, 1)), MOST_PIXELS // size**2), 1)
    films = -(-len(shots) // most)
    return [shots[k * len(shots) // films : (k + 1) * len(shots) // films] for k in range(films)]


def _size_for(shots: list[Shot], effort: float) -> tuple[int, float]:
    """Choose the shots' size from a rough drawing of some, and say how many fragments each gets.

    Only sides that show count, so that twins change nothing and a check of a result agrees.
    """
    some, scene = shots[len(shots) // 6 :: 4], shots[0].scenes[0]
    rough = _FEWEST_A_TILE * TILES
    cost = fragments = 0.0
    for film in _in_films(some, rough, rough**2):
        found = views_of(film, rough)[0].rasterize()
        call = scene.call[found.triangle[unculled(found, scene)]]
        cost += np.where(scene.of_materials("blends")[call], 1, _COST_OF_SOLID).sum() / len(some)
        fragments += len(found.pixel) / len(some)
    sides = scene.sizes * (1 + scene.of_materials("two_sided").astype(np.int64))
    wanted = effort * np.interp(sides[scene.of_materials("blends")].sum(), *FRAGMENTS)
    affordable = _FEWEST_A_TILE * np.sqrt(wanted / max(cost * len(shots), 1))
    size = TILES * int(np.clip(affordable.round(), _FEWEST_A_TILE, PIXELS // TILES))
    return size, fragments * (size / rough) ** 2


def _wrong_by_shot(views: list[View], errors: Sequence[Errors]) -> list[int]:
    counts = (
        view.film.count_by_shot(own.pixel[own.error > NOTICEABLE])
        for view, own in zip(views, errors, strict=True)
    )
    return np.concatenate(list(counts)).tolist()


def _glaring_by_tile(views: list[View], errors: Sequence[Errors]) -> Floats:
    """Return (shots, tiles) percentages."""
    across = views[0].film.size // TILES
    counts = []
    for view, own in zip(views, errors, strict=True):
        row, column = np.divmod(own.pixel[own.error > GLARING], view.film.size)
        tile = row // across * TILES + column // across
        counts.append(np.bincount(tile, minlength=len(view.film.cameras) * TILES**2))
    return 100 * np.concatenate(counts).reshape(-1, TILES**2) / across**2


def _closer_looks(shots: list[Shot], engines: list[Engine], seeming: Floats) -> Work[Floats]:
    """Return (engines, shots) worst spots. `seeming` also has the tiles, from fewer pixels."""
    # A tile's few pixels say little, so those of its neighbours help to tell the worst.
    grid = np.pad(seeming.reshape(-1, TILES, TILES), ((0, 0), (1, 1), (1, 1)))
    around = grid[:, :-2, 1:-1] + grid[:, 2:, 1:-1] + grid[:, 1:-1, :-2] + grid[:, 1:-1, 2:]
    promise = (seeming + around.reshape(seeming.shape) / 8).reshape(len(engines), -1)
    count = _CLOSER_LOOKS if len(shots) == 1 else min(-(-len(shots) // 2), _CLOSER_LOOKS)
    worst_first = np.argsort(-promise, axis=1, kind="stable")[:, :count]
    waiting = [divmod(own, TILES**2) for own in dict.fromkeys(worst_first.T.ravel().tolist())]
    spots = np.zeros(seeming.shape[:2])
    while waiting := [(k, t) for k, t in waiting if (seeming[:, k, t] > spots.max(axis=1)).any()]:
        some, waiting = waiting[:_TILES_AT_ONCE], waiting[_TILES_AT_ONCE:]
        tiles = [shots[number].on_tile(tile, TILES) for number, tile in some]
        found = yield from _glaring_in(tiles, engines)
        for (number, _), own in zip(some, found.T, strict=True):
            spots[:, number] = np.maximum(spots[:, number], own)
    return spots


def _glaring_in(tiles: list[Shot], engines: list[Engine]) -> Work[Floats]:
    """Return (engines, tiles) percentages, from all the pixels of these tiles."""
    size = PIXELS // TILES

    def percentages(film: list[Shot]) -> Work[Floats]:
        view = views_of(film, size)[-1]
        view.rasterize()
        yield 0.0
        pixels = (own.pixel[own.error > GLARING] for own in view.errors(engines))
        return 100 * np.array(list(map(view.film.count_by_shot, pixels)), float) / size**2

    tasks = [partial(percentages, own) for own in _in_films(tiles, size, size**2)]
    return np.hstack((yield from side_by_side(tasks)))
