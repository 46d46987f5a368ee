"""Cut faces where that removes most error, within a budget."""

from dataclasses import replace

import numpy as np

from ..algorithms import measured
from ..algorithms.interface import Order, Task
from ..arrays import Int64s
from ..cutting.candidates import CutCandidate, best_candidates
from ..cutting.cutter import Cut, Cutter
from ..measuring.figures import blend_error
from ..measuring.rays import RaySample, cast
from ..surface import Surface
from ..work import Phases, Work, loop_phases, run_serial, without_progress

# Each round of cuts takes the next seed.
CUTTING_SEED, JUDGING_SEED = 3, 30
# Cuts change what is worth cutting next, so the budget is spent over several rounds.
ROUNDS = {"fast": 3, "balanced": 5, "best": 16}
# These searches go on from the order so far, so they have no coarse stage.
GUIDE = measured.Preset(48, 500_000, 0, 0, 0, (6_000,), 2)
# Pieces gain nothing while they share a patch, so the last search splits far more than usual.
THOROUGH = {
    "fast": measured.Preset(48, 600_000, 0, 0, 0, (14_000,), 3),
    "balanced": measured.Preset(300, 4_500_000, 0, 0, 0, (14_000,), 7),
    "best": replace(measured.PRESETS["best"], starts=0),
}
# Cuts are kept only if they pay: the faces as a multiple of the uncut ones, and the share of the
# error that may then be left.
WORTHWHILE = (1, 3), (1, 0.95)
# The thorough search alone would leave at least this share of the uncut faces' error.
THOROUGH_ALONE = 0.85
CAMERAS, HITS, JUDGING_HITS = 96, 600_000, 300_000
# One of many small meshes needs no more hits than these, as further ones gain less than a percent.
FEWEST_HITS, HITS_A_TRIANGLE = 60_000, 3_000
# A round tries this many triangles, and this many more for each face that it may add.
FEWEST_TRIED, TRIED_A_FACE = 200, 1.5
_PHASES = Phases(whole=10, cut=50, pieces=40)
_ROUND_PHASES = Phases(cast=2, candidates=4, order=4)


def cut_costly(task: Task) -> Work[tuple[Cut | None, Order]]:
    """Return the cut, or None if it does not pay, and the measured order of what results."""
    preset = THOROUGH[task.settings.quality]
    whole = yield from _PHASES("whole", measured.order(task))
    cut, ranks = yield from _PHASES("cut", _cut_in_rounds(task, whole.ranks))
    if not len(cut.opened):
        return None, whole
    pieces = yield from _PHASES("pieces", measured.order(task_after(cut, task, ranks), preset))
    allowed = np.interp(cut.surface.face_count / task.surface.face_count, *WORTHWHILE)
    uncut, as_cut = yield from without_progress(
        run_serial([_judging_rays(task.surface, task), _judging_rays(cut.surface, task)])
    )
    to_beat = blend_error(as_cut, pieces.ranks, real=True) / allowed
    if to_beat < THOROUGH_ALONE * blend_error(uncut, whole.ranks, real=True):
        return cut, pieces
    # The gain may come from the longer search, and not from the cuts.
    again = yield from without_progress(measured.order(replace(task, start=whole.ranks), preset))
    if to_beat < blend_error(uncut, again.ranks, real=True):
        return cut, pieces
    return None, replace(again, alternatives=[whole.ranks, *whole.alternatives])


def _judging_rays(surface: Surface, task: Task) -> Work[RaySample]:
    hits = _at_most(JUDGING_HITS, task)
    return cast(surface, task.settings.views, CAMERAS, hits, JUDGING_SEED, real=True)


def _at_most(hits: int, task: Task) -> int:
    if measured.effort_share(task.surface, task.settings) == 1:
        return hits
    return min(hits, max(HITS_A_TRIANGLE * len(task.surface.triangles), FEWEST_HITS))


def _cut_in_rounds(task: Task, ranks: Int64s) -> Work[tuple[Cut, Int64s]]:
    """Spend the budget. Return the cut, and good ranks for its sides."""
    settings = task.settings
    cutter = Cutter(task.surface)
    cut = cutter.result()
    rounds, hits = ROUNDS[settings.quality], _at_most(HITS, task)
    for done, phase in enumerate(loop_phases(rounds)):
        seed = CUTTING_SEED + done
        rays = cast(cut.surface, settings.views, CAMERAS, hits, seed, real=True, locate=True)
        sample = yield from phase(_ROUND_PHASES("cast", rays))
        spent = cutter.added_faces
        allowed = -(-settings.cut_budget * (done + 1) // rounds)
        most = FEWEST_TRIED + int(TRIED_A_FACE * (allowed - spent))
        search = best_candidates(cutter, cut, sample, ranks, task_after(cut, task).draw_call, most)
        if not (candidates := (yield from phase(_ROUND_PHASES("candidates", search)))):
            break
        origin = _accept(cutter, candidates, allowed)
        if cutter.added_faces == spent:
            continue
        old_face = np.zeros(len(origin), np.int64)
        old_face[cut.piece] = cut.surface.face
        old_face = old_face[origin][cutter.triangulate()]
        cut = cutter.result()
        old_face = old_face[cut.piece][cut.surface.triangle_ranges.starts]
        warm = task_after(cut, task, inherited(ranks, old_face))
        ranks = (yield from phase(_ROUND_PHASES("order", measured.order(warm, GUIDE)))).ranks
    return cut, ranks


def _accept(cutter: Cutter, candidates: list[CutCandidate], allowed: int) -> list[int]:
    """Make the best cuts that the budget allows. Return for each piece the piece that it was."""
    origin = list(range(len(cutter.loops)))
    for _, piece, plane, thickness in sorted(candidates, key=lambda candidate: -candidate.gain):
        price = cutter.price(piece, plane, thickness)
        if price is not None and cutter.added_faces + price <= allowed:
            cutter.split(piece, plane, thickness)
            origin.append(piece)
    return origin


def task_after(cut: Cut, task: Task, start: Int64s | None = None) -> Task:
    draw_call = None if task.draw_call is None else inherited(task.draw_call, cut.source_face)
    return replace(task, surface=cut.surface, draw_call=draw_call, start=start)


def inherited(values: Int64s, source_face: Int64s) -> Int64s:
    """Carry per-side values over to the faces that were cut from these faces."""
    return values.reshape(-1, 2)[source_face].ravel()
