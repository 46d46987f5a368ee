"""How an engine orders the draw calls of a surface, when it does not simply keep their order."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Int64s, Mask, compact, int_range, runs, sort_with_order


@dataclass(frozen=True, eq=False)
class DrawCallOrder:
    """Calls are drawn by priority, and then far to near by centre.

    Calls that tie keep their order.
    """

    centres: Floats  # (slots, 3) in world space
    priority: Int64s
    backs_first: Mask | None = None  # (slots,) drawn twice if double-sided: backs, and then fronts

    @classmethod
    def in_order(cls, slots: int, centre: Floats | None = None) -> "DrawCallOrder":
        centres = np.tile(np.zeros(3) if centre is None else centre, (slots, 1))
        return cls(centres, np.zeros(slots, np.int64))

    def of_slots(self, slots: Int64s) -> "DrawCallOrder":
        backs_first = None if self.backs_first is None else self.backs_first[slots]
        return DrawCallOrder(self.centres[slots], self.priority[slots], backs_first)

    @classmethod
    def joined(cls, parts: "list[DrawCallOrder]") -> "DrawCallOrder":
        backs_first = np.concatenate(
            [
                np.zeros(len(part.priority), bool) if part.backs_first is None else part.backs_first
                for part in parts
            ]
        )
        return cls(
            np.vstack([part.centres for part in parts]),
            np.concatenate([part.priority for part in parts]),
            backs_first if backs_first.any() else None,
        )

    def depends_on_view(self, slots: Int64s) -> bool:
        return bool((self.centres[slots] != self.centres[slots[:1]]).any())

    def places(self, nearness: Floats) -> Int64s:
        """Turn (views, slots) nearness into each slot's place in each view. Ties share a place."""
        by_distance = np.unique(nearness, return_inverse=True)[1].reshape(nearness.shape)
        keys = (self.priority - self.priority.min()) * nearness.size + by_distance
        places = compact((int_range(len(keys))[:, None] * (keys.max() + 1) + keys).ravel())
        places = places.reshape(keys.shape)
        return places - places.min(axis=1, keepdims=True)


def box_centres(points: Floats, triangles: Int64s, slot: Int64s, slots: int) -> Floats:
    """Return (slots, 3) middles of the box round each slot's triangles. `slot` is per triangle."""
    slot, order = sort_with_order(slot)
    centres = np.zeros((slots, 3))
    starts = runs(slot).starts
    if len(slot):
        corners = points[triangles[order].ravel()].astype(float)
        low, high = (f.reduceat(corners, 3 * starts) for f in (np.minimum, np.maximum))
        centres[slot[starts]] = (low + high) / 2
    return centres
