"""Where an FBX file's objects are, in Blender's axes and in metres."""

import numpy as np

from ...sorting.arrays import Floats
from .elements import Element, FbxScene, Properties, damaged

_ROTATION_ORDERS = "012", "021", "120", "102", "201", "210", "012"


def file_to_blender(scene: FbxScene) -> Floats:
    settings = scene.root.find(b"GlobalSettings").properties
    matrix = np.zeros((4, 4))
    scale = settings.get(b"UnitScaleFactor", [1.0])[0] / 100
    for row, (name, default, sign) in enumerate(
        ((b"Coord", 0, 1), (b"Front", 2, -1), (b"Up", 1, 1))
    ):
        axis = settings.get(name + b"Axis", [default])[0]
        matrix[row, axis] = sign * scale * settings.get(name + b"AxisSign", [1])[0]
    matrix[3, 3] = 1
    return matrix


def world_matrix(
    scene: FbxScene, model: Element, frame: dict[int, Properties] | None = None
) -> Floats:
    """Return the matrix of the model's geometry, which may be moved apart from its children."""
    template = scene.template(b"Model")
    own = template | model.properties
    matrix = _shift(own, b"GeometricTranslation") @ _turn(own, b"GeometricRotation")
    matrix = matrix @ _stretch(own, b"GeometricScaling")
    for _ in range(len(scene.objects)):
        matrix = (
            _local(template | model.properties | (frame or {}).get(model.values[0], {})) @ matrix
        )
        if not (parents := scene.owners(model, b"Model")):
            return matrix
        model = parents[0]
    raise damaged("an object is its own ancestor")


def _local(own: Properties) -> Floats:
    extra = own if own.get(b"RotationActive", [0])[0] else {}
    order = _ROTATION_ORDERS[extra.get(b"RotationOrder", [0])[0]]
    turning, stretching = _shift(own, b"RotationPivot"), _shift(own, b"ScalingPivot")
    turn = _turn(extra, b"PreRotation") @ _turn(own, b"Lcl Rotation", order)
    turn = turning @ turn @ _turn(extra, b"PostRotation").T @ np.linalg.inv(turning)
    stretch = stretching @ _stretch(own, b"Lcl Scaling") @ np.linalg.inv(stretching)
    shift = _shift(own, b"Lcl Translation") @ _shift(own, b"RotationOffset")
    return shift @ turn @ _shift(own, b"ScalingOffset") @ stretch


def _shift(own: Properties, name: bytes) -> Floats:
    matrix = np.eye(4)
    matrix[:3, 3] = own.get(name, 0)
    return matrix


def _stretch(own: Properties, name: bytes) -> Floats:
    return np.diag(np.array([*own.get(name, (1, 1, 1)), 1], float))


def _turn(own: Properties, name: bytes, order: str = "012") -> Floats:
    matrix = np.eye(4)
    angles = np.radians(own.get(name, (0.0, 0.0, 0.0)))
    for axis in map(int, order):
        turn = np.eye(4)
        first = (axis + 1) % 3
        second = (axis + 2) % 3
        turn[first, first] = turn[second, second] = np.cos(angles[axis])
        turn[second, first], turn[first, second] = np.sin(angles[axis]), -np.sin(angles[axis])
        matrix = turn @ matrix
    return matrix
