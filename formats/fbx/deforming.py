"""Where an FBX file's skins and blend shapes put a geometry's points."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...sorting.arrays import Floats, transformed
from ...sorting.poses import sampled_times
from .elements import Element, Properties, Scene
from .placement import world_matrix

Frame: TypeAlias = dict[int, Properties]  # by object: the values that are animated


class _Curve(NamedTuple):
    owner: Element
    name: bytes  # of the property
    axis: int
    keys: Floats
    values: Floats


def frames(scene: Scene) -> list[Frame]:
    """Sample the animated values at some moments of each animation stack."""
    stacks = [entry for entry in scene.objects.values() if entry.name == b"AnimationStack"]
    clips = [curves for stack in stacks if (curves := list(_curves(scene, stack)))]
    spans = [(min(c.keys[0] for c in clip), max(c.keys[-1] for c in clip)) for clip in clips]
    found = []
    for number, time in sampled_times(spans):
        frame: Frame = defaultdict(dict)
        for owner, name, axis, keys, values in clips[number]:
            rest = [1.0 if name == b"Lcl Scaling" else 0.0] * 3
            own = frame[owner.values[0]].setdefault(name, list(owner.properties.get(name, rest)))
            own[axis] = float(np.interp(time, keys, values))
        found.append(frame)
    return found


def _curves(scene: Scene, stack: Element) -> Iterator[_Curve]:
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


def shape_offsets(scene: Scene, geometry: Element, count: int) -> Iterator[tuple[Element, Floats]]:
    """Yield each channel of the blend shapes, and how far it moves each point at full weight."""
    for deformer in scene.parts(geometry, b"Deformer"):
        for channel in scene.parts(deformer, b"Deformer"):
            for shape in scene.parts(channel, b"Geometry")[-1:]:
                offsets = np.zeros((count, 3))
                offsets[list(shape.value(b"Indexes", ()))] = np.reshape(
                    shape.value(b"Vertices", ()), (-1, 3)
                )
                yield channel, offsets


def deformed(
    scene: Scene, model: Element, geometry: Element, points: Floats, frame: Frame
) -> Floats | None:
    """Return the points in this frame, in the geometry's own space, or None without a deformer."""
    deformers = scene.parts(geometry, b"Deformer")
    for channel, offsets in shape_offsets(scene, geometry, len(points)):
        percent = frame.get(channel.values[0], {}).get(
            b"DeformPercent", [channel.value(b"DeformPercent", 0)]
        )
        points = points + offsets * percent[0] / 100
    moved = np.zeros_like(points)
    total = np.zeros((len(points), 1))
    back = np.linalg.pinv(world_matrix(scene, model, frame))
    for cluster in (part for deformer in deformers for part in scene.parts(deformer, b"Deformer")):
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
    return np.where(total > 0, moved / total.clip(1e-30), points) if deformers else None
