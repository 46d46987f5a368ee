"""Move cameras to where a person could stand: into rooms, before walls, and out of solids."""

from typing import NamedTuple

import numpy as np

from ..sorting.arrays import Floats, Mask, dot_rows
from ..sorting.measuring.views import CAMERA_DISTANCE, CLOSE_DISTANCE
from ..sorting.surface import Sphere
from .cameras import Camera
from .obstacles import PROBES, Hits, Obstacles

# A camera goes back this share of the way from one obstacle to the next.
_BACKING_UP = 0.85
# The shares of the probes that end at a wall in a room, at a back inside a solid, and anywhere at
# all in a sealed hollow.
_WALLED, _BURIED, _SEALED = 0.7, 0.6, 0.95
# In metres. Files often have other units, so a shell that faces outward may be just a bottle.
_ROOM_WIDTH, _WIDEST_OUTWARD_ROOM = 2.0, 25.0
# If fewer cameras than this share are outside all glass, then the thing is kept in glass.
_LEAST_OUTSIDE = 1 / 3
_LEVEL = 0.99  # the upward part of a floor's normal
_DOWNWARD = np.argsort(PROBES[:, 2], kind="stable")[:5]
_LEAST_CLEARANCE = 0.02  # radii


class _Stand(NamedTuple):
    """Both are in radii from the centre."""

    distance: float
    middle: float  # of the free stretch that it lies on


class _Places(NamedTuple):
    is_walled: Mask
    is_room: Mask
    is_free: Mask  # neither in a solid, nor in a hollow that nobody could enter
    clearance: Floats  # to the nearest obstacle ahead


def standing_clear(cameras: list[Camera], frame: Sphere, obstacles: Obstacles) -> list[Camera]:
    """Move each camera along its line of sight to the frame's centre, or drop it.

    Where a room is too small to step back from the frame, a second camera stands inside.
    """
    if not obstacles:
        return cameras
    backs = np.array([camera.axes[2] for camera in cameras], float)
    hits = obstacles.hits(np.tile(frame.centre, (len(backs), 1)), backs).solid()
    choices = [
        (number, stand)
        for number in range(len(cameras))
        for stand in _stands(hits.distance[hits.ray == number] / frame.radius, frame.radius)
    ]
    ways = backs[[number for number, _ in choices]]
    away = frame.radius * np.array([stand for _, stand in choices], float)
    eyes, middles = (frame.centre + ways * own[:, None] for own in away.T)
    hits = obstacles.round_about(eyes)
    places = _places(hits.solid(), -ways, obstacles, frame.radius)
    in_glass = ~_places(hits, -ways, obstacles, frame.radius).is_free
    is_room = places.is_room
    # In a corner, a room looks tight. The middle of the same stretch is in the same room.
    if (unsure := places.is_walled & ~is_room).any():
        hits = obstacles.round_about(middles[unsure]).solid()
        is_room[unsure] = _places(hits, ways[unsure], obstacles, frame.radius).is_room
    is_inside = away[:, 0] < CLOSE_DISTANCE * frame.radius
    clearance = places.clearance / frame.radius
    may_stand = (is_room | (places.is_free & ~is_inside)) & (clearance > _LEAST_CLEARANCE)
    if (outside := may_stand & ~in_glass).sum() >= _LEAST_OUTSIDE * may_stand.sum():
        may_stand = outside | (may_stand & is_room)
    placed: dict[tuple[int, bool], Camera] = {}
    for k in np.flatnonzero(may_stand).tolist():
        number, stand = choices[k]
        moved = cameras[number].moved_to(stand.distance, float(clearance[k]))
        placed.setdefault((number, bool(is_inside[k])), moved)
    return list(placed.values())


def _stands(walls: Floats, radius: float) -> list[_Stand]:
    """List where a camera might stand on a line that meets these walls, the better ones first."""
    ends = np.append(walls[walls < CAMERA_DISTANCE], CAMERA_DISTANCE)
    widths = np.diff(ends, prepend=0.0)
    distances = np.append((ends - (1 - _BACKING_UP) * widths)[:-1], CAMERA_DISTANCE)
    is_outside = distances >= CLOSE_DISTANCE
    chosen = [int(is_outside.argmax()), len(ends) - 1]
    if (inner := widths * ~is_outside).max() * radius >= _ROOM_WIDTH / 4:
        chosen.append(int(inner.argmax()))
    return [_Stand(float(distances[k]), ends[k] - widths[k] / 2) for k in dict.fromkeys(chosen)]


def _places(hits: Hits, sights: Floats, obstacles: Obstacles, radius: float) -> _Places:
    """Tell what kind of places some probes were sent from, with cameras that look these ways."""
    hits = hits.nearest()

    def by_probe(values: Floats | Mask, missed: float = 0) -> Floats:
        table = np.full(len(sights) * len(PROBES), missed, float)
        table[hits.ray] = values
        return table.reshape(len(sights), -1)

    distance = by_probe(hits.distance, np.inf)
    walled = np.isfinite(distance).mean(axis=1)
    is_back = hits.facing > 0
    is_buried = by_probe(is_back).mean(axis=1) >= _BURIED
    width = np.median(distance + distance[:, ::-1], axis=1)
    has_floor = by_probe(np.abs(hits.slope) > _LEVEL)[:, _DOWNWARD].mean(axis=1) > 0.5
    # A room's walls may face outward if they show from both sides, and if its size is likely.
    is_room = by_probe(~is_back | obstacles.is_two_sided[hits.call]).mean(axis=1) >= _WALLED
    is_room &= has_floor & (width >= _ROOM_WIDTH)
    is_room &= ~is_buried | ((width >= radius / 2) & (width <= _WIDEST_OUTWARD_ROOM))
    is_hollow = (walled >= _SEALED) & (width < _ROOM_WIDTH) & ~has_floor
    is_ahead = dot_rows(sights[:, None], PROBES) > 0.3
    clearance = np.where(is_ahead, distance, np.inf).min(axis=1)
    return _Places(walled >= _WALLED, is_room, is_room | ~(is_buried | is_hollow), clearance)
