"""Where a mesh is seen from, and the test cameras that stand in for those places."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats, int_range, lengths, unit
from ..checks import checked_vector
from ..surface import Surface
from ..work import SortError

Vector: TypeAlias = tuple[float, float, float]

# Test cameras stand this many bounding radii from the centre.
CAMERA_DISTANCE = 3.0
# A camera nearer than this looks all round, as six faces of a cube.
CLOSE_DISTANCE = 1.15
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Cone:
    """A cone holds all viewpoints within `half_angle` radians of `axis`.

    The axis points from the mesh outward.
    """

    axis: Vector = (0.0, 0.0, 1.0)
    half_angle: float = np.pi

    def __post_init__(self) -> None:
        rule = "A cone of views needs a non-zero axis, and an angle from 0 to pi radians."
        object.__setattr__(self, "axis", checked_vector(self.axis, rule))
        angle: Any = self.half_angle
        if not (any(self.axis) and isinstance(angle, Real) and 0 <= float(angle) <= np.pi):
            raise SortError(rule)


@dataclass(frozen=True)
class Eye:
    """An eye is one viewpoint.

    If it is `orthographic`, `vector` points toward it; otherwise that is its position.
    """

    vector: Vector
    orthographic: bool = False

    def __post_init__(self) -> None:
        rule = "An eye needs three finite numbers; as a direction, not all zero."
        object.__setattr__(self, "vector", checked_vector(self.vector, rule))
        if np.ndim(self.orthographic) or (self.orthographic and not any(self.vector)):
            raise SortError(rule)

    def homogeneous(self, surface: Surface) -> Floats:
        """Return the eye in unit space as (x, y, z, w), where w is 0 for an eye at infinity."""
        vector = np.array(self.vector, float)
        if self.orthographic:
            return np.append(unit(vector), 0.0)
        return np.append(surface.to_unit(vector), 1.0)


Views: TypeAlias = Cone | Eye
ALL_ROUND = Cone()
ABOVE = Cone(half_angle=np.pi / 2)


@dataclass(frozen=True, eq=False)
class Cameras:
    """From unit space, their rows give (x, y, nearness) times w, and w; x and y span ±1."""

    matrices: Floats  # (cameras, 4, 4)
    nearness: tuple[float, float]  # the range of values that the third row takes on the mesh
    magnification: float  # screen units per unit of length, about the mesh's centre
    reversible: bool = False  # each ray also serves the view from its other end


def cameras_for(surface: Surface, views: Views, count: int, seed: int) -> Cameras:
    """Spread `count` cameras over the views, each with its own roll so that pixels never align."""
    if isinstance(views, Eye):
        return _at_eye(views.homogeneous(surface), count, np.random.default_rng(seed))
    return _within_cone(views, count, seed)


@lru_cache(maxsize=32)  # they are the same for every mesh
def _within_cone(views: Cone, count: int, seed: int) -> Cameras:
    random = np.random.default_rng(seed)
    frames = _frames(_directions(views, count, random), random)
    return _facing_centre(frames, CAMERA_DISTANCE, reversible=views.half_angle >= np.pi)


def _directions(views: Cone, count: int, random: np.random.Generator) -> Floats:
    """Return unit vectors on a spiral that covers the cone evenly."""
    height = 1 - (1 - np.cos(views.half_angle)) * (int_range(count) + 0.5) / count
    turn = int_range(count) * GOLDEN_ANGLE + random.uniform(0, 2 * np.pi)
    ring = np.sqrt(1 - height**2)
    spiral = np.stack([ring * np.cos(turn), ring * np.sin(turn), height], axis=1)
    axis = random.normal(size=3) if views.half_angle >= np.pi else np.array(views.axis, float)
    return spiral @ _frames(axis[None], random)[0]


def _frames(backs: Floats, random: np.random.Generator) -> Floats:
    """Return right-handed frames (n, 3, 3) with rows right, up and back."""
    backs = unit(backs)
    rights = unit(np.cross(random.normal(size=backs.shape), backs))
    return np.stack([rights, np.cross(backs, rights), backs], axis=1)


def _facing_centre(frames: Floats, distance: float, reversible: bool = False) -> Cameras:
    """Return cameras that just fit the unit ball. An infinite distance makes them orthographic."""
    pull = 1 / distance
    zoom = float(np.sqrt(1 - pull**2))
    matrices = np.zeros((len(frames), 4, 4))
    matrices[:, :3, :3] = frames * np.array([zoom, zoom, 1], float)[:, None]
    matrices[:, 3, :3] = -pull * frames[:, 2]
    matrices[:, 3, 3] = 1
    return Cameras(matrices, (-1 / (1 + pull), 1 / (1 - pull)), zoom, reversible)


def _at_eye(eye: Floats, count: int, random: np.random.Generator) -> Cameras:
    """Return cameras at one eye. If that is close to the mesh, they look all round."""
    position = eye[:3]
    distance = float(lengths(position)) if eye[3] else np.inf
    if distance > CLOSE_DISTANCE:
        return _facing_centre(_frames(np.tile(position, (count, 1)), random), distance)
    axes = np.eye(3)
    cube = np.array(
        [np.roll(axes, k, 0) * [[s], [1], [s]] for k in range(3) for s in (1, -1)], float
    )
    turns = _frames(random.normal(size=(max(count // 6, 1), 3)), random)
    frames = (cube[None] @ turns[:, None]).reshape(-1, 3, 3)
    matrices = np.zeros((len(frames), 4, 4))
    matrices[:, :2, :3], matrices[:, 3, :3] = frames[:, :2], -frames[:, 2]
    matrices[:, :, 3] = -matrices[:, :, :3] @ position
    matrices[:, 2, 3] = 1
    return Cameras(matrices, (0.0, 50.0), 1.0)
