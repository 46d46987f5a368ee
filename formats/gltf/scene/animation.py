"""The nodes of a glTF file, as its animations leave them at some moments."""

from typing import NamedTuple

import numpy as np

from ....sorting.arrays import Floats
from ....sorting.poses import sampled_times
from ..io import accessors
from ..io.document import Document
from ..schema import Json, invalid
from . import motion
from .nodes import AT_REST


class _Track(NamedTuple):
    node: int
    path: str
    keys: Floats
    values: Floats
    steps: bool


def frames(document: Document) -> list[list[Json]]:
    """Return the file's nodes at some moments, each time with the animated values replaced."""
    clips = [tracks for a in document.all("animations") if (tracks := _tracks(document, a))]
    spans = [(min(t.keys[0] for t in clip), max(t.keys[-1] for t in clip)) for clip in clips]
    found = []
    for number, time in sampled_times(spans):
        nodes = list(document.all("nodes"))
        for node, path, keys, values, steps in clips[number]:
            value = motion.sampled(keys, values, np.array([time], float), steps)[0]
            nodes[node] = {**nodes[node], path: value.tolist()}
        found.append(nodes)
    return found


def _tracks(document: Document, animation: Json) -> list[_Track]:
    """Read the channels that move nodes or set their morph weights."""
    tracks = []
    for channel in animation.get("channels", ()):
        node, path = motion.target_of(channel)
        if node is None or node >= len(document.all("nodes")) or path not in (*AT_REST, "weights"):
            continue
        sampler = motion.sampler_of(animation, channel)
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
