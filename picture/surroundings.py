"""Cut a pose down to what the cameras round one thing can see of it."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, compacted, int_range
from ..sorting.islands import gaps_between
from .cameras import BEHIND
from .looks import Look
from .scene import DrawCall, Scene

_REACH = BEHIND + 0.2  # radii
_WORTH_CUTTING = 500  # triangles


class Surroundings:
    def __init__(self, calls: list[DrawCall]) -> None:
        self._calls = calls
        self._boxes = np.array([call.bounds for call in calls], float).reshape(-1, 2, 3)
        # An engine may order a call by the others of its object, or by the first of its batch.
        self._of_node: dict[int, list[int]] = {}
        self._first_of_batch: dict[Hashable, int] = {}
        for number, call in enumerate(calls):
            self._of_node.setdefault(call.node, []).append(number)
            self._first_of_batch.setdefault(call.batch, number)

    def key(self, look: Look) -> Hashable:
        """Return a key for all that a remedy can change in a look's picture."""
        return tuple(self._calls[number].fingerprint for number in self._numbers(look))

    def scene(self, look: Look) -> Scene:
        return self._scene(look, self._kept(look))

    def scene_with_subject(self, look: Look) -> tuple[Scene, Mask | None]:
        """Also find the triangles of the look's thing. The calls must be the input's."""
        kept = self._kept(look)
        if look.thing is None:
            return self._scene(look, kept), None
        is_own = {k: np.zeros(len(self._calls[k].triangles), bool) for k in kept}
        for piece in look.thing.pieces:
            is_own[piece.call][piece.triangles] = True
        own = [is_own[k] if some is None else is_own[k][some] for k, some in kept.items()]
        return self._scene(look, kept), np.concatenate(own)

    def _numbers(self, look: Look) -> list[int]:
        if look.thing is None:
            return list(range(len(self._calls)))
        near = np.flatnonzero(gaps_between(self._boxes, _region(look)) == 0).tolist()
        calls = [self._calls[number] for number in near]
        related = {k for node in {call.node for call in calls} for k in self._of_node[node]}
        related |= {self._first_of_batch[call.batch] for call in calls if call.batch is not None}
        return sorted(related or {0})

    def _kept(self, look: Look) -> dict[int, Int64s | None]:
        """Return the triangles to keep of each call, or None for all of them."""
        kept: dict[int, Int64s | None] = dict.fromkeys(self._numbers(look))
        region = _region(look)
        for number in kept if look.thing else ():
            call = self._calls[number]
            if len(call.triangles) < _WORTH_CUTTING:
                continue
            if gaps_between(call.bounds, region):
                kept[number] = int_range(0)
            elif not (is_in := call.triangles_in(region)).all():
                kept[number] = np.flatnonzero(is_in)
        return kept

    def _scene(self, look: Look, kept: dict[int, Int64s | None]) -> Scene:
        return Scene([_with_only(self._calls[k], some) for k, some in kept.items()], look.frame)


def _region(look: Look) -> Floats:
    return look.frame.centre + _REACH * look.frame.radius * np.array([[-1], [1]], float)


def _with_only(call: DrawCall, triangles: Int64s | None) -> DrawCall:
    """The bounds that the engine sorts it by stay those of the whole call."""
    if triangles is None:
        return call
    used, corners = compacted(call.triangles[triangles], len(call.points))
    return replace(
        call,
        points=call.points[used],
        triangles=corners,
        material=call.material.at(used),
        normals=None if call.normals is None else call.normals[used],
        layer=None if call.layer is None else call.layer[triangles],
    )
