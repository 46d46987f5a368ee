"""What moves a node: animation, and the skeleton that it belongs to."""

import numpy as np

from ...sorting.arrays import Floats, components
from .culling import pointer_of
from .document import Document
from .schema import Json


def target_of(channel: Json) -> tuple[int | None, str]:
    """The node that a channel animates, and what of it."""
    _, kind, number, path, *_ = (*pointer_of(channel).split("/"), "", "", "", "")
    if kind == "nodes" and number.isdecimal():
        return int(number), path
    return channel["target"].get("node"), channel["target"].get("path", "")


def channels(document: Document) -> list[tuple[Json, Json]]:
    """Each with its animation."""
    return [(a, channel) for a in document.all("animations") for channel in a.get("channels", ())]


def movers(document: Document, parents: dict[int, int | None]) -> dict[int, tuple[str, int]]:
    """For each node, what it moves with. Nodes that have the same can be in one mesh.

    That is the nearest joint or animated node at or above it, or else node -1.
    """
    skeleton = skeletons(document, parents)
    animated = {
        node for node, path in (target_of(c) for _, c in channels(document)) if path != "weights"
    }
    found: dict[int, tuple[str, int]] = {}
    for index, parent in parents.items():
        if index in skeleton:
            found[index] = "joint", index
        elif index in animated:
            found[index] = "node", index
        else:
            found[index] = ("node", -1) if parent is None else found[parent]
    return found


def skeletons(document: Document, parents: dict[int, int | None]) -> dict[int, int]:
    """For each joint, the lowest number among the joints that skins or parents tie it to."""
    pairs = [
        (skin["joints"][0], joint) for skin in document.all("skins") for joint in skin["joints"]
    ]
    joints = {joint for _, joint in pairs}
    pairs += [(joint, parent) for joint in joints if (parent := parents[joint]) in joints]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    root = components(len(parents), first, second)
    return {joint: int(root[joint]) for joint in joints}


def sampled(keys: Floats, values: Floats, times: Floats, steps: bool) -> Floats:
    """A channel's values at these times. The first axis of `values` goes with `keys`."""
    before = (np.searchsorted(keys, times, "right") - 1).clip(0)
    after = np.minimum(before + 1, len(keys) - 1)
    share = ((times - keys[before]) / (keys[after] - keys[before]).clip(1e-30)).clip(0, 1) * (
        not steps
    )
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[before] + share * values[after]
