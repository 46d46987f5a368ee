"""Relate the parts of a model, which get remedies, to the subjects of its picture."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property

from ...picture.judge import Judge
from ...picture.looks import Slot
from ...picture.verdict import Picture
from ...sorting.work import Work
from ..assets.asset import Asset
from ..assets.recipe import Part
from ..steps.source import Source
from .scores import error_of


class Parts:
    def __init__(self, asset: Asset, judge: Judge) -> None:
        """The asset's model must be as it was in the input."""
        self._judge = judge
        self._by_slot: dict[Slot, Part] = {}
        self.triangles = Counter[Part]()
        for record in asset.chosen:
            for slot in record.slots:
                part = self._by_slot[Slot(record.node.index, slot)] = record.part(slot)
                self.triangles[part] += record.node.triangle_counts[slot] * record.node.copies
        self.all = frozenset(self.triangles)

    @cached_property
    def kinds(self) -> defaultdict[Part, Hashable]:
        """Return keys that are equal for parts of one look and a like build."""
        known = self._judge.kinds().items()
        return defaultdict(tuple, {self._by_slot[k]: own for k, own in known if k in self._by_slot})

    @classmethod
    def before(cls, source: Source, result: Asset) -> Work["Parts"]:
        """Read the input again for the parts that a result had, as its own model has changed."""
        assert result.judge
        return cls((yield from source.run((), result.job)).asset, result.judge)

    def of(self, slots: Iterable[Slot]) -> frozenset[Part]:
        return frozenset(self._by_slot[slot] for slot in slots if slot in self._by_slot)

    def of_subjects(self, picture: Picture, subjects: Iterable[int]) -> frozenset[Part]:
        return self.of(slot for subject in subjects for slot in picture.slots[subject])

    def size(self, parts: Iterable[Part]) -> int:
        return sum(self.triangles[part] for part in parts)

    def unjudged(self, picture: Picture) -> frozenset[Part]:
        """Find the parts that no camera has looked at closely, in any of their places."""
        shown = frozenset[Slot]().union(*picture.slots.values())
        return self.all - self.of(shown - picture.hidden - picture.passed_over)

    def blame(self, subject: Picture) -> defaultdict[Part, float]:
        """Share the error of one subject among the parts that its wrong pixels show."""
        by_slot = self._judge.blame(subject)
        scale = error_of(subject) / (sum(by_slot.values()) or 1)
        blame: defaultdict[Part, float] = defaultdict(float)
        for slot in (slot for slot in by_slot if slot in self._by_slot):
            blame[self._by_slot[slot]] += scale * by_slot[slot]
        return blame

    def gains(self, before: Picture, after: Picture) -> dict[Part, float]:
        """Estimate by how much each part has lowered the error of one subject."""
        was, now = self.blame(before), self.blame(after)
        return {part: was[part] - now[part] for part in [*was, *now]}
