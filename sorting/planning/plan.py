"""Decide everything about a sort: draw calls, cuts, the order, and the figures before and after."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algorithms import ALGORITHMS, measured
from ..algorithms.interface import Algorithm, Order, Task
from ..algorithms.measured import PRESETS
from ..arrays import Int64s, compact, distinct, int_range, run_heads, running_count, sort_with_order
from ..cutting.cutter import Cut
from ..draw_call_order import DrawCallOrder
from ..measuring.figures import (
    MEASURING,
    Figures,
    blend_error,
    error_at_crossings,
    error_between,
    probe,
    probe_hits,
    score,
)
from ..measuring.rays import RaySample, cast
from ..settings import Settings
from ..surface import Surface
from ..work import Phases, SortError, Work, run_during_end_of, run_serial, without_progress
from .costly_cuts import cut_costly, inherited, task_after
from .draw_calls import order_calls, within_calls
from .interleaving import interleave, tiers_of
from .protective_runs import protective_runs

JUDGING_CAMERAS, JUDGING_HITS, JUDGING_SEED = 128, 1_000_000, 800
# Real alpha does not overturn a lead of this factor at alpha one half.
CLEAR_LEAD = 2
_PHASES = Phases(calls=2, order=68, interleave=22, choose=3, protect=3, after=2)
_WAYS = Phases(in_order=4, by_distance=1)
_INTERLEAVING = Phases(calls=1, again=1)
_CUT_PHASES = Phases(cut=7, order=3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A plan holds all that was decided for one surface, and its figures."""

    surface: Surface  # as cut
    cut: Cut | None = None
    ranks: Int64s  # per side
    call: Int64s  # per side: the place of its draw call
    twins: bool  # whether the backs of two-sided faces become faces of their own
    run: Int64s | None = None  # per side, if the order is to be protected
    before: Figures = Figures()
    after: Figures = Figures()
    by_distance: bool = False  # the calls keep their own bounds, for the engine to sort them by
    crossings: float = 0.0  # the part of the blend error that lies between faces which cross
    between_calls: float = 0.0  # the part of the blend error that no order of faces can fix

    @property
    def bands(self) -> Int64s:
        """Number the sides by their draw call and, within that, by their layer."""
        return self.surface.with_layers(self.call)

    @property
    def draw_calls(self) -> int:
        return len(distinct(self.call[self.sides_in_order]))

    @property
    def triangles(self) -> int:
        twinned = self.surface.two_sided[self.surface.face] & self.twins
        return len(twinned) + int(np.count_nonzero(twinned))

    def as_drawn(self) -> Surface:
        """Return the bare geometry once the plan is applied."""
        surface, sides = self.surface, self.sides_in_order
        triangle, side = surface.triangles_of(sides)
        triangles = np.where(
            side[:, None] & 1, surface.triangles[triangle, ::-1], surface.triangles[triangle]
        )
        call = compact(self.call[sides])
        call_order = surface.call_order
        slot = surface.slot[sides[run_heads(call)] >> 1]
        if call_order:
            call_order = DrawCallOrder(call_order.centres[slot], call_order.priority[slot])
        return Surface(
            surface.points,
            triangles,
            running_count(run_heads(side)) - 1,
            surface.two_sided[sides >> 1] & (not self.twins),
            call,
            call_order=call_order,
            layer=None if surface.layer is None else surface.layer[sides >> 1],
        )

    @cached_property
    def sides_in_order(self) -> Int64s:
        """Return the sides that become faces, in drawing order."""
        sides = self.surface.sides if self.twins else 2 * int_range(self.surface.face_count)
        return sides[sort_with_order(self.ranks[sides]).order]


def algorithm_for(settings: Settings, triangles: int) -> Algorithm:
    """Return the chosen algorithm, or refuse before any work is done."""
    for name, known in (settings.algorithm, ALGORITHMS), (settings.quality, PRESETS):
        if not isinstance(name, str) or name not in known:
            raise SortError(f"'{name}' is unknown. Choose from: {', '.join(known)}.")
    algorithm = ALGORITHMS[settings.algorithm]
    if triangles > algorithm.max_triangles:
        raise SortError(
            f"{triangles:,} triangles is past the limit of {algorithm.max_triangles:,} for "
            f"'{settings.algorithm}'. Use the 'measured' algorithm instead."
        )
    return algorithm


@dataclass(frozen=True, eq=False)
class _Draft:
    """A draft is a plan in the making, with the rays that judge it."""

    plan: Plan
    sample: RaySample
    decals: Int64s  # (n, 2) coincident sides, whose order must stay


def plan_sort(
    surface: Surface, settings: Settings, previous_ranks: Int64s | None = None
) -> Work[Plan]:
    """Plan a sort. `measured` must beat `previous_ranks`, which are from an earlier sort."""
    if settings.quality != "best" or settings.algorithm != "measured":
        return (yield from _with_best_calls(surface, settings, previous_ranks))
    # A longer search is not always luckier, so it must win on two sets of unseen rays.
    usual = _with_best_calls(surface, replace(settings, quality="balanced"), previous_ranks)
    longer = _with_best_calls(surface, settings, previous_ranks)
    balanced, best = yield from run_serial([usual, longer], [1, 8])
    errors = []
    for plan in balanced, best:
        rays = cast(plan.surface, settings.views, JUDGING_CAMERAS, JUDGING_HITS, JUDGING_SEED)
        errors.append(blend_error((yield from without_progress(rays)), plan.ranks))
    balanced_error, best_error = errors
    if best_error <= balanced_error and best.after.blend_error <= balanced.after.blend_error:
        return best
    return balanced


def _with_best_calls(
    surface: Surface, settings: Settings, previous_ranks: Int64s | None
) -> Work[Plan]:
    """Plan each allowed way of drawing several materials, and keep the best."""
    plain = replace(settings, draw_calls=0, twin_slots=False)
    slots = len(surface.slots)
    if slots < 2 or (settings == plain):
        return (yield from _plan(surface, plain, previous_ranks))
    if not settings.draw_calls:  # twin slots do not always pay
        plans = yield from run_serial(
            [_plan(surface, way, previous_ranks) for way in (plain, settings)]
        )
        return min(plans, key=lambda plan: plan.after.blend_error)

    limit = settings.draw_calls if settings.reorder_slots else 1
    if settings.twin_slots and limit <= slots:
        limit = 2 * slots
    call_order = surface.call_order
    level = replace(call_order, centres=0 * call_order.centres) if call_order else None
    in_order = _plan(
        replace(surface, call_order=level), replace(plain, draw_calls=limit), previous_ranks
    )
    plan = yield from _WAYS("in_order", in_order)
    # Parts that stand side by side are better left to the engine, which sorts them every frame.
    is_free = surface.layer is None and surface.pinned is None and settings.reorder_slots
    if call_order and call_order.depends_on_view(surface.slots) and is_free:
        sample = yield from without_progress(probe(surface, settings.views))
        floor = error_between(sample, surface.present_ranks(), surface.slot.repeat(2))
        if floor < plan.after.blend_error:
            other = yield from _WAYS("by_distance", _plan(surface, plain, previous_ranks))
            if other.after.blend_error < plan.after.blend_error:
                return replace(other, by_distance=True)
    return plan


def _plan(surface: Surface, settings: Settings, previous_ranks: Int64s | None) -> Work[Plan]:
    """Plan a sort for one way of drawing the materials."""
    algorithm = algorithm_for(settings, len(surface.triangles))
    twins = not algorithm.for_one_eye
    measuring = _unchanged(surface, settings, twins)
    if not surface.face_count:
        return (yield from measuring).plan
    interleaves = _may_interleave(surface, settings)
    call = np.zeros(2 * surface.face_count, np.int64)
    if not interleaves:
        call = yield from _PHASES("calls", order_calls(surface, settings, twins))
    bands = surface.with_layers(call)
    task = Task(surface, settings, bands if bands.any() else None)
    ordering = run_during_end_of(_cut_and_order(algorithm, task), measuring)
    (cut, order), unchanged = yield from _PHASES("order", ordering)
    draft = yield from without_progress(_drafted(unchanged, settings, call, cut, order))
    others = order.alternatives
    if interleaves:
        draft, others = yield from _PHASES("interleave", _interleaved(draft, settings, others))
    if settings.algorithm == "measured":
        choice = _best_or_unchanged(draft, unchanged, settings, others, previous_ranks)
        draft = yield from _PHASES("choose", choice)
    if settings.protect_order:
        draft = yield from _PHASES("protect", _protected(draft, settings))
    return (yield from _PHASES("after", _with_figures(draft, surface, settings)))


def _may_interleave(surface: Surface, settings: Settings) -> bool:
    """Say whether calls may be split: if the limit allows, or layers or priorities require it."""
    return settings.draw_calls > len(surface.slots) or (
        settings.draw_calls > 0 and bool(tiers_of(surface).any())
    )


def _interleaved(
    draft: _Draft, settings: Settings, others: list[Int64s]
) -> Work[tuple[_Draft, list[Int64s]]]:
    """Return the draft with its calls, and other orders that are worth a try within those."""
    plan = draft.plan
    ranks = draft.plan.ranks
    if settings.algorithm == "measured":
        others = [within_calls(other, plan.bands, draft.decals) for other in others]
        ranks = min([ranks, *others], key=lambda candidate: blend_error(draft.sample, candidate))
    finding = interleave(plan.surface, settings, ranks, draft.decals, plan.twins)
    plan = replace(plan, call=(yield from _INTERLEAVING("calls", finding)))
    plan = replace(plan, ranks=within_calls(ranks, plan.bands, draft.decals))
    others = []
    if settings.algorithm == "measured" and blend_error(draft.sample, plan.ranks):
        again = measured.order(Task(plan.surface, settings, plan.bands, plan.ranks))
        others = [(yield from _INTERLEAVING("again", again)).ranks]
    return replace(draft, plan=plan), others


def _unchanged(surface: Surface, settings: Settings, twins: bool) -> Work[_Draft]:
    present = surface.present_ranks()
    sample = yield from MEASURING("cast", probe(surface, settings.views))
    before = yield from MEASURING("score", score(sample, present))
    call = compact(surface.slot).repeat(2)
    plan = Plan(surface=surface, ranks=present, call=call, twins=twins, before=before)
    return _Draft(plan, sample, _decals_to_keep(sample.decals, twins))


def _drafted(
    unchanged: _Draft, settings: Settings, call: Int64s, cut: Cut | None, order: Order
) -> Work[_Draft]:
    """Return the algorithm's order, as draw calls and decals let it be."""
    plan, sample = unchanged.plan, unchanged.sample
    if cut and len(cut.opened):
        plan = replace(plan, surface=cut.surface, cut=cut)
        call = inherited(call, cut.source_face)
        sample = yield from probe(cut.surface, settings.views)
    # The exact algorithms mind decals themselves, and moving any piece could spoil their order.
    decals = sample.decals[:0] if order.cut else sample.decals
    if order.decals is not None:
        decals = np.vstack([decals, order.decals])
    decals = _decals_to_keep(decals, plan.twins)
    plan = replace(
        plan, call=call, ranks=within_calls(order.ranks, plan.surface.with_layers(call), decals)
    )
    return _Draft(plan, sample, decals)


def _decals_to_keep(decals: Int64s, twins: bool) -> Int64s:
    """Return the decals to keep. Without twins, the two sides of a face stay together."""
    return decals if twins else np.vstack([decals & ~1, decals | 1])


def _best_or_unchanged(
    draft: _Draft,
    unchanged: _Draft,
    settings: Settings,
    others: list[Int64s],
    previous_ranks: Int64s | None,
) -> Work[_Draft]:
    """Return the draft with its best order, or the unchanged one if no order beats that."""
    plan = draft.plan
    to_beat = draft.plan.before.blend_error
    if (np.diff(tiers_of(unchanged.plan.surface)) < 0).any():  # then the present order will not do
        to_beat = np.inf
    candidates = [plan.ranks, *(within_calls(ranks, plan.bands, draft.decals) for ranks in others)]
    if not plan.cut and previous_ranks is not None:
        candidates.append(within_calls(previous_ranks, plan.bands, draft.decals))
        to_beat = min(to_beat, blend_error(draft.sample, candidates[-1]))
    best = yield from _best(plan.surface, settings, draft.sample, candidates, to_beat)
    return unchanged if best is None else replace(draft, plan=replace(plan, ranks=best))


def _protected(draft: _Draft, settings: Settings) -> Work[_Draft]:
    plan = draft.plan
    run, ranks = yield from protective_runs(
        plan.surface, settings.views, plan.ranks, plan.bands, plan.twins, draft.decals
    )
    return replace(draft, plan=replace(plan, run=run, ranks=ranks))


def _with_figures(draft: _Draft, uncut: Surface, settings: Settings) -> Work[Plan]:
    plan = draft.plan
    after = yield from score(draft.sample, plan.ranks, plan.surface.origin)
    if (hits := probe_hits(uncut)) != probe_hits(plan.surface):  # more rays find more conflicts
        as_before = yield from without_progress(probe(plan.surface, settings.views, hits=hits))
        counted = yield from without_progress(score(as_before, plan.ranks, plan.surface.origin))
        after = replace(after, conflicting_pairs=counted.conflicting_pairs)
    between = error_between(draft.sample, plan.ranks, plan.call) if plan.call.any() else 0.0
    crossings = (
        error_at_crossings(plan.surface, draft.sample, plan.ranks) if after.blend_error > 1 else 0.0
    )
    return replace(plan, after=after, between_calls=between, crossings=crossings)


def _cut_and_order(algorithm: Algorithm, task: Task) -> Work[tuple[Cut | None, Order]]:
    if algorithm.for_one_eye or not task.settings.cut_budget:
        order = yield from algorithm.run(task)
        return order.cut, order
    if task.settings.algorithm == "measured":
        return (yield from cut_costly(task))
    cut, _ = yield from _CUT_PHASES("cut", cut_costly(task))
    if cut:
        task = task_after(cut, task)
    return cut, (yield from _CUT_PHASES("order", algorithm.run(task)))


def _best(
    surface: Surface,
    settings: Settings,
    sample: RaySample,
    candidates: list[Int64s],
    to_beat: float,
) -> Work[Int64s | None]:
    """Return the candidate that looks best on unseen rays, unless all are worse than `to_beat`."""
    errors = [blend_error(sample, ranks) for ranks in candidates]
    allowed = [index for index, error in enumerate(errors) if error <= to_beat]
    real_errors = errors
    if errors[0] <= to_beat and all(error >= CLEAR_LEAD * errors[0] for error in errors[1:]):
        return candidates[0]
    if len(allowed) > 1 and any(
        known is not None for known in (surface.face_alpha, surface.alpha, surface.occluders)
    ):
        real = yield from probe(surface, settings.views, real=True)
        real_errors = [blend_error(real, ranks, real=True) for ranks in candidates]
    return candidates[min(allowed, key=lambda k: (real_errors[k], errors[k]))] if allowed else None
