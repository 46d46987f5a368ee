"""Add remedies one at a time, and keep those that pay. docs/remedies.md describes the method."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...picture.judge import Picture
from ...sorting.work import Work, loop_phases, without_progress
from ..assets.asset import Asset
from ..assets.recipe import Part, Recipe, Use
from ..options import ORDER
from ..remedies.remedy import Remedy, Symptoms
from ..remedies.table import REMEDIES
from .trials import ERROR_FLOOR, Trial, Trials, error_of

# A remedy is not tried unless its kind of fault has this much blend error.
_LEAST_ERROR = 0.1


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

    def __init__(self, asset: Asset, trials: Trials, standards: Standards) -> None:
        self._asset = asset
        self._trials = trials
        self._standards = standards
        self._named = named_parts(asset)
        self._parts = frozenset[Part]().union(*(record.parts for record in asset.chosen))
        self._triangles = Counter[Part]()
        for record in asset.chosen:
            for slot in record.slots:
                count = record.node.triangle_counts[slot] * record.node.copies
                self._triangles[record.part(slot)] += count

    def round(self, best: Trial, remedies: Iterable[Remedy]) -> Work[Trial]:
        """Try each remedy on top of those that have been kept so far."""
        listed = [remedy for remedy in remedies if remedy.name in best.recipe.uses]
        for remedy, phase in zip(listed, loop_phases(len(listed)), strict=True):
            assert best.picture
            if remedy.name not in self._named and not self._standards.are_met_by(best.picture):
                best = yield from phase(self._with_remedy(best, remedy))
        return best

    def with_named(self, best: Trial) -> Work[Trial]:
        """Add, whatever they gain, the named remedies that are listed because of a budget."""
        for name in (name for name in best.recipe.uses if name in self._named):
            added = self._adding(self._symptoms(best), best.recipe, REMEDIES[name])
            trial = yield from self._trials.of(added.narrowed(name, self._named[name]))
            if trial.picture is None and (parts := self._worst_that_fit(best, trial, name)):
                trial = yield from self._trials.of(added.narrowed(name, parts))
            best = trial if trial.picture else best
        return best

    def _with_remedy(self, best: Trial, remedy: Remedy) -> Work[Trial]:
        """Return the better of this trial and of the best way to add a remedy to it."""
        symptoms = self._symptoms(best)
        if not remedy.is_promising(symptoms):
            return best
        alone = everywhere = self._adding(symptoms, best.recipe, remedy)
        for companion in (REMEDIES[name] for name in remedy.companions):
            if companion.name not in self._named and (
                companion.is_default or companion.is_promising(symptoms)
            ):
                everywhere = self._adding(symptoms, everywhere, companion)
        first = yield from self._trials.of(everywhere)
        if remedy.name not in (*first.remedies, *remedy.follow_ups):
            return best
        trials = [first]
        if first.cost.triangles > self._trials.budget and self._standards.goes_by_part:
            for recipe in alone, *self._making_room(best, first, remedy.name):
                trials.append((yield from self._trials.of(recipe)))
        trial = min(trials, key=lambda own: own.score)
        if trial.picture and trial.recipe.key != best.recipe.key:
            follow_ups = (REMEDIES[name] for name in remedy.follow_ups)
            trial = yield from without_progress(self.round(trial, follow_ups))
        least_gain = self._standards.least_gain
        # Those that build on the order help each other, so their parts are chosen in the end.
        stands_alone = remedy.name == ORDER or not remedy.needs_order
        if stands_alone or trial.score >= best.score - least_gain:
            trial = yield from self._where_it_pays(best, trial, remedy.name)
        # The order costs next to nothing, and helps in close views that the picture may miss.
        least_gain *= -1 if remedy.name == ORDER else 1
        yield 1.0
        return trial if trial.score < best.score - least_gain else best

    def _symptoms(self, trial: Trial) -> Symptoms:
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
        return Symptoms(
            asset=asset,
            recipe=trial.recipe,
            remedies=trial.remedies,
            cost=trial.cost,
            budget=self._trials.budget,
            visible_error=picture.visible_error(-1),
            crossings=trial.crossings,
            has_solid_layers=lambda: self._trials.judge.share_with_solid_layers(picture) >= share,
            objects_overlap=len(asset.chosen) > 1 and (between is None or between > least),
            materials_interlock=materials_interlock,
        )

    def _adding(self, symptoms: Symptoms, recipe: Recipe, remedy: Remedy) -> Recipe:
        """Add a remedy for all parts, with the order if it needs that."""
        if remedy.needs_order:
            recipe = recipe.with_use(ORDER, Use(self._parts))
        values = remedy.values(symptoms) if remedy.values else {remedy.name: True}
        return recipe.with_use(remedy.name, Use(self._parts, tuple(values.items())))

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
        blame = self._blame(without)
        added = (trial.cost.triangles - without.cost.triangles) / self._triangles.total()
        room = self._trials.budget - without.cost.triangles
        parts = set()
        for part in sorted(self._triangles, key=lambda own: -blame[own] / self._triangles[own]):
            is_wanted = part in self._named[remedy] if remedy in self._named else blame[part]
            if is_wanted and added * self._triangles[part] <= room:
                room -= round(added * self._triangles[part])
                parts.add(part)
        return frozenset(parts)

    def _blame(self, trial: Trial) -> dict[Part, float]:
        """Share a trial's error among the parts."""
        assert trial.picture
        by_slot = self._trials.judge.blame(trial.picture)
        scale = error_of(trial.picture) / (sum(by_slot.values()) or 1)
        blame = dict.fromkeys(self._triangles, 0.0)
        for record in self._asset.chosen:
            for slot in record.slots:
                blame[record.part(slot)] += scale * by_slot.get((record.node.index, slot), 0)
        return blame

    def _where_it_pays(self, without: Trial, trial: Trial, remedy: str) -> Work[Trial]:
        """Take a remedy from the parts that seem not to gain by it, if a trial bears that out."""
        if not (without.picture and trial.picture and self._standards.goes_by_part):
            return trial
        parts = trial.recipe.uses[remedy].parts
        price = trial.price - without.price
        if remedy == ORDER and price < self._standards.least_gain:
            return trial
        was, now = self._blame(without), self._blame(trial)
        error = error_of(trial.picture) + ERROR_FLOOR
        triangles = sum(self._triangles[part] for part in parts)
        paying = frozenset(
            part
            for part in parts
            if (was[part] - now[part]) / error > price * self._triangles[part] / triangles
        )
        if not paying:
            return trial
        fewer = yield from self._trials.of(trial.recipe.narrowed(remedy, paying))
        return fewer if fewer.score <= trial.score else trial

    def without_needless(self, best: Trial) -> Work[Trial]:
        """Take each remedy, the dearest first, from all the parts that do not need it after all."""
        for name in reversed(REMEDIES):
            is_used = best.recipe.has(name) and name in best.remedies
            if not is_used or name == ORDER or name in self._named:
                continue
            without = yield from self._trials.of(best.recipe.without(name))
            if without.score <= best.score:
                best = without
            else:
                best = yield from self._where_it_pays(without, best, name)
        return best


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
