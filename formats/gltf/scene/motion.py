"""What moves a node, which is animation and its skeleton, and where that leaves it in a frame."""

from collections.abc import Callable
from copy import deepcopy
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ....sorting.arrays import Floats, components
from ...scenery import Clip, Moment, pose_name
from ..io import accessors
from ..io.document import Document
from ..schema import Json, extension, invalid
from .nodes import AT_REST


def _pointer(channel: Json) -> Json:
    return extension(channel["target"], "KHR_animation_pointer")


def _pointer_parts(channel: Json) -> list[str]:
    """Split a pointer such as "/nodes/3/scale" at its slashes, into at least four parts."""
    parts = _pointer(channel).get("pointer", "").split("/")
    return parts + [""] * (4 - len(parts))


def index_pointed_at(channel: Json, kind: str) -> int | None:
    """Return the entry of this kind, such as "materials", that the channel's pointer animates."""
    _, own_kind, number, *_ = _pointer_parts(channel)
    return int(number) if own_kind == kind and number.isdecimal() and len(number) < 10 else None


def path_pointed_at(channel: Json) -> list[str]:
    """Return the keys that lead to the animated property, within the entry that is pointed at."""
    return _pointer_parts(channel)[3:]


def point_at(channel: Json, index: int) -> None:
    """Make the channel's pointer animate the same property of another entry."""
    root, kind, _, *path = _pointer_parts(channel)
    _pointer(channel)["pointer"] = "/".join([root, kind, str(index), *path])


def for_node(channel: Json, node: int) -> Json:
    """Return a copy of a node's channel, which animates another node in the same way."""
    copy = deepcopy(channel)
    if index_pointed_at(copy, "nodes") is None:
        copy["target"]["node"] = node
    else:
        point_at(copy, node)
    return copy


def target_of(channel: Json) -> tuple[int | None, str]:
    """Return the node that a channel animates, and the name of the property."""
    if (node := index_pointed_at(channel, "nodes")) is not None:
        return node, _pointer_parts(channel)[3]
    return channel["target"].get("node"), channel["target"].get("path", "")


def channels(document: Document) -> list[tuple[Json, Json]]:
    return [(a, channel) for a in document.all("animations") for channel in a.get("channels", ())]


def movers(
    document: Document, parents: dict[int, int | None], moving: set[int]
) -> dict[int, tuple[str, int]]:
    """Return for each node what it moves with. Nodes that have the same can be in one mesh.

    That is the nearest joint, animated node or `moving` node at or above it, or else node -1.
    """
    skeleton = skeletons(document, parents)
    animated = moving | {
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
    """Return for each joint the lowest number among the joints that skins or parents tie it to."""
    pairs = [
        (skin["joints"][0], joint) for skin in document.all("skins") for joint in skin["joints"]
    ]
    joints = {joint for _, joint in pairs}
    pairs += [(joint, parent) for joint in joints if (parent := parents[joint]) in joints]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    root = components(len(parents), first, second)
    return {joint: int(root[joint]) for joint in joints}


def sampled(keys: Floats, values: Floats, times: Floats, steps: bool) -> Floats:
    """Return a channel's values at these times. The first axis of `values` goes with `keys`."""
    before = (np.searchsorted(keys, times, "right") - 1).clip(0)
    after = np.minimum(before + 1, len(keys) - 1)
    share = ((times - keys[before]) / (keys[after] - keys[before]).clip(1e-30)).clip(0, 1)
    if steps:
        share[:] = 0
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[before] + share * values[after]


def sampler_of(animation: Json, channel: Json) -> Json:
    if channel["sampler"] >= len(animation.get("samplers", ())):
        raise invalid("an animation names a sampler that it does not have")
    return animation["samplers"][channel["sampler"]]


class _Track(NamedTuple):
    node: int
    path: str
    keys: Floats
    values: Floats
    steps: bool


def frames(
    document: Document, pick: Callable[[list[Clip]], list[Moment]]
) -> list[tuple[str, list[Json]]]:
    """Return the names of some moments, and the file's nodes with their values then."""
    clips = [
        (animation.get("name") or f"Animation {number}", tracks)
        for number, animation in enumerate(document.all("animations"))
        if (tracks := _tracks(document, animation))
    ]
    moments = pick([_clip_of(tracks) for _, tracks in clips])
    found: list[tuple[str, list[Json]]] = []
    for number, of_clip in groupby(moments, key=itemgetter(0)):
        name, tracks = clips[number]
        times = [float(time) for _, time in of_clip]
        posed = [list(document.all("nodes")) for _ in times]
        for node, path, keys, values, steps in tracks:
            rows = sampled(keys, values, np.array(times, float), steps).tolist()
            for nodes, value in zip(posed, rows, strict=True):
                nodes[node] = {**nodes[node], path: value}
        found += zip((pose_name(name, time) for time in times), posed, strict=True)
    return found


def _clip_of(tracks: list[_Track]) -> Clip:
    return Clip(
        min(track.keys[0] for track in tracks),
        max(track.keys[-1] for track in tracks),
        lambda times: [sampled(own.keys, own.values, times, own.steps) for own in tracks],
    )


def _tracks(document: Document, animation: Json) -> list[_Track]:
    """Read the channels that move nodes or set their morph weights."""
    tracks = []
    for channel in animation.get("channels", ()):
        node, path = target_of(channel)
        if node is None or node >= len(document.all("nodes")) or path not in (*AT_REST, "weights"):
            continue
        sampler = sampler_of(animation, channel)
        keys = accessors.read_floats(document, sampler["input"], 1)[:, 0]
        values = accessors.read_floats(document, sampler["output"], len(AT_REST.get(path, [0])))
        rows = 3 if sampler.get("interpolation") == "CUBICSPLINE" else 1
        if (
            not len(keys)
            or len(values) % (rows * len(keys))
            or (path != "weights" and len(values) != rows * len(keys))
        ):
            raise invalid("an animation has more or fewer values than keys")
        # A straight line between a spline's keys is near enough for a pose to learn from.
        values = values.reshape(len(keys), rows, -1)[:, rows // 2]
        if path == "rotation":  # the short way round
            turns = np.where((values[1:] * values[:-1]).sum(axis=1) < 0, -1.0, 1.0)
            values = values * np.append(1.0, np.cumprod(turns, dtype=float))[:, None]
        tracks.append(_Track(node, path, keys, values, sampler.get("interpolation") == "STEP"))
    return tracks
