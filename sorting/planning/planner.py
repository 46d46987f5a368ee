"""Decide everything about a sort: draw calls, cuts, the order, and the figures before and after."""

from dataclasses import replace

import numpy as np

from ..algorithms import ALGORITHMS, measured
from ..algorithms.interface import Algorithm, Order, Settings, Task
from ..algorithms.measured import PRESETS
from ..arrays import Int64s, compact, int_range, ranks_of
from ..cutting.cutter import Cut
from ..islands import with_close_ups
from ..measuring.figures import (
    MEASURING,
    blend_error,
    error_at_crossings,
    error_between,
    probe,
    probe_as_it_stands,
    probe_hits,
    score,
)
from ..measuring.rays import RaySample, cast
from ..surface import Surface, tied, with_backs_first
from ..work import (
    Phases,
    SortError,
    Work,
    already_done,
    run_during_end_of,
    run_serial,
    without_progress,
)
from .costly_cuts import cut_costly, inherited, task_after
from .draw_calls import order_calls, within_calls
from .interleaving import interleave, tiers_of
from .plan import Draft, Plan
from .protective_runs import protective_runs
from .shortcuts import exact_orders, faultless_order_by_centre, is_measured_first
from .twins import (
    LEAST_GAIN,
    best_without_twins,
    present_order_within,
    with_facing_on_top,
    with_facing_sample,
    without_idle_twins,
)

JUDGING_CAMERAS, JUDGING_HITS, JUDGING_SEED = 128, 1_000_000, 800
# Real alpha does not overturn a lead of this factor at alpha one half.
CLEAR_LEAD = 2
_PHASES = Phases(calls=2, order=68, interleave=22, choose=3, protect=3, after=2)
_WAYS = Phases(in_order=4, by_distance=1)
_INTERLEAVING = Phases(calls=1, again=1)
_CUT_PHASES = Phases(cut=7, order=3)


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


def plan_sort(
    surface: Surface,
    settings: Settings,
    previous_ranks: Int64s | None = None,
    found: Order | None = None,
) -> Work[Plan]:
    """Plan a sort. `measured` must beat `previous_ranks`, which are from an earlier sort.

    `found` is the `order_with_twins` of a plan that differs only in having no twins.
    """
    surface = with_close_ups(surface)
    yield 0.0
    if settings.quality != "best" or settings.algorithm != "measured":
        return (yield from _with_best_calls(surface, settings, previous_ranks, found))
    # A longer search is not always luckier, so it must win on two sets of unseen rays.
    usual = _with_best_calls(surface, replace(settings, quality="balanced"), previous_ranks)
    longer = _with_best_calls(surface, settings, previous_ranks)
    balanced, best = yield from run_serial([usual, longer], [1, 8])
    errors = []
    for plan in balanced, best:
        rays = cast(plan.surface, settings.views, JUDGING_CAMERAS, JUDGING_HITS, JUDGING_SEED)
        errors.append(blend_error((yield from without_progress(rays)), plan.drawn_ranks))
    balanced_error, best_error = errors
    if best_error <= balanced_error and best.after.blend_error <= balanced.after.blend_error:
        return best
    return balanced


def _with_best_calls(
    surface: Surface, settings: Settings, previous_ranks: Int64s | None, found: Order | None = None
) -> Work[Plan]:
    """Plan each allowed way of drawing several materials, and keep the best."""
    plain = replace(settings, draw_calls=0, twin_slots=False)
    slots = len(surface.slots)
    if settings.by_distance:
        plan = yield from _plan(surface, replace(plain, reorder_slots=False), previous_ranks)
        return replace(plan, by_distance=True)
    if slots < 2 or (settings == plain):
        return (yield from _plan(surface, plain, previous_ranks, found))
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
        sample = yield from without_progress(probe_as_it_stands(surface, settings.views))
        floor = error_between(sample, surface.present_ranks(), surface.slot.repeat(2))
        if floor < plan.after.blend_error:
            other = yield from _WAYS("by_distance", _plan(surface, plain, previous_ranks))
            if other.after.blend_error < plan.after.blend_error:
                return replace(other, by_distance=True)
    return plan


def _plan(
    surface: Surface, settings: Settings, previous_ranks: Int64s | None, found: Order | None = None
) -> Work[Plan]:
    """Plan a sort for one way of drawing the materials."""
    algorithm = algorithm_for(settings, len(surface.triangles))
    twins = not algorithm.for_one_eye and settings.twins != "never"
    measuring = _unchanged(surface, settings, twins)
    if not surface.face_count:
        return (yield from measuring).plan
    known = found
    if (yield from without_progress(is_measured_first(surface, settings))):
        unchanged = yield from without_progress(measuring)
        least = LEAST_GAIN if twins and surface.two_sided.any() else 0
        if present := present_order_within(least, unchanged, settings):
            return (yield from _finished(present, surface, settings))
        measuring = already_done(unchanged)
        known = (faultless_order_by_centre(unchanged, settings) if twins else None) or found
    interleaves = _may_interleave(surface, settings)
    call = np.zeros(2 * surface.face_count, np.int64)
    if not interleaves:
        call = yield from _PHASES("calls", order_calls(surface, settings, twins))
    bands = surface.with_layers(call)
    task = Task(surface, settings, bands if bands.any() else None)
    search = already_done((None, known)) if known else _cut_and_order(algorithm, task)
    ordering = run_during_end_of(search, measuring)
    (cut, order), unchanged = yield from _PHASES("order", ordering)
    start = with_facing_on_top(unchanged) if twins else unchanged
    if not (twins or algorithm.for_one_eye):
        order = replace(order, ranks=ranks_of(tied(order.ranks)))
    draft = yield from without_progress(_drafted(start, settings, call, cut, order, twins))
    others = order.alternatives
    if settings.algorithm == "measured":
        others = others + (yield from without_progress(exact_orders(draft, settings)))
    if interleaves:
        interleaving = _interleaved(draft, settings, others, twins)
        draft, others = yield from _PHASES("interleave", interleaving)
    if settings.algorithm == "measured" and twins:
        choice = _best_or_unchanged(draft, start, settings, others, previous_ranks)
        draft = yield from _PHASES("choose", choice)
    elif settings.algorithm == "measured":
        draft = best_without_twins(draft, unchanged, settings, others)
    if twins and settings.twins == "auto":
        draft = yield from without_progress(without_idle_twins(draft, unchanged, settings))
    plan = yield from _finished(draft, surface, settings)
    # The calls of several slots, and cuts, would be others with twins.
    is_reusable = len(surface.slots) == 1 and not settings.cut_budget
    return replace(plan, order_with_twins=order.with_twins) if is_reusable else plan


def _finished(draft: Draft, uncut: Surface, settings: Settings) -> Work[Plan]:
    if settings.protect_order:
        draft = yield from _PHASES("protect", _protected(draft, settings))
    return (yield from _PHASES("after", _with_figures(draft, uncut, settings)))


def _may_interleave(surface: Surface, settings: Settings) -> bool:
    """Say whether calls may be split: if the limit allows, or layers or priorities require it."""
    return settings.draw_calls > len(surface.slots) or (
        settings.draw_calls > 0 and bool(tiers_of(surface).any())
    )


def _interleaved(
    draft: Draft, settings: Settings, others: list[Int64s], twins: bool
) -> Work[tuple[Draft, list[Int64s]]]:
    """Return the draft with its calls, and other orders that are worth a try within those."""
    plan = draft.plan
    ranks = draft.plan.ranks
    if settings.algorithm == "measured":
        others = [within_calls(other, plan.bands, draft.decals) for other in others]
        ranks = min([ranks, *others], key=lambda candidate: blend_error(draft.sample, candidate))
    finding = interleave(plan.surface, settings, ranks, draft.decals, twins)
    plan = replace(plan, call=(yield from _INTERLEAVING("calls", finding)))
    plan = replace(plan, ranks=within_calls(ranks, plan.bands, draft.decals))
    others = []
    if settings.algorithm == "measured" and blend_error(draft.sample, plan.ranks):
        again = measured.order(Task(plan.surface, settings, plan.bands, plan.ranks))
        others = [(yield from _INTERLEAVING("again", again)).ranks]
    return replace(draft, plan=plan), others


def _unchanged(surface: Surface, settings: Settings, twins: bool) -> Work[Draft]:
    sample = yield from MEASURING("cast", probe_as_it_stands(surface, settings.views))
    plan = Plan(
        surface=surface,
        ranks=int_range(2 * surface.face_count),
        call=compact(surface.slot).repeat(2),
        twinned_slots=frozenset(surface.slots.tolist() if twins else ()),
        before=(yield from MEASURING("score", score(sample, surface.present_ranks()))),
    )
    if twins and surface.backs_first.any():  # twins are drawn where they are stored
        plan = replace(plan, ranks=surface.present_ranks())
    draft = Draft(plan, sample, _decals_to_keep(sample.decals, twins))
    if ALGORITHMS[settings.algorithm].for_one_eye or not surface.face_count:
        return draft
    return (yield from without_progress(with_facing_sample(draft, settings)))


def _drafted(
    unchanged: Draft, settings: Settings, call: Int64s, cut: Cut | None, order: Order, twins: bool
) -> Work[Draft]:
    """Return the algorithm's order, as draw calls and decals let it be."""
    plan, sample, decals = unchanged.plan, unchanged.sample, unchanged.decals
    if cut and len(cut.opened):
        plan = replace(plan, surface=cut.surface, cut=cut)
        call = inherited(call, cut.source_face)
        sample = yield from (probe if twins else probe_as_it_stands)(cut.surface, settings.views)
        decals = sample.decals
    # The exact algorithms mind decals themselves, and moving any piece could spoil their order.
    if order.cut:
        decals = decals[:0]
    if order.decals is not None:
        decals = np.vstack([decals, order.decals])
    decals = _decals_to_keep(decals, twins)
    plan = replace(
        plan, call=call, ranks=within_calls(order.ranks, plan.surface.with_layers(call), decals)
    )
    return Draft(plan, sample, decals, None if plan.cut else unchanged.facing_sample)


def _decals_to_keep(decals: Int64s, twins: bool) -> Int64s:
    """Return the decals to keep. Without twins, coincident faces keep their order as a whole."""
    if twins:
        return decals
    decals = np.sort(decals, axis=1)
    return np.vstack([decals & ~1, decals | 1])


def _best_or_unchanged(
    draft: Draft,
    unchanged: Draft,
    settings: Settings,
    others: list[Int64s],
    previous_ranks: Int64s | None,
) -> Work[Draft]:
    """Return the draft with its best order, or the unchanged one if no order beats that."""
    plan = draft.plan
    to_beat = draft.plan.before.blend_error
    if (np.diff(tiers_of(unchanged.plan.surface)) < 0).any():  # then the present order will not do
        to_beat = np.inf
    candidates = [plan.ranks, *(within_calls(ranks, plan.bands, draft.decals) for ranks in others)]
    if not plan.cut and previous_ranks is not None:
        candidates.append(within_calls(previous_ranks, plan.bands, draft.decals))
        to_beat = min(to_beat, blend_error(draft.sample, candidates[-1]))
    if settings.also_backs_first and not plan.cut and plan.twinned.any():
        # Twins must not lose what drawing backs first gave for nothing.
        stored = int_range(len(plan.ranks))
        free = with_backs_first(stored, plan.surface.slot.repeat(2), plan.twinned)
        free = within_calls(free, plan.bands, draft.decals)
        if blend_error(draft.sample, free) < blend_error(draft.sample, plan.ranks):
            candidates.append(free)
    best = yield from _best(plan.surface, settings, draft.sample, candidates, to_beat)
    return unchanged if best is None else replace(draft, plan=replace(plan, ranks=best))


def _protected(draft: Draft, settings: Settings) -> Work[Draft]:
    plan = draft.plan
    run, ranks = yield from protective_runs(
        plan.surface, settings.views, plan.ranks, plan.bands, plan.twinned, draft.decals
    )
    return replace(draft, plan=replace(plan, run=run, ranks=ranks))


def _with_figures(draft: Draft, uncut: Surface, settings: Settings) -> Work[Plan]:
    plan = draft.plan
    ranks = plan.drawn_ranks
    after = yield from score(draft.sample, ranks, plan.surface.origin)
    if (hits := probe_hits(uncut)) != probe_hits(plan.surface):  # more rays find more conflicts
        as_before = yield from without_progress(probe(plan.surface, settings.views, hits=hits))
        counted = yield from without_progress(score(as_before, ranks, plan.surface.origin))
        after = replace(after, conflicting_pairs=counted.conflicting_pairs)
    between = error_between(draft.sample, ranks, plan.call) if plan.call.any() else 0.0
    crossings = (
        error_at_crossings(plan.surface, draft.sample, ranks) if after.blend_error > 1 else 0.0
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
