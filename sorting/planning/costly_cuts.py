"""Cut faces where that removes most error, within a budget."""

from dataclasses import replace

import numpy as np

from ..algorithms import measured
from ..algorithms.interface import Order, Task
from ..arrays import Int64s
from ..cutting.candidates import CutCandidate, best_candidates, located_votes
from ..cutting.cutter import Cut, Cutter
from ..measuring.figures import blend_error
from ..measuring.rays import cast
from ..work import Phases, Work, loop_phases, without_progress

# Each round of cuts takes the next seed.
CUTTING_SEED, JUDGING_SEED = 3, 30
# Cuts change what is worth cutting next, so the budget is spent over several rounds.
ROUNDS = {"fast": 3, "balanced": 8, "best": 16}
GUIDE = measured.Preset(48, 500_000, 1_500, 1, 5, (6_000,), 3)
# Pieces gain nothing while they share a patch, so the last search splits far more than usual.
THOROUGH = {
    "fast": measured.Preset(48, 600_000, 700, 1, 5, (14_000,), 3),
    "balanced": measured.Preset(256, 4_000_000, 700, 1, 10, (14_000,), 12),
    "best": measured.PRESETS["best"],
}
# Cuts are kept only if they pay: the faces as a multiple of the uncut ones, and the share of the
# error that may then be left.
WORTHWHILE = (1, 3), (1, 0.95)
CAMERAS, HITS = 96, 600_000
_PHASES = Phases(whole=20, cut=55, pieces=25)
_ROUND_PHASES = Phases(cast=2, candidates=4, order=4)


def cut_costly(task: Task) -> Work[tuple[Cut | None, Order]]:
    """Return the cut, or None if it does not pay, and the measured order of what results."""
    preset = THOROUGH[task.settings.quality]
    whole = yield from _PHASES("whole", measured.order(task, preset))
    cut, ranks = yield from _PHASES("cut", _cut_in_rounds(task, whole.ranks))
    if not len(cut.opened):
        return None, whole
    pieces = yield from _PHASES("pieces", measured.order(task_after(cut, task, ranks), preset))
    errors = []
    for surface, order in (task.surface, whole), (cut.surface, pieces):
        rays = cast(surface, task.settings.views, CAMERAS, HITS, JUDGING_SEED, real=True)
        errors.append(blend_error((yield from without_progress(rays)), order.ranks, real=True))
    allowed = np.interp(cut.surface.face_count / task.surface.face_count, *WORTHWHILE)
    return (cut, pieces) if errors[1] < allowed * errors[0] else (None, whole)


def _cut_in_rounds(task: Task, ranks: Int64s) -> Work[tuple[Cut, Int64s]]:
    """Spend the budget. Return the cut, and good ranks for its sides."""
    settings = task.settings
    cutter = Cutter(task.surface)
    cut = cutter.result()
    rounds = ROUNDS[settings.quality]
    for done, phase in enumerate(loop_phases(rounds)):
        seed = CUTTING_SEED + done
        rays = cast(cut.surface, settings.views, CAMERAS, HITS, seed, real=True, locate=True)
        sample = yield from phase(_ROUND_PHASES("cast", rays))
        votes = located_votes(sample, ranks, task_after(cut, task).draw_call)
        candidates = yield from phase(
            _ROUND_PHASES("candidates", best_candidates(cutter, cut, votes))
        )
        if not candidates:
            break
        spent = cutter.added_faces
        origin = _accept(cutter, candidates, allowed=-(-settings.cut_budget * (done + 1) // rounds))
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
    """Return the task of ordering what the cut makes of this task's surface."""
    draw_call = None if task.draw_call is None else inherited(task.draw_call, cut.source_face)
    return replace(task, surface=cut.surface, draw_call=draw_call, start=start)


def inherited(values: Int64s, source_face: Int64s) -> Int64s:
    """Carry per-side values over to the faces that were cut from these faces."""
    return values.reshape(-1, 2)[source_face].ravel()
