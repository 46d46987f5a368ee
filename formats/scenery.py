"""Read all that a viewer draws of a model, in which poses and where, whatever its format."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..picture.scene import DrawCall, Pose, Scenery
from ..sorting.arrays import Floats, cross_rows, lengths, unit
from ..sorting.work import SortError, Work
from .meshes import MeshNode

_FARTHEST = 1e100  # beyond this, squares overflow
FRAMES = 24
# The picture takes this many frames of each of a few clips, and half as many of each of more.
_FRAMES_A_CLIP = 4
_CANDIDATES = 98  # frames of a clip, among which those are chosen

Moment: TypeAlias = tuple[int, float]  # a clip's number, and a time in it


class Clip(NamedTuple):
    start: float
    end: float
    values_at: Callable[[Floats], list[Floats]]  # for each of its tracks, a row for each time


def pictured_times(most: int, clips: list[Clip]) -> list[Moment]:
    each = _FRAMES_A_CLIP if len(clips) * _FRAMES_A_CLIP <= FRAMES else _FRAMES_A_CLIP // 2
    found = [(k, time) for k, clip in enumerate(clips) for time in _most_unlike(clip, each)]
    count = min(len(found), most)
    return [found[(2 * k + 1) * len(found) // (2 * count)] for k in range(count)]


def _most_unlike(clip: Clip, count: int) -> list[float]:
    """Pick the frames that differ most. Even steps could all meet a beat of wings at one phase."""
    times = np.linspace(clip.start, clip.end, _CANDIDATES)
    with np.errstate(all="ignore"):
        tracks = [own / (np.abs(own).max(initial=0) or 1) for own in clip.values_at(times)]
        values = np.nan_to_num(np.hstack(tracks))
    # Rounding leaves ties to the order, which is the same on every platform.
    chosen = [int(lengths(values - values.mean(axis=0)).round(6).argmax())]
    while len(chosen) < count:
        distances = np.min([lengths(values - values[k]) for k in chosen], axis=0).round(6)
        if not distances.any():
            break
        chosen.append(int(distances.argmax()))
    return times[sorted(chosen)].tolist()


def learned_times(clips: list[Clip]) -> list[Moment]:
    return sampled_times([(clip.start, clip.end) for clip in clips])


def pose_name(clip: str, seconds: float) -> str:
    return f"{clip} at {round(seconds, 2):g} s"


def read_scenery(
    nodes: list[MeshNode], poses: list[str], read: Callable[[MeshNode], list[list[DrawCall]]]
) -> Work[Scenery]:
    """Leave out a node that cannot be read, as it may be one that the sort has no need of."""
    scenery = Scenery(poses=[Pose(name, []) for name in poses])
    for node in nodes:
        try:
            for pose, own in zip(scenery.poses, read(node), strict=True):
                pose.calls.extend(own)
        except SortError as error:
            scenery.doubts.append(f"'{node.name}' is left out of the picture. {error}")
        yield 0.0
    return scenery


def in_world(
    points: Floats, normals: Floats | None, matrices: Floats
) -> tuple[Floats, Floats | None]:
    """Return (instances, vertices, 3) points and normals. Each instance has a (4, 4) matrix."""
    with np.errstate(all="ignore"):
        points = _turned(points, matrices[:, :3, :3]) + matrices[:, None, :3, 3]
        if not (np.abs(points) < _FARTHEST).all():
            raise SortError("Its vertices or its transform hold NaN or infinite values.")
        if normals is None:
            return points, None
        # Cofactors turn normals as the inverse transpose does, also where there is no inverse.
        rows = matrices[:, :3, :3] / np.abs(matrices[:, :3, :3]).max(axis=(1, 2), keepdims=True)
        cofactors = cross_rows(rows[:, [1, 2, 0]], rows[:, [2, 0, 1]])
        cofactors[(rows[:, 0] * cofactors[:, 0]).sum(axis=1) < 0] *= -1
        normals = unit(_turned(normals, cofactors))
        normals[~np.isfinite(normals)] = 0
        return points, normals


def _turned(vectors: Floats, matrices: Floats) -> Floats:
    columns = np.ascontiguousarray(vectors.T)
    return np.einsum("kij,jn->kin", matrices, columns).transpose(0, 2, 1)


def sampled_times(clips: list[tuple[float, float]]) -> list[Moment]:
    """Pick about FRAMES moments to learn an order from, in clips with these starts and ends."""
    each = -(-FRAMES // max(len(clips), 1))
    step = max(len(clips) // (2 * FRAMES), 1)
    return [
        (number, start + (end - start) * (k + 0.5) / each)
        for number, (start, end) in list(enumerate(clips))[::step]
        for k in range(each if end > start else 1)
    ]
