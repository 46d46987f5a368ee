"""Plan the looks that a model gets: at the whole, at each thing in it, and in each pose."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..sorting.arrays import Floats
from ..sorting.islands import gaps_between, size_of
from ..sorting.measuring.views import ALL_ROUND, Eye, Views
from ..sorting.surface import Sphere
from ..sorting.work import Work
from .cameras import VIEWS, Camera, cameras_round
from .obstacles import BoxTree, Obstacles
from .scene import DrawCall, Pose, framing
from .standpoints import standing_clear
from .things import Thing, things_of, without_repeats

WHOLE = -1  # the subject that is all of the model
# Up to this many looks get all their views and pixels. More have to share them.
_FULL_LOOKS = 4
_FEWEST_VIEWS, _FEWEST_MORE = 4, 2
# What a look counts for in that, beside one at a thing in its first pose.
_SIDE_LOOK = 0.25
# Nobody looks at a thing while it has less than this share of the size that it grows to.
_SHRUNK = 0.05
_FILLING = 0.9
_NEARBY = 0.25  # what moves within this share of a thing's size may change its picture


class Slot(NamedTuple):
    """A slot is the faces that have one material in one node."""

    node: int
    slot: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Look:
    """A look is one subject in one pose, with the cameras round it."""

    subject: int = WHOLE  # or the largest node of a thing
    is_overview: bool = False  # of several things
    pose: int = 0
    frame: Sphere
    thing: Thing | None = None  # None: it is all that blends, and nothing else is left out
    cameras: list[Camera]
    effort: float = 1.0


class Plan(NamedTuple):
    looks: list[Look]
    passed_over: list[Thing]  # of the first pose, as there are too many


def plan_looks(
    poses: list[Pose], views_at: Callable[[Floats], Views], more_views: int, most_things: int
) -> Work[Plan]:
    """`views_at` gives the views of a thing with this centre."""
    calls = poses[0].calls
    frame = framing(calls)
    assert frame
    views = views_at(frame.centre)
    if isinstance(views, Eye):  # the user has said where people look from
        cameras = cameras_round(frame, views)
        return Plan([Look(pose=k, frame=frame, cameras=cameras) for k in range(len(poses))], [])
    obstacles = _obstacles_of(poses)
    blended = [number for number, call in enumerate(calls) if call.material.blends]
    things = yield from things_of(calls, blended, partial(obstacles, 0, True))
    is_one = len(things) == 1
    looks = [Look(is_overview=not is_one, frame=frame, cameras=[])]
    passed_over: list[Thing] = []
    sizes = size_of(np.array([[call.bounds for call in pose.calls] for pose in poses], float))
    is_grown = sizes > _SHRUNK * sizes.max(axis=0)
    for number, pose in enumerate(poses):
        found = things
        if number:
            changed = _changed_calls(things, calls, pose.calls)
            grown = [k for k in changed if is_grown[number, k]]
            found = yield from things_of(pose.calls, grown, partial(obstacles, number, True))
        if is_one and len(found) == 1:
            looks += [replace(looks[0], pose=number, frame=found[0].frame)] if number else []
            continue
        found = [own for own in found if any(is_grown[number, piece.call] for piece in own.pieces)]
        found = yield from without_repeats(found, pose.calls, upright=views != ALL_ROUND)
        found.sort(key=lambda thing: -sum(len(piece.triangles) for piece in thing.pieces))
        room = max(most_things // len(poses), 1) if number else most_things
        passed_over += [] if number else found[room:]
        for thing in found[:room]:
            node = pose.calls[thing.pieces[0].call].node
            looks.append(
                Look(subject=node, pose=number, frame=thing.frame, thing=thing, cameras=[])
            )
    if not is_grown[0, blended].any() and len(looks) > 1:
        del looks[0]
    placed = []
    for look, share in _with_shares(looks):
        count = max(round(VIEWS * share**0.5), _FEWEST_VIEWS)
        more = max(round(more_views * share), min(more_views, _FEWEST_MORE))
        cameras = cameras_round(look.frame, views_at(look.frame.centre), count, more, look.pose)
        cameras = standing_clear(cameras, look.frame, obstacles(look.pose, bool(look.thing)))
        placed.append(replace(look, cameras=cameras, effort=share * (1 + more / count)))
        yield 0.0
    return Plan([look for look in placed if look.cameras], passed_over)


def _obstacles_of(poses: list[Pose]) -> Callable[[int, bool], Obstacles]:
    """Return a function for the obstacles of a pose, with or without those that blend."""
    first = poses[0].calls
    moves = [any(pose.calls[k] is not call for pose in poses) for k, call in enumerate(first)]

    @cache
    def tree(pose: int, moving: bool, blends: bool) -> BoxTree:
        calls = enumerate(poses[pose].calls)
        return BoxTree(
            {k: c for k, c in calls if (moves[k], c.material.blends) == (moving, blends)}
        )

    def obstacles(pose: int, with_blended: bool) -> Obstacles:
        kinds = (False, True) if with_blended else (False,)
        trees = [tree(pose * moving, moving, kind) for moving in (False, True) for kind in kinds]
        return Obstacles(first, trees)

    return obstacles


def _changed_calls(things: list[Thing], first: list[DrawCall], now: list[DrawCall]) -> list[int]:
    """List the calls of the things that move, and of those that something moves beside."""
    moved = [old.bounds for old, new in zip(first, now, strict=True) if new is not old]
    boxes = np.array(moved, float).reshape(-1, 2, 3)
    near = (t for t in things if (gaps_between(boxes, t.box) <= _NEARBY * size_of(t.box)).any())
    return sorted({piece.call for thing in near for piece in thing.pieces})


def _with_shares(looks: list[Look]) -> Iterator[tuple[Look, float]]:
    """Give each look its share of the effort that one thing would get alone."""
    subjects = set()
    weights = []
    for look in looks:
        weights.append(_SIDE_LOOK if look.subject in subjects or look.is_overview else 1.0)
        subjects.add(look.subject)
    share = min(_FULL_LOOKS / sum(weights), 1)
    widest = max((look.frame.radius for look in looks if look.thing), default=0)
    for look, weight in zip(looks, weights, strict=True):
        # An overview has the most to show, unless one of its things fills it.
        is_full = look.is_overview and widest < _FILLING * look.frame.radius
        yield look, 1.0 if is_full else weight * share
