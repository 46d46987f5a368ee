"""Let a few things stand in for a crowd of others like them, so that trials need not draw all."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from ...picture.looks import WHOLE
from ...picture.verdict import Picture
from ..assets.recipe import Part
from .parts import Parts

_FEWEST_THINGS, _SAMPLE = 16, 6
_SIZE_STEP = 4  # the parts of a crowd have about as many triangles, within this factor


class _Tie(NamedTuple):
    """Parts that get the same remedies, and those among them that the trials show."""

    parts: frozenset[Part]
    shown: frozenset[Part]


class Crowd(NamedTuple):
    """A crowd is many things of one kind. Things are given by their subjects."""

    things: frozenset[int]
    sample: frozenset[int]
    ties: tuple[_Tie, ...]

    @property
    def parts(self) -> frozenset[Part]:
        return frozenset[Part]().union(*(tie.parts for tie in self.ties))

    @property
    def unshown(self) -> frozenset[Part]:
        return self.parts.difference(*(tie.shown for tie in self.ties))

    def as_one(self, chosen: frozenset[Part]) -> frozenset[Part]:
        """Make a choice of parts hold all of the crowd or none, as it holds most of the sample."""
        for tie in self.ties:
            is_chosen = 2 * len(chosen & tie.shown) >= len(tie.shown)
            chosen = chosen | tie.parts if is_chosen else chosen - tie.parts
        return chosen


def crowds_in(picture: Picture, parts: Parts, is_right: Callable[[Picture], bool]) -> list[Crowd]:
    """Find the crowds in a picture of all the things. Each sample goes from best to worst."""
    if len(picture.subjects) < _FEWEST_THINGS:  # finding the kinds goes through every triangle
        return []
    owned = {k: parts.of(picture.slots[k]) for k in picture.subjects.keys() - {WHOLE}}
    kinds: defaultdict[Hashable, list[int]] = defaultdict(list)
    for thing in sorted(k for k, own in owned.items() if own):
        own, subject = owned[thing], picture.subjects[thing]
        size = round(math.log(max(parts.size(own) / len(own), 1), _SIZE_STEP))
        made_of = frozenset(parts.kinds[part] for part in own)
        has_several = len({part.mesh for part in own}) > 1
        moves = bool(subject.in_motion.series)
        kinds[made_of, size, has_several, moves, is_right(subject)].append(thing)
    crowds = []
    for things in (own for own in kinds.values() if len(own) >= _FEWEST_THINGS):
        things.sort(key=lambda thing: picture.subjects[thing].visible_error(-1))
        sample = {things[k * (len(things) - 1) // (_SAMPLE - 1)] for k in range(_SAMPLE)}
        others = _together(owned, owned.keys() - things)
        # A mesh that also stands elsewhere is decided by itself, so it must be seen here too.
        unseen = set((_together(owned, set(things)) & others) - _together(owned, sample))
        for thing in (thing for thing in things if owned[thing] & unseen):
            sample.add(thing)
            unseen -= owned[thing]
        tied = _together(owned, set(things)) - others - parts.unjudged(picture)
        ties = tuple(_ties(tied, _together(owned, sample), parts))
        crowds.append(Crowd(frozenset(things), frozenset(sample), ties))
    return crowds


def _together(owned: dict[int, frozenset[Part]], things: set[int]) -> frozenset[Part]:
    return frozenset[Part]().union(*(owned[thing] for thing in things))


def _ties(tied: frozenset[Part], shown: frozenset[Part], parts: Parts) -> Iterator[_Tie]:
    """Tie the parts that are of one kind. Without one of their own, all that are shown count."""
    by_kind: defaultdict[Hashable, set[Part]] = defaultdict(set)
    for part in (part for part in parts.triangles if part in tied):
        by_kind[parts.kinds[part]].add(part)
    for own in by_kind.values():
        yield _Tie(frozenset(own), shown & own or shown)
