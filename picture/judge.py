"""Judge a model by what the target engine shows of it, before and after the work."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..engines import Engine
from ..sorting.arrays import Floats, Int64s, connected_pieces, distinct, sum_by
from ..sorting.measuring.views import Views
from ..sorting.surface import Sphere
from ..sorting.work import Work, loop_phases, without_progress
from .alpha import SOLID
from .cameras import VIEWS
from .figures import PictureFigures, Reference, Shot, is_too_deep
from .looks import Look, Plan, Slot, plan_looks
from .scene import DrawCall, Poses, Scenery, framing
from .surroundings import Surroundings
from .things import Thing
from .verdict import ObjectFigures, Picture, Series, Sight
from .view import ANY_CHANGE, GLARING, LEAST_COVER, NOTICEABLE, Change, Errors, View

_MOST_NAMES = 5
# A glaring pixel counts as this many more wrong ones.
_GLARING_WEIGHT = 2
# Among several looks, one that sees just a sliver must not make the worst figure out of it.
_LEAST_COVER = 0.005


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A snapshot is all that the engines draw of a model at one stage of the work."""

    # Most models look the same to all engines, and then this has one entry.
    sceneries: dict[tuple[Engine, ...], Scenery]
    poses: Poses  # that were asked for
    names: dict[int, str]  # by node
    views_at: Callable[[Floats], Views]  # of a thing with this centre
    change: Change = ANY_CHANGE  # since the input

    @property
    def scenery(self) -> Scenery:
        return next(iter(self.sceneries.values()))

    @cached_property
    def frame(self) -> Sphere | None:
        """Return the sphere round what blends, if anything does."""
        return framing(self.scenery.poses[0].calls)


@dataclass
class _Input:
    """The input in one look, as some engines draw it."""

    shots: list[Shot]
    reference: Reference
    figures: list[PictureFigures]  # by engine
    trials: dict[Hashable, list[PictureFigures]] = field(default_factory=dict)


class _Stage:
    """A stage sorts out a snapshot's poses when they are first needed."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._poses: dict[Hashable, Surroundings] = {}

    def round(self, look: Look, engines: tuple[Engine, ...]) -> Surroundings:
        if (key := (engines, look.pose)) not in self._poses:
            self._poses[key] = Surroundings(self.snapshot.sceneries[engines].poses[look.pose].calls)
        return self._poses[key]


class Judge:
    """A judge measures any number of results from the same cameras, and draws the input once."""

    def __init__(self, original: Snapshot, most_things: int, more_views: int = 0) -> None:
        self._original = _Stage(original)
        self._limits = more_views, most_things
        self._plan: Plan | None = None
        self._inputs: dict[tuple[int, tuple[Engine, ...]], _Input] = {}  # by look

    def picture(
        self,
        result: Snapshot | None = None,
        is_trial: bool = False,
        left_out: Container[int] = (),
    ) -> Work[Picture | None]:
        """Measure the input and, if there is one, a result. Return None if it is too much.

        The picture of a trial has its false edges counted, and cannot be drawn again. Subjects
        can be `left_out` of any picture but the first.
        """
        original = self._original.snapshot
        if not original.frame:
            return Picture(doubts=original.scenery.doubts)
        if self._plan is None:
            planning = plan_looks(original.scenery.poses, original.views_at, *self._limits)
            self._plan = yield from without_progress(planning)
        stage = _Stage(result) if result else None
        numbers = (k for k, look in enumerate(self._looks) if look.subject not in left_out)
        tasks = [(k, engines) for k in numbers for engines in original.sceneries]
        phases = loop_phases([len(self._looks[k].cameras) for k, _ in tasks])
        series = []
        for task, phase in zip(tasks, phases, strict=True):
            if (found := (yield from phase(self._series(*task, stage, is_trial)))) is None:
                return None
            series += found
        stages = [original, result] if result else [original]
        doubts = _doubts([scenery for own in stages for scenery in own.sceneries.values()])
        doubts += [
            f"{own.stages[-1].engine.label} reorders connected triangles on import, and this file "
            "does not protect their order."
            for own in series
            if own.stages[-1].is_guess
        ]
        return replace(self._coverage, series=series, doubts=list(dict.fromkeys(doubts)))

    @property
    def _looks(self) -> list[Look]:
        assert self._plan
        return self._plan.looks

    def _series(
        self, number: int, engines: tuple[Engine, ...], result: _Stage | None, is_trial: bool
    ) -> Work[list[Series] | None]:
        look = self._looks[number]
        is_new = (number, engines) not in self._inputs
        of_input, of_result = loop_phases([is_new, result is not None])
        if is_new:
            if not (own := (yield from of_input(self._input(look, engines, is_trial)))):
                return None
            self._inputs[number, engines] = own
        own = self._inputs[number, engines]
        if not own.reference.sees_anything:
            return []
        shots, stages = own.shots, [own.figures]
        if result:
            surroundings = result.round(look, engines)
            key = surroundings.key(look) if is_trial else None
            if (figures := own.trials.get(key)) is None:
                scenes = [*shots[0].scenes, surroundings.scene(look)]
                shots = [s._replace(scenes=scenes, change=result.snapshot.change) for s in shots]
                figures = yield from of_result(own.reference.measure(shots, is_trial))
            if is_trial:
                own.trials[key] = figures
            stages.append(figures)
        sight = Sight(look.subject, self._original.snapshot.scenery.poses[look.pose].name, number)
        series = [Series([], list(both), sight) for both in zip(*stages, strict=True)]
        if is_trial:
            return series
        named = partial(self._worst_object, look, own.reference)
        return [s._replace(shots=shots, names=tuple(map(named, s.stages))) for s in series]

    def _worst_object(self, look: Look, reference: Reference, figures: PictureFigures) -> str:
        if look.is_overview:
            return ""
        calls = reference.views[0].layers.scene.calls
        own = [self._calls[piece.call] for piece in look.thing.pieces] if look.thing else calls
        blame = {call.node: 0.0 for call in own if call.material.blends}
        if len(blame) > 1 and any(figures.wrong):
            for call, share in zip(calls, _blame_by_call(reference, figures).tolist(), strict=True):
                if call.node in blame:
                    blame[call.node] += share
        return self._original.snapshot.names[max(blame, key=blame.__getitem__)]

    def _input(
        self, look: Look, engines: tuple[Engine, ...], is_trial: bool
    ) -> Work[_Input | None]:
        surroundings = self._original.round(look, engines)
        scene, subject = surroundings.scene_with_subject(look)
        shots = [Shot(c.before_all(scene.points), [scene], subject=subject) for c in look.cameras]
        if look is self._looks[0] and is_too_deep(shots[min(len(shots), VIEWS) // 2]):
            return None
        effort = look.effort / len(self._original.snapshot.sceneries)
        reference = Reference(shots, list(engines), effort, _LEAST_COVER * (len(self._looks) > 1))
        figures = yield from reference.measure(shots, is_trial)
        return _Input(
            shots, reference, figures, {surroundings.key(look): figures} if is_trial else {}
        )

    @cached_property
    def _coverage(self) -> Picture:
        """Return a picture that only says which slots have been looked at."""
        assert self._plan
        calls = self._calls
        blended = frozenset(_slot_of(call) for call in calls if call.material.blends)
        slots: dict[int, frozenset[Slot]] = {}
        for look in self._looks:
            own = self._slots_of([look.thing]) if look.thing else blended
            slots[look.subject] = slots.get(look.subject, own) | own
        seen = set()
        for (number, _), each in self._inputs.items():
            if not each.reference.sees_anything:
                continue
            drawn = each.shots[0].scenes[0].calls
            numbers = {k for view in each.reference.views for k in view.calls_seen().tolist()}
            alike = self._alike(self._looks[number])
            seen |= {slot for k in numbers for slot in alike(_slot_of(drawn[k]))}
        passed_over = self._slots_of(self._plan.passed_over)
        return Picture(slots=slots, hidden=blended - seen - passed_over, passed_over=passed_over)

    @property
    def _calls(self) -> list[DrawCall]:
        return self._original.snapshot.scenery.poses[0].calls

    def kinds(self) -> dict[Slot, Hashable]:
        """Return a key for each blended slot of the input: its paint, and how it is built."""
        blended = (call for call in self._calls if call.material.blends and len(call.triangles))
        return {_slot_of(call): (call.paint, _build_of(call)) for call in blended}

    def _slots_of(self, things: Iterable[Thing]) -> frozenset[Slot]:
        pieces = (p for thing in things for own in (thing, *thing.repeats) for p in own.pieces)
        return frozenset(_slot_of(self._calls[piece.call]) for piece in pieces)

    def _alike(self, look: Look) -> Callable[[Slot], set[Slot]]:
        """Return a function for the slots that one stands for: itself, and those in repeats."""
        alike: defaultdict[Slot, set[Slot]] = defaultdict(set)
        for repeat in look.thing.repeats if look.thing else ():
            assert look.thing
            for piece, other in zip(look.thing.pieces, repeat.pieces, strict=True):
                alike[_slot_of(self._calls[piece.call])].add(_slot_of(self._calls[other.call]))
        return lambda slot: alike[slot] | {slot}

    def blame(self, picture: Picture) -> dict[Slot, float]:
        """Say how much of what is still wrong each slot of the input has a part in."""
        blame: defaultdict[Slot, float] = defaultdict(float)
        for reference, series in self._with_references(picture):
            figures = series.stages[-1]
            if not any(figures.wrong):
                continue
            alike = self._alike(self._looks[series.sight.look])
            shares = _blame_by_call(reference, figures) / max(figures.covered, 1)
            for k in np.flatnonzero(shares).tolist():
                slots = alike(_slot_of(reference.views[0].layers.scene.calls[k]))
                for slot in sorted(slots):
                    blame[slot] += shares[k] / len(slots)
        return blame

    def by_object(self, picture: Picture, owners: dict[int, str]) -> Work[dict[str, ObjectFigures]]:
        """Return figures for all that was seen. `owners` names the object of each node."""
        seen = (
            frozenset[Slot]().union(*picture.slots.values()) - picture.hidden - picture.passed_over
        )
        found = {owners[slot.node]: ObjectFigures() for slot in sorted(seen)}
        for reference, series in self._with_references(picture):
            calls = reference.views[0].layers.scene.calls
            names = [owners[call.node] for call in calls]
            group = np.unique(names, return_inverse=True)[1]
            before, after = (_wrong_by_group(reference, series.stages[k], group) for k in (0, -1))
            is_right = Picture(series=[series]).looks_right
            alike = self._alike(self._looks[series.sight.look])
            # What merely shows behind the subject has a look of its own.
            is_subject = [_slot_of(own) in picture.slots[series.sight.subject] for own in calls]
            for k in np.flatnonzero((before[group] + after[group]) * is_subject).tolist():
                for name in found.keys() & {owners[own.node] for own in alike(_slot_of(calls[k]))}:
                    old = found[name]
                    found[name] = ObjectFigures(
                        max(old.before, float(before[group[k]])),
                        max(old.after, float(after[group[k]])),
                        old.looks_right and (is_right or not after[group[k]]),
                    )
            yield 0.0
        return found

    def shares_with_solid_layers(self, picture: Picture) -> Iterator[float]:
        return (_solid_share(r, own.stages[-1]) for r, own in self._with_references(picture))

    def _with_references(self, picture: Picture) -> Iterator[tuple[Reference, Series]]:
        groups = {e: engines for engines in self._original.snapshot.sceneries for e in engines}
        for own in picture.series:
            yield self._inputs[own.sight.look, groups[own.stages[0].engine]].reference, own


def _slot_of(call: DrawCall) -> Slot:
    return Slot(call.node, call.slot)


def _build_of(call: DrawCall) -> int:
    """Tell cards from strands and shells, by the triangles of a connected piece."""
    pieces = distinct(connected_pieces(len(call.points), call.triangles))
    return round(math.log2(len(call.triangles) / len(pieces)))


def _doubts(sceneries: list[Scenery]) -> list[str]:
    doubts = [doubt for scenery in sceneries for doubt in scenery.doubts]
    calls = [call for scenery in sceneries for call in scenery.poses[0].calls]
    textures = (own.texture for call in calls for own in call.material.maps.values())
    images = (texture.preferred_image or texture.image for texture in textures)
    by_fault: dict[str, dict[str, None]] = {}
    for image in (image for image in images if image.is_unreadable):
        by_fault.setdefault(image.fault, {})[f"'{image.name}'"] = None
    for fault, (*names,) in by_fault.items():
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        doubts.append(f"Cannot read the texture {', '.join(names[:_MOST_NAMES])}{more}: {fault}")
    if any(call.material.transmits for call in calls):
        doubts.append("Materials with transmission are drawn as if they had none.")
    if any(call.material.blends and call.material.is_toon for call in calls):
        doubts.append("Toon materials are drawn under a plain light, and without outlines.")
    return doubts


def _blame_by_call(reference: Reference, figures: PictureFigures) -> Floats:
    """Share each wrong pixel among the calls that it shows, by their alpha there."""
    blame = np.zeros(len(reference.views[0].layers.scene.calls))
    for view, errors in zip(reference.views, figures.errors, strict=True):
        layers = view.layers
        weights = _weights(view, errors)
        wrong = np.flatnonzero((weights > 0).take(layers.ray))
        ray, alpha = layers.ray.take(wrong), view.alpha.take(wrong)
        share = alpha * (weights / np.maximum(sum_by(ray, alpha, len(weights)), 1e-6)).take(ray)
        blame += sum_by(layers.scene.call.take(layers.triangle.take(wrong)), share, len(blame))
    return blame


def _wrong_by_group(reference: Reference, figures: PictureFigures, group: Int64s) -> Floats:
    """Return the percentage of wrong pixels in which each group of calls shows."""
    count = int(group.max()) + 1
    wrong = np.zeros(count)
    for view, errors in zip(reference.views, figures.errors, strict=True):
        layers = view.layers
        shows = (_weights(view, errors) > 0)[layers.ray] & (view.alpha > LEAST_COVER)
        pairs = layers.ray[shows] * count + group[layers.scene.call[layers.triangle[shows]]]
        wrong += np.bincount(np.unique(pairs) % count, minlength=count)
    return 100 * wrong / max(figures.covered, 1)


def _solid_share(reference: Reference, figures: PictureFigures) -> float:
    """Return the share of the wrong pixels in which writing depth could make any difference."""
    with_solid = everywhere = 0.0
    for view, errors in zip(reference.views, figures.errors, strict=True):
        weights = _weights(view, errors)
        with_solid += weights[view.layers.rays_with(view.alpha >= SOLID)].sum()
        everywhere += weights.sum()
    return with_solid / max(everywhere, 1)


def _weights(view: View, errors: Errors) -> Floats:
    """Return how much each of the view's rays counts as wrong."""
    weights = np.zeros(view.film.pixels)
    weights[errors.pixel] = (errors.error > NOTICEABLE) + _GLARING_WEIGHT * (errors.error > GLARING)
    return weights[view.layers.pixel]
