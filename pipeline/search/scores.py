"""Weigh what a result gains in the picture against what it costs."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from ...picture.figures import PictureFigures
from ...picture.looks import WHOLE
from ...picture.verdict import Picture
from ..assets.asset import Asset
from ..assets.cost import PRICE_OF_A_PIECE, Cost
from ..assets.recipe import Recipe
from ..assets.records import ObjectRecord
from ..remedies.table import REMEDIES

_LEAST_SHARE = 0.25  # of a remedy's own price, however few parts get it
# Below about this visible error, in percent, a further fall counts for little.
ERROR_FLOOR = 0.5
# Each percent by which the worst spot is over a faint one counts as this much visible error.
FAINT_SPOT, _POINTS_A_SPOT = 12.0, 0.02
# A wrong pixel at an edge that the right picture lacks counts as this many more.
_POINTS_AN_EDGE = 16
# The first puts a result that looks worse than the input behind all that do not. The second is for
# each subject that looks worse, where others look better.
_PRICE_OF_WORSENING, _PRICE_OF_A_WORSE_SUBJECT = 1_000, 3
# Each user of the file must know of a step on import, and the picture is wrong if one forgets it.
_PRICE_OF_A_STEP = 0.3


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial holds the figures of one result. The result itself is not kept."""

    recipe: Recipe
    remedies: list[str]  # that have changed anything
    picture: Picture | None  # None if it is too large to draw, or over the budget
    cost: Cost
    prices: dict[int, float]  # by subject
    weights: dict[int, float]  # of the subjects that stand for several things
    # These are the largest blend errors that any plan has left of each kind, in percent.
    between_materials: float
    crossings: float
    most_calls: int  # of any one object
    has_step: bool  # on import, which the target would rather be without

    @classmethod
    def of(
        cls, asset: Asset, picture: Picture | None, cost: Cost, weights: dict[int, float]
    ) -> "Trial":
        return cls(
            recipe=asset.recipe,
            remedies=asset.outcome.remedies,
            picture=picture,
            cost=cost,
            prices=_prices(asset, picture, cost) if picture else {},
            weights=weights,
            between_materials=max(
                (record.report.error_between_materials for record in asset.chosen), default=0.0
            ),
            crossings=max((record.crossings for record in asset.chosen), default=0.0),
            most_calls=max((record.count.calls for record in asset.chosen), default=0),
            has_step=_has_step(asset),
        )

    @cached_property
    def scores(self) -> dict[int, float]:
        """Weigh what looks wrong in each subject against its cost, as if it were alone."""
        assert self.picture
        return {
            subject: sum(math.log(error_of(term) + ERROR_FLOOR) for term in terms_of(own))
            + self.prices[subject]
            + _PRICE_OF_A_WORSE_SUBJECT * (subject in self.picture.worsened)
            for subject, own in self.picture.subjects.items()
        }

    @cached_property
    def score(self) -> float:
        """Lower is better."""
        if self.picture is None:
            return math.inf
        scores = self.scores or self.prices  # where no camera can stand, there is only the cost
        worsening = _PRICE_OF_WORSENING * self.picture.has_worsened
        total = sum(score * self.weights.get(subject, 1) for subject, score in scores.items())
        return total + worsening + _PRICE_OF_A_STEP * self.has_step


def _has_step(asset: Asset) -> bool:
    return asset.model.target.avoids_steps and asset.needs_import_script


def terms_of(subject: Picture) -> list[Picture]:
    """Rest and motion count apart, so that what is hopeless in one hides no gain in the other."""
    return [own for own in (subject.at_rest, subject.in_motion) if own.series]


def error_of(picture: Picture) -> float:
    """Return one figure for all that looks wrong in the last stage, over all its engines.

    The worst look counts for half, so that a fault in one pose is not lost among many. So does
    the worst engine in each look.
    """
    by_look: dict[int, list[float]] = {}
    for series in picture.series:
        by_look.setdefault(series.sight.look, []).append(_points(series.stages[-1]))
    errors = []
    for *others, worst in map(sorted, by_look.values()):
        errors.append((worst + sum(others) / len(others)) / 2 if others else worst)
    return (max(errors) + sum(errors) / len(errors)) / 2 if errors else 0.0


def _points(figures: PictureFigures) -> float:
    spot = max(figures.worst_spot - FAINT_SPOT, 0)
    return figures.visible_error + _POINTS_A_SPOT * spot + _POINTS_AN_EDGE * figures.edges


def _prices(asset: Asset, picture: Picture, cost: Cost) -> dict[int, float]:
    """The whole pays for the file. A thing pays for the triangles and the calls of its objects."""
    everything = {record: record.report.triangles_before for record in asset.chosen}
    prices = {WHOLE: cost.price(asset.cost_before) + _price_of_changes(everything)}
    records = {WHOLE: list(everything)}
    hosts = {node: record for record in asset.chosen for node in record.members}
    for subject in picture.subjects.keys() - {WHOLE}:
        triangles = Counter[ObjectRecord]()
        for node in sorted({slot.node for slot in picture.slots[subject]} & hosts.keys()):
            triangles[hosts[node]] += hosts[node].members[node]
        before, now = (_cost_of(triangles, is_now) for is_now in (False, True))
        prices[subject] = now.price(before) + _price_of_changes(triangles)
        records[subject] = list(triangles)
    for subject, own in picture.subjects.items():  # pieces must pay both at rest and in motion
        pieces = sum(record.count.calls for record in records[subject] if record.is_in_pieces)
        prices[subject] += PRICE_OF_A_PIECE * pieces * len(terms_of(own))
    return prices


def _cost_of(triangles: dict[ObjectRecord, int], is_now: bool) -> Cost:
    """Count the share of some objects that these many of their first triangles stand for."""
    total = calls = 0.0
    for record, own in triangles.items():
        before = record.report.triangles_before, record.report.draw_calls_before
        count = record.count if is_now else before
        total += count[0] * own / max(before[0], 1)
        calls += count[1] * own / max(before[0], 1)
    whole = round(total)
    return Cost(
        triangles=whole, blended_triangles=whole, calls=round(calls), bytes=0, morph_bytes=0
    )


def _price_of_changes(triangles: dict[ObjectRecord, int]) -> float:
    """Add up the remedies' own prices, each by the share of the triangles that have got it."""
    price = 0.0
    for name, remedy in REMEDIES.items():
        if changed := sum(own for record, own in triangles.items() if name in record.remedies):
            share = _LEAST_SHARE + (1 - _LEAST_SHARE) * changed / sum(triangles.values())
            price += share * remedy.price
    return price
