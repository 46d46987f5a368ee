"""All that is decided for one surface, whoever applies it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.interface import Order
from ..arrays import (
    Int64s,
    Mask,
    compact,
    distinct,
    one_of,
    run_heads,
    running_count,
    sort_with_order,
)
from ..cutting.cutter import Cut
from ..measuring.figures import Figures
from ..measuring.rays import RaySample
from ..surface import Surface, per_side, with_backs_first


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    surface: Surface  # as cut
    cut: Cut | None = None
    ranks: Int64s  # per side
    call: Int64s  # per side: the place of its draw call
    twinned_slots: frozenset[int]  # where the backs of two-sided faces become faces of their own
    run: Int64s | None = None  # per side, if the order is to be protected
    before: Figures = Figures()
    after: Figures = Figures()
    by_distance: bool = False  # the calls keep their own bounds, for the engine to sort them by
    crossings: float = 0.0  # the part of the blend error that lies between faces which cross
    between_calls: float = 0.0  # the part of the blend error that no order of faces can fix
    order_with_twins: Order | None = None  # which spares a later plan with twins its search

    @property
    def bands(self) -> Int64s:
        """Number the sides by their draw call and, within that, by their layer."""
        return self.surface.with_layers(self.call)

    @cached_property
    def twinned(self) -> Mask:
        return self.surface.two_sided & one_of(self.surface.slot, self.twinned_slots)

    @property
    def has_all_twins(self) -> bool:
        return bool(np.array_equal(self.twinned, self.surface.two_sided))

    @property
    def changes_nothing(self) -> bool:
        """Say whether it keeps the faces as they are, in their order and in their draw calls."""
        is_split = self.run is not None and bool(self.run.any())
        if self.cut or is_split or self.twinned.any():
            return False
        in_order = bool((np.diff(self.sides_in_order) > 0).all())
        return in_order and self.draw_calls == len(self.surface.slots)

    @property
    def drawn_ranks(self) -> Int64s:
        """Return the order in which the engine draws the sides."""
        return with_backs_first(self.ranks, self.call, self.surface.backs_first & ~self.twinned)

    @property
    def draw_calls(self) -> int:
        return len(distinct(self.call[self.sides_in_order]))

    @property
    def triangles(self) -> int:
        twinned = self.twinned[self.surface.face]
        return len(twinned) + int(np.count_nonzero(twinned))

    def as_drawn(self) -> Surface:
        """Return the bare geometry once the plan is applied."""
        surface, sides = self.surface, self.sides_in_order
        triangle, side = surface.triangles_of(sides)
        triangles = np.where(
            side[:, None] & 1, surface.triangles[triangle, ::-1], surface.triangles[triangle]
        )
        call = compact(self.call[sides])
        slot = surface.slot[sides[run_heads(call)] >> 1]
        return Surface(
            surface.points,
            triangles,
            running_count(run_heads(side)) - 1,
            (surface.two_sided & ~self.twinned)[sides >> 1],
            call,
            call_order=surface.call_order.of_slots(slot) if surface.call_order else None,
            layer=None if surface.layer is None else surface.layer[sides >> 1],
        )

    @cached_property
    def sides_in_order(self) -> Int64s:
        """Return the sides that become faces, in drawing order."""
        sides = np.flatnonzero(per_side(np.ones_like(self.twinned), self.twinned))
        return sides[sort_with_order(self.ranks[sides]).order]


@dataclass(frozen=True, eq=False)
class Draft:
    """A draft is a plan in the making, with the rays that judge it."""

    plan: Plan
    sample: RaySample
    decals: Int64s  # (n, 2) coincident sides, whose order must stay
    # The same rays with coincident faces stacked backs first, if `sample` has them in another way.
    facing_sample: RaySample | None = None
