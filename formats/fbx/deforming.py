"""Where an FBX file's skins and blend shapes put a geometry's points."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...sorting.arrays import Floats, transformed
from ..scenery import Clip, Moment, pose_name
from .elements import Element, FbxScene, Properties
from .placement import world_matrix

Frame: TypeAlias = dict[int, Properties]  # by object: the values that are animated
_TICKS_A_SECOND = 46_186_158_000


class _Curve(NamedTuple):
    owner: Element
    name: bytes  # of the property
    axis: int
    keys: Floats
    values: Floats


def frames(scene: FbxScene, pick: Callable[[list[Clip]], list[Moment]]) -> list[tuple[str, Frame]]:
    """Return the names of some moments of the animation stacks, and the animated values then."""
    stacks = [entry for entry in scene.objects.values() if entry.name == b"AnimationStack"]
    clips = [(stack.label, curves) for stack in stacks if (curves := list(_curves(scene, stack)))]
    found = []
    for number, time in pick([_clip_of(curves) for _, curves in clips]):
        label, curves = clips[number]
        frame: Frame = defaultdict(dict)
        for owner, name, axis, keys, values in curves:
            rest = [1.0 if name == b"Lcl Scaling" else 0.0] * 3
            own = frame[owner.values[0]].setdefault(name, list(owner.properties.get(name, rest)))
            own[axis] = float(np.interp(time, keys, values))
        found.append((pose_name(label, float(time) / _TICKS_A_SECOND), frame))
    return found


def _clip_of(curves: list[_Curve]) -> Clip:
    return Clip(
        min(curve.keys[0] for curve in curves),
        max(curve.keys[-1] for curve in curves),
        lambda times: [np.interp(times, own.keys, own.values)[:, None] for own in curves],
    )


def _curves(scene: FbxScene, stack: Element) -> Iterator[_Curve]:
    """Yield the curves of the stack's first layer that move bones or blend shapes."""
    for layer in scene.parts(stack, b"AnimationLayer")[:1]:
        for node in scene.parts(layer, b"AnimationCurveNode"):
            for owner, name in scene.driven_by(node):
                for link in scene.links_into(node, b"AnimationCurve"):
                    curve = scene.objects[link.values[1]]
                    axis = max(b"XYZ".find(link.values[3][2:]), 0)
                    keys = curve.value(b"KeyTime", ())
                    if len(keys) and name.startswith((b"Lcl ", b"DeformPercent")):
                        values = curve.value(b"KeyValueFloat")
                        yield _Curve(owner, name, axis, keys.astype(float), values)


class Deformers:
    """Each part of a geometry's skins and blend shapes is listed once."""

    def __init__(self, scene: FbxScene, geometry: Element) -> None:
        self._scene = scene
        self._geometry = geometry
        self.whole = scene.distinct_parts([geometry], b"Deformer")
        self.parts = scene.distinct_parts(self.whole, b"Deformer")  # clusters and channels
        # Old files keep their shapes inside the geometry.
        self.shapes = [*scene.distinct_parts(self.parts, b"Geometry"), *geometry.all(b"Shape")]

    def full_shapes(self) -> Iterator[tuple[Element | None, Element]]:
        """Yield each blend shape's channel, if it has one, and its shape at full weight."""
        for channel in self.parts:
            yield from ((channel, shape) for shape in self._scene.parts(channel, b"Geometry")[-1:])
        yield from ((None, shape) for shape in self._geometry.all(b"Shape"))

    def are_shared(self) -> bool:
        """Say whether any of them belongs to another geometry too."""
        own = {self._geometry, *self.whole, *self.parts}
        linked = (*self.whole, *self.parts, *self._scene.distinct_parts(self.parts, b"Geometry"))
        return any(
            owner not in own
            for entry in linked
            for kind in (b"Geometry", b"Deformer")
            for owner in self._scene.owners(entry, kind)
        )


def offsets_of(shape: Element, count: int) -> Floats:
    """Return how far a blend shape moves each of this many points at full weight."""
    offsets = np.zeros((count, 3))
    if len(listed := shape.value(b"Indexes", ())):
        offsets[listed] = np.reshape(shape.value(b"Vertices", ()), (-1, 3))
    return offsets


def deformed(
    scene: FbxScene, model: Element, geometry: Element, points: Floats, frame: Frame
) -> Floats | None:
    """Return the points in this frame, in the geometry's own space, or None without a deformer."""
    deformers = Deformers(scene, geometry)
    for channel, shape in deformers.full_shapes():
        if channel:
            animated = frame.get(channel.values[0], {})
            percent = animated.get(b"DeformPercent", [channel.value(b"DeformPercent", 0)])
            points = points + offsets_of(shape, len(points)) * percent[0] / 100
    moved = np.zeros_like(points)
    total = np.zeros((len(points), 1))
    back = np.linalg.pinv(world_matrix(scene, model, frame))
    for cluster in deformers.parts:
        listed = cluster.value(b"Indexes", ())
        for bone in scene.parts(cluster, b"Model")[: len(listed)]:
            # The file's Transform leads from the mesh to the bone, as they were when bound.
            matrix = (
                back
                @ world_matrix(scene, bone, frame)
                @ cluster.value(b"Transform").reshape(4, 4).T
            )
            weights = cluster.value(b"Weights")[:, None]
            moved[listed] += weights * transformed(points[listed], matrix)
            total[listed] += weights
    return np.where(total > 0, moved / total.clip(1e-30), points) if deformers.whole else None
