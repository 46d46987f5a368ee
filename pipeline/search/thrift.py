"""Take back the remedies that make a file much larger for a gain that is hard to see."""

from collections import defaultdict
from collections.abc import Iterable

from ...picture.figures import GLARING_SPOT
from ...picture.verdict import Picture
from ...sorting.work import Work
from ..assets.cost import Cost
from ..assets.recipe import Part
from .parts import Parts
from .scores import Trial
from .trials import Trials

# Growth by both this share and this many bytes must gain this many points, or end a glaring spot.
_DEAR_SHARE, _DEAR_BYTES, _WORTHWHILE_GAIN = 0.1, 100_000, 2.0
_SAME_SPOT = 5.0


def is_dear(cost: Cost, other: Cost, original: Cost) -> bool:
    return cost.bytes - other.bytes > max(_DEAR_SHARE * original.bytes, _DEAR_BYTES)


def without_waste(
    best: Trial, choices: Iterable[list[str]], trials: Trials, parts: Parts
) -> Work[Trial]:
    """Take each list of remedies in turn from all the parts that can do without it."""
    original = trials.cost_before
    for remedies in choices:
        if not is_dear(best.cost, original, original):
            break
        cheaper = yield from trials.of(best.recipe.without(*remedies))
        if not (best.picture and cheaper.picture and is_dear(best.cost, cheaper.cost, original)):
            continue
        if _is_missed(best.picture, cheaper.picture):
            spared = _can_do_without(best.picture, cheaper.picture, parts)
            cheaper = yield from trials.of(best.recipe.sparing(spared, *remedies))
        saves = is_dear(best.cost, cheaper.cost, original)
        if saves and cheaper.picture and not _is_missed(best.picture, cheaper.picture):
            best = cheaper
    return best


def _is_missed(best: Picture, cheaper: Picture) -> bool:
    return bool(set(cheaper.worsened) - set(best.worsened)) or any(
        own.visible_error(-1) - best.subjects[k].visible_error(-1) >= _WORTHWHILE_GAIN
        or _glares_more(own, best.subjects[k])
        for k, own in cheaper.subjects.items()
    )


def _glares_more(subject: Picture, other: Picture) -> bool:
    return subject.worst_spot(-1) >= max(GLARING_SPOT, other.worst_spot(-1) + _SAME_SPOT)


def _can_do_without(best: Picture, cheaper: Picture, parts: Parts) -> frozenset[Part]:
    """Choose the parts that gain least for their size, as long as no subject loses much."""
    losses: defaultdict[Part, dict[int, float]] = defaultdict(dict)  # by subject
    room: dict[int, float] = {}
    for subject, own in cheaper.subjects.items():
        gains = parts.gains(own, best.subjects[subject])
        for part, gain in gains.items():
            losses[part][subject] = max(gain, 0)
        room[subject] = _WORTHWHILE_GAIN
        if _glares_more(own, best.subjects[subject]):  # then its worst part must keep its remedies
            room[subject] = min(_WORTHWHILE_GAIN, max(gains.values(), default=0))
    spared = set()
    for part in sorted(parts.triangles, key=lambda p: sum(losses[p].values()) / parts.triangles[p]):
        if all(loss < room[subject] for subject, loss in losses[part].items() if loss):
            room |= {subject: room[subject] - loss for subject, loss in losses[part].items()}
            spared.add(part)
    return frozenset(spared)
