"""The cameras from which a picture is judged. They are upright, as a person would hold them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..sorting.arrays import Floats, dot_rows, int_range, lengths, unit
from ..sorting.measuring.raster import NEAR
from ..sorting.measuring.views import CAMERA_DISTANCE, CLOSE_DISTANCE, GOLDEN_ANGLE, Cone, Views
from ..sorting.surface import Sphere

VIEWS = 12
# Textures are filtered as for a picture of this many pixels across, however few are drawn.
PIXELS = 384
FIELD_OF_VIEW = np.radians(32)
# In radii, the depth buffer reaches at least this far before the centre, and this far behind it.
BEFORE, BEHIND = 1.1, 4.0
_NEAREST = 0.1  # of its distance; so near may its near plane come if nothing is in the way
_WIDEST_SPREAD = 0.8
_UP = np.array([0, 0, 1], float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera:
    """A camera looks at unit space. Its whole picture spans -1 to 1 both ways."""

    eye: Floats
    axes: Floats  # (3, 3) rows: right, up and back
    spread: float  # half the picture's width at distance 1, or at any if it is orthographic
    near: float
    far: float
    orthographic: bool = False
    clearance: float = np.inf  # to the nearest solid ahead of it
    # The square that is drawn of the picture.
    middle: tuple[float, float] = (0.0, 0.0)
    half_width: float = 1.0

    @cached_property
    def matrix(self) -> Floats:
        """Return the (4, 4) matrix for the rasterizer, which then clips at the near plane."""
        right, up, back = np.column_stack([self.axes, -dot_rows(self.axes, self.eye)])
        one = np.array([0, 0, 0, 1], float)
        nearness, w = (back, one) if self.orthographic else (one, -back)
        x, y = (
            (axis / self.spread - middle * w) / self.half_width
            for axis, middle in zip((right, up), self.middle, strict=True)
        )
        return np.stack([x, y, nearness, w]) * (1 if self.orthographic else NEAR / self.near)

    @property
    def nearness(self) -> tuple[float, float]:
        """Return what the matrix makes of the far plane and of the near one."""
        return (-self.far, -self.near) if self.orthographic else (1 / self.far, 1 / self.near)

    def moved_to(self, distance: float, clearance: float) -> "Camera":
        """Step nearer to the centre, and widen the view so that as much stays in it."""
        if distance == CAMERA_DISTANCE:
            return replace(self, clearance=clearance)
        spread = min(self.spread * CAMERA_DISTANCE / distance, _WIDEST_SPREAD)
        return replace(_facing_centre(self.axes[2], distance, spread), clearance=clearance)

    def before_all(self, points: Floats) -> "Camera":
        """Pull the near plane in front of these (3, n) points, so that it slices nothing open.

        It comes no nearer than it must, as the depth buffer loses precision by that.
        """
        back = self.axes[2]
        heights = np.einsum("i,in->n", back.astype(np.float32), points)
        nearest = float(dot_rows(back, self.eye) - heights.max(initial=-np.inf))
        least = min(_NEAREST * max(float(lengths(self.eye)), 0.5), self.clearance / 2)
        return replace(self, near=min(self.near, max(0.95 * nearest, least)))

    def on_tile(self, tile: int, tiles: int) -> "Camera":
        """Narrow it to one square of a grid with this many a side."""
        x, y = places_of(tiles)[:, tile].tolist()
        return replace(self, middle=(x, y), half_width=1 / tiles)


@cache
def places_of(size: int) -> Floats:
    """Return the (2, pixels) centres in a square picture, from -1 to 1, the bottom row first."""
    row, column = np.divmod(int_range(size**2), size)
    return ((2 * np.stack([column, row]) + 1) / size - 1).astype(np.float32)


def cameras_round(
    frame: Sphere, views: Views, count: int = VIEWS, more: int = 0, turn: float = 0
) -> list[Camera]:
    """Return the cameras for these views of what lies in the frame.

    A cone gets `count` of them and `more` between those, all turned by `turn` radians.
    """
    if isinstance(views, Cone):
        spread = float(np.tan(FIELD_OF_VIEW / 2))
        backs = np.vstack([_spiral(views, count, turn), _spiral(views, more, turn + np.pi / 2)])
        return [_facing_centre(back, CAMERA_DISTANCE, spread) for back in backs]
    vector = np.array(views.vector, float)
    if views.orthographic:
        return [replace(_facing_centre(vector, CAMERA_DISTANCE, 1.0), orthographic=True)]
    eye = (vector - frame.centre) / frame.radius
    if (distance := float(lengths(eye))) > CLOSE_DISTANCE:
        return [_facing_centre(eye, distance, float(1 / np.sqrt(distance**2 - 1)))]
    return [
        Camera(eye=eye, axes=_upright(back), spread=1.0, near=NEAR, far=distance + BEHIND)
        for back in np.vstack([np.eye(3), -np.eye(3)])
    ]


def _spiral(views: Cone, count: int, first_turn: float) -> Floats:
    """Return directions that cover the cone evenly. All round, turn 0 is in front."""
    step = int_range(count)
    height = 1 - (1 - np.cos(views.half_angle)) * (step + 0.5) / count
    ring = np.sqrt(1 - height**2)
    turn = first_turn + step * GOLDEN_ANGLE
    spiral = np.stack([ring * np.sin(turn), -ring * np.cos(turn), height], axis=1)
    return dot_rows(spiral[:, None], _upright(np.array(views.axis, float)).T)


def _facing_centre(back: Floats, distance: float, spread: float) -> Camera:
    axes = _upright(back)
    near = max(distance - BEFORE, NEAR)
    return Camera(
        eye=distance * axes[2], axes=axes, spread=spread, near=near, far=distance + BEHIND
    )


def _upright(back: Floats) -> Floats:
    back = unit(back)
    right = np.cross(_UP, back)
    right = unit(right) if lengths(right) > 1e-6 else np.array([1, 0, 0], float)
    return np.stack([right, np.cross(back, right), back])
