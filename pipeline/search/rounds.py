"""Add remedies one at a time, and keep those that pay. docs/limits.md describes the method."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...picture.looks import WHOLE
from ...picture.verdict import Picture
from ...sorting.work import Phases, Work, loop_phases, run_serial
from ..assets.asset import Asset
from ..assets.recipe import Part, Recipe, Use
from ..options import ORDER
from ..remedies.remedy import Remedy, Symptoms
from ..remedies.table import REMEDIES
from .parts import Parts
from .scores import ERROR_FLOOR, Trial, error_of, terms_of
from .trials import Trials

# A remedy is not tried unless its kind of fault has this much blend error.
_LEAST_ERROR = 0.1
_NEAR_MISS = 0.25  # in the unit of a score
_NEARLY = 1.25  # times the error
_PHASES = Phases(samples=0.3, everywhere=3, within_budget=1, follow_ups=1, by_part=2)


class Standards(NamedTuple):
    right_error: float  # below this visible error, in percent, it ends
    right_spot: float  # unless the worst spot is over this
    least_share: float  # of the error, that a kind of fault must have for its remedy to be tried
    least_gain: float  # that a remedy must bring beyond its price
    goes_by_part: bool  # it may give a remedy to some parts alone, which no option can say

    def are_met_by(self, picture: Picture) -> bool:
        has_spot = picture.worst_spot(-1) > self.right_spot
        return picture.visible_error(-1) < self.right_error and not has_spot


class RemedySearch:
    """A search changes only the remedies that its recipes list."""

    def __init__(self, asset: Asset, trials: Trials, parts: Parts, standards: Standards) -> None:
        self._asset = asset
        self._trials = trials
        self._parts = parts
        self._standards = standards
        self._named = named_parts(asset)
        # Beside the many calls of an earlier split, any further remedy would seem cheap.
        self._was_split = any(record.is_in_pieces for record in asset.chosen)

    def round(self, best: Trial, remedies: Iterable[Remedy]) -> Work[Trial]:
        """Try each remedy on top of those that have been kept so far."""
        listed = [remedy for remedy in remedies if remedy.name in best.recipe.uses]
        for remedy, phase in zip(listed, loop_phases(len(listed)), strict=True):
            assert best.picture
            may_save = remedy.replaces_others and set(self.ours(best)) - {ORDER}
            is_wrong = not self._standards.are_met_by(best.picture)
            is_needed = may_save or _may_spare_step(remedy, best) or is_wrong
            if is_needed and remedy.name not in self._named:
                best = yield from phase(self._with_remedy(best, remedy))
        return best

    def is_any_promising(self, best: Trial, remedies: list[Remedy]) -> bool:
        """Say whether a round may try anything. The picture need not be that of a trial."""
        symptoms = self._symptoms(best, self._parts.all)
        return any(_is_worth_trying(remedy, best, symptoms) for remedy in remedies)

    def with_named(self, best: Trial) -> Work[Trial]:
        """Add, whatever they gain, the named remedies that are listed because of a budget."""
        for name in (name for name in best.recipe.uses if name in self._named):
            parts = self._named[name]
            symptoms = self._symptoms(best, parts)
            added = _adding(symptoms, best.recipe, REMEDIES[name], parts)
            trial = yield from self._with_best_count(
                best, added.narrowed(name, parts), name, symptoms
            )
            if trial.picture is None and (parts := self._worst_that_fit(best, trial, name)):
                trial = yield from self._trials.of(added.narrowed(name, parts))
            best = trial if trial.picture else best
        return best

    def _with_remedy(self, best: Trial, remedy: Remedy) -> Work[Trial]:
        """Return the better of this trial and of the best way to add a remedy to it."""
        parts = self._in_need(best)
        if remedy.replaces_others:
            parts = parts.union(*(best.recipe.uses[name].parts for name in self.ours(best)))
            parts = parts.difference(*self._named.values())
        if _may_spare_step(remedy, best):
            parts = self._parts.all
        symptoms = self._symptoms(best, parts)
        if not _is_worth_trying(remedy, best, symptoms):
            return best
        alone = everywhere = _adding(symptoms, best.recipe, remedy, parts)
        for companion in (REMEDIES[name] for name in remedy.companions):
            if companion.name not in self._named and (
                companion.is_default or companion.is_promising(symptoms)
            ):
                everywhere = _adding(symptoms, everywhere, companion, parts)
        if remedy.is_slow:
            sparing = self._trials.sparing_crowds(best, everywhere, remedy.name)
            alone = everywhere = yield from _PHASES("samples", sparing)
        counting = self._with_best_count(best, everywhere, remedy.name, symptoms)
        first = yield from _PHASES("everywhere", counting)
        if remedy.name not in (*first.remedies, *remedy.follow_ups):
            return best
        trials = [first]
        if not self._trials.budget.holds(first.cost) and self._standards.goes_by_part:
            recipes = alone, *self._making_room(best, first, remedy.name)
            trials += yield from _PHASES("within_budget", self._all_of(recipes))
        trial = min(trials, key=lambda own: own.score)
        if trial.picture and trial.recipe.key != best.recipe.key:
            follow_ups = (REMEDIES[name] for name in remedy.follow_ups)
            trial = yield from _PHASES("follow_ups", self.round(trial, follow_ups))
        least_gain = self._standards.least_gain
        # Those that build on the order help each other, so their parts are chosen in the end.
        stands_alone = remedy.name == ORDER or not remedy.needs_order
        if stands_alone or trial.score >= best.score - least_gain:
            trial = yield from _PHASES("by_part", self._where_it_pays(best, trial, remedy.name))
        # The order costs next to nothing, and helps in close views that the picture may miss.
        least_gain *= -1 if remedy.name == ORDER else 1
        yield 1.0
        # Only by ending the blending may a remedy leave a named one with nothing to do.
        lost = set(best.remedies).intersection(self._named).difference(trial.remedies)
        if lost and remedy.needs_order:
            return best
        added = (REMEDIES[name] for name in trial.remedies if name not in best.remedies)
        is_grudged = self._was_split or any(own.is_last_resort(symptoms) for own in added)
        if is_grudged and remedy.name != ORDER and _is_nearly_as_good(best, trial):
            return best
        return trial if trial.score < best.score - least_gain else best

    def _with_best_count(
        self, without: Trial, recipe: Recipe, name: str, symptoms: Symptoms
    ) -> Work[Trial]:
        """Try a recipe. If the remedy has counts, go up through them for as long as that gains."""
        counts = REMEDIES[name].counts
        if not counts:
            return (yield from self._trials.of(recipe))
        trials: list[Trial] = []
        for count, phase in zip(own := counts(symptoms), loop_phases(len(own)), strict=True):
            use = recipe.uses[name]._replace(values=((name, count),))
            trials.append((yield from phase(self._trials.of(recipe.with_use(name, use)))))
            *earlier, last = trials
            # The first count may be too coarse to gain, so it need only come near.
            to_beat = earlier[-1].score if earlier else without.score + _NEAR_MISS
            if last.score >= to_beat or not last.picture:
                return earlier[-1] if earlier else last
            if last.picture.looks_right:  # by one standard, so that a tip finds what its flag will
                break
        return trials[-1]

    def _all_of(self, recipes: Iterable[Recipe]) -> Work[list[Trial]]:
        return run_serial([self._trials.of(recipe) for recipe in recipes])

    def _wrong(self, picture: Picture) -> dict[int, Picture]:
        return {
            k: own for k, own in picture.subjects.items() if not self._standards.are_met_by(own)
        }

    def _in_need(self, trial: Trial) -> frozenset[Part]:
        """Leave out the things that are right already, as they would be left alone."""
        picture = trial.picture
        assert picture
        if len(picture.subjects) < 2 or not self._standards.goes_by_part:
            return self._parts.all
        wrong = self._wrong(picture)
        blamed = (self._parts.blame(own) for own in wrong.values())
        parts = self._parts.of_subjects(picture, wrong.keys() - {WHOLE}).union(*blamed)
        return self._trials.with_whole_crowds(parts)

    def _symptoms(self, trial: Trial, parts: frozenset[Part]) -> Symptoms:
        picture = trial.picture
        assert picture
        asset = self._asset
        share = self._standards.least_share
        # The error between objects is known only of an asset that has been sorted and measured.
        after, between = asset.outcome.after, asset.outcome.error_between_objects
        least = share * after.blend_error if after else 0
        materials_interlock = trial.between_materials >= max(least, _LEAST_ERROR)
        if ORDER in trial.recipe.uses and not trial.recipe.has(ORDER):  # then no plan can tell
            materials_interlock = any(len(record.slots) > 1 for record in asset.chosen)
        wrong = Picture(series=[s for own in self._wrong(picture).values() for s in own.series])
        rests = any(record.wishes.poses == "rest" for record in asset.chosen)
        solid_shares = self._trials.judge.shares_with_solid_layers
        return Symptoms(
            asset=asset,
            recipe=trial.recipe,
            remedies=trial.remedies,
            cost=trial.cost,
            budget=self._trials.budget.triangles,
            share=self._parts.size(parts) / max(self._parts.triangles.total(), 1),
            is_wrong_in_motion=rests and not self._standards.are_met_by(picture.in_motion),
            visible_error=picture.visible_error(-1),
            crossings=trial.crossings,
            most_calls=trial.most_calls,
            has_solid_layers=lambda: any(own >= share for own in solid_shares(wrong)),
            objects_overlap=len(asset.chosen) > 1 and (between is None or between > least),
            materials_interlock=materials_interlock,
        )

    def _making_room(self, best: Trial, trial: Trial, remedy: str) -> Iterator[Recipe]:
        """Yield the trial's recipe in place of another remedy, or on the worst parts alone."""
        for name, other in REMEDIES.items():
            if (
                other.adds_triangles
                and trial.recipe.has(name)
                and name not in (remedy, *self._named)
            ):
                yield trial.recipe.without(name)
        if parts := self._worst_that_fit(best, trial, remedy):
            yield trial.recipe.narrowed(remedy, parts)

    def _worst_that_fit(self, without: Trial, trial: Trial, remedy: str) -> frozenset[Part]:
        """Choose the parts with most error for their size, as far as the budget has room."""
        assert without.picture
        triangles = self._parts.triangles
        blame = dict.fromkeys(triangles, 0.0)
        for own in without.picture.subjects.values():
            for part, share in self._parts.blame(own).items():
                blame[part] += share
        share = self._trials.budget.share_that_fits(without.cost, trial.cost)
        room = share * self._parts.size(trial.recipe.uses[remedy].parts)
        parts = set()
        for part in sorted(triangles, key=lambda own: -blame[own] / triangles[own]):
            is_wanted = part in self._named[remedy] if remedy in self._named else blame[part]
            if is_wanted and triangles[part] <= room:
                room -= triangles[part]
                parts.add(part)
        return frozenset(parts)

    def _where_it_pays(self, without: Trial, trial: Trial, remedy: str) -> Work[Trial]:
        """Take a remedy from the parts that seem not to gain by it, if a trial bears that out."""
        if not (without.picture and trial.picture and self._standards.goes_by_part):
            return trial
        parts = trial.recipe.uses[remedy].parts
        worse = set(trial.picture.worsened) - {WHOLE, *without.picture.worsened}
        unharmed = parts - self._parts.of_subjects(trial.picture, worse)
        choices = [unharmed]
        price = trial.prices[WHOLE] - without.prices[WHOLE]
        if remedy != ORDER or price >= self._standards.least_gain:
            gaining = (
                k for k, own in trial.scores.items() if k != WHOLE and own < without.scores[k]
            )
            by_thing = parts & self._parts.of_subjects(trial.picture, gaining)
            profits = self._profits(without, trial, parts)
            paying = {part for part in parts if profits[part] > 0}
            if paying == parts and REMEDIES[remedy].adds_triangles:
                # A part gets credit for what merely shows through it, so try the better ones alone.
                mean = sum(profits.values()) / self._parts.size(parts)
                paying = {p for p in parts if profits[p] >= mean * self._parts.triangles[p]}
            choices = [unharmed & paying, by_thing]
        choices = list(map(self._trials.with_whole_crowds, choices))
        recipes = (trial.recipe.narrowed(remedy, own) for own in choices if own)
        return min([*(yield from self._all_of(recipes)), trial], key=lambda own: own.score)

    def _profits(self, without: Trial, trial: Trial, parts: frozenset[Part]) -> dict[Part, float]:
        """Estimate each part's gain in all subjects, less its share of the price."""
        assert without.picture and trial.picture
        profit: defaultdict[Part, float] = defaultdict(float)
        for subject, picture in trial.picture.subjects.items():
            terms = zip(terms_of(without.picture.subjects[subject]), terms_of(picture), strict=True)
            for was, now in terms:
                error = error_of(now) + ERROR_FLOOR
                for part, gain in self._parts.gains(was, now).items():
                    profit[part] += gain / error
            own = (
                parts if subject == WHOLE else parts & self._parts.of(trial.picture.slots[subject])
            )
            price = (trial.prices[subject] - without.prices[subject]) / (self._parts.size(own) or 1)
            for part in own:
                profit[part] -= price * self._parts.triangles[part]
        return {part: profit[part] for part in self._parts.triangles if part in parts}

    def without_needless(self, best: Trial) -> Work[Trial]:
        """Take each remedy, the dearest first, from all the parts that do not need it after all."""
        is_order_free = not self._asset.model.is_compressed()
        names = [name for name in self.ours(best) if not (name == ORDER and is_order_free)]
        phases = iter(loop_phases(2 * len(names)))
        for name in (name for name in names if name in best.remedies):
            without = yield from next(phases)(self._trials.of(best.recipe.without(name)))
            if without.score <= best.score:
                best = without
            else:
                best = yield from next(phases)(self._where_it_pays(without, best, name))
        return best

    def ours(self, trial: Trial) -> list[str]:
        """List the remedies of a trial that the user has not named, the dearest first."""
        used = (name for name in reversed(REMEDIES) if name in trial.remedies)
        return [name for name in used if trial.recipe.has(name) and name not in self._named]


def _may_spare_step(remedy: Remedy, best: Trial) -> bool:
    return remedy.spares_step and best.has_step


def _is_worth_trying(remedy: Remedy, best: Trial, symptoms: Symptoms) -> bool:
    return _may_spare_step(remedy, best) or remedy.is_promising(symptoms)


def _is_nearly_as_good(one: Trial, better: Trial) -> bool:
    """Say whether each subject looks about as right in one trial as in a better one."""
    if not (one.picture and better.picture):
        return False
    return all(
        error_of(own) <= _NEARLY * error_of(better.picture.subjects[k]) + ERROR_FLOOR
        for k, own in one.picture.subjects.items()
    )


def _adding(symptoms: Symptoms, recipe: Recipe, remedy: Remedy, parts: frozenset[Part]) -> Recipe:
    """Add a remedy for these parts, with the order if it needs that."""
    if remedy.needs_order:
        recipe = recipe.widened(ORDER, parts)
    values = remedy.values(symptoms) if remedy.values else {remedy.name: True}
    if remedy.counts:
        values = {remedy.name: remedy.counts(symptoms)[0]}
    had = recipe.uses.get(remedy.name, Use()).parts
    return recipe.with_use(remedy.name, Use(parts | had, tuple(values.items())))


def named_parts(asset: Asset) -> dict[str, frozenset[Part]]:
    """Return the remedies that the user has named, and those that they need, with their parts."""
    named: defaultdict[str, set[Part]] = defaultdict(set)
    for record in asset.chosen:
        for remedy in (own for own in REMEDIES.values() if record.wishes.asks_for(own.name)):
            named[remedy.name] |= record.parts
            if remedy.needs_order:
                named[ORDER] |= record.parts
            if remedy.needs_twins and record.wishes.may_twin:
                named["twins"] |= record.parts
    return {name: frozenset(parts) for name, parts in named.items()}
