"""What a remedy declares. The steps, search, tips, flags, dialog and report follow from that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

from ...sorting.work import Work
from ..assets.asset import Asset
from ..assets.cost import Cost
from ..assets.recipe import Part, Recipe
from ..options import Spec
from ..report.outcome import Outcome
from ..report.wording import counted

# The price of a remedy after which an application may find its materials or its objects changed.
NOTICEABLE_CHANGE = 0.08

SortAgain: TypeAlias = Callable[[frozenset[Part]], Work[Asset]]


class Step(NamedTuple):
    """A step changes the asset's model, or adds to what is known of it."""

    run: Callable[[Asset], Work[None]]
    share: float = 0  # of the time, roughly


class When(Enum):
    """Steps that run at the same time go by the order of the table."""

    UNDO = auto()  # take out what an earlier run has added
    FIRST = auto()  # take whole materials away from all the other remedies
    BEFORE_ORDER = auto()
    JUST_BEFORE_ORDER = auto()  # once objects are joined and materials are merged
    FINISH = auto()  # the order comes first here
    MEASURE = auto()  # change nothing; a check runs these too


@dataclass(frozen=True, kw_only=True)
class Symptoms:
    """What is known of the best result so far, for choosing what to try on top of it."""

    asset: Asset  # as it was before the search
    recipe: Recipe
    remedies: list[str]  # that have changed anything
    cost: Cost
    budget: float  # the most triangles of a result
    share: float  # of the blended triangles, in the parts that need anything more
    visible_error: float
    is_wrong_in_motion: bool  # in a frame of an animation that the user has not named
    crossings: float  # the blend error between faces that cross
    most_calls: int  # of any one object
    # In enough of the wrong pixels. It goes through every view, so it is found only on demand.
    has_solid_layers: Callable[[], bool]
    objects_overlap: bool
    materials_interlock: bool


@dataclass(frozen=True, kw_only=True)
class Remedy:
    name: str  # that of its option, and in the report
    option: Spec | None = None  # a switch that is off by default; None if the planner has its own
    steps: Mapping[When, Step] = field(default_factory=dict)
    summary: Callable[[Outcome], str]  # what it has done, in a few words; empty if nothing
    changes_order_alone: bool = False  # so the judge may look only at what is out of order
    needs_order: bool = True
    needs_twins: bool = False  # so naming it keeps the twins that a plain sort would add
    is_default: bool = False  # a plain sort uses it too
    works_in_place: bool = False  # the button may choose it, as Restore takes it back
    # What it costs, besides all that is counted in the model:
    adds_triangles: bool = False  # so a budget holds for it, even if it is named
    price: float = 0.0  # if all parts get it, in the unit of `Cost.price`
    is_slow: bool = False  # so it is tried only when the rest is settled, and never for a tip
    # How the search tries it:
    is_promising: Callable[[Symptoms], bool] = lambda symptoms: True
    values: Callable[[Symptoms], dict[str, Any]] | None = None  # of options, if True will not do
    # Values of its switch, which are tried in turn while they gain. Even a named one gets the best.
    counts: Callable[[Symptoms], list[int]] | None = None
    # It takes something from the application, so it must then do clearly better than what is kept.
    is_last_resort: Callable[[Symptoms], bool] = lambda symptoms: False
    companions: tuple[str, ...] = ()  # tried along with it, as it often gains nothing alone
    follow_ups: tuple[str, ...] = ()  # tried on top of it, before it is judged
    replaces_others: bool = False  # so it may save their cost where the picture is right already
    spares_step: bool = False  # on import, which is worth a trial where the picture is right too
    is_tried_again: bool = False  # as a later remedy may have made it worth its cost
    # Where the picture cannot show its gain, it is never chosen. This then words a tip, from the
    # asset as it is and from a function that sorts it again with the remedy on some parts.
    tip: Callable[[Asset, SortAgain], Work[str | None]] | None = None


def count_summary(text: str, field_name: str, noun: str) -> Callable[[Outcome], str]:
    """Make a summary that puts a count from the objects' reports into the text's braces."""

    def summary(outcome: Outcome) -> str:
        count = outcome.total(field_name)
        return text.format(counted(count, noun)) if count else ""

    return summary
