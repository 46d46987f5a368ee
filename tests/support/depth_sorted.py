"""The picture that an engine should draw: each pixel's layers blended from far to near."""

import numpy as np

import written
from engine_tools import DEGREES, REACH, SIZE


def pictures(path, views):
    """Of a file with untextured materials, on black. Skins are not applied."""
    file, triangles, colours = written.Gltf(path), [], []
    for primitive in file.blended:
        for turn in (1, -1) if primitive.material.get("doubleSided") else (1,):
            triangles.append(primitive.triangles[:, ::turn, [0, 2, 1]] * [1, 1, -1])
            colours.append(_colours(file, primitive))
    faces = np.vstack(triangles), np.vstack(colours)
    return 255 * np.array([_picture(*faces, **view) for view in views])


def _colours(file, primitive):
    colours = np.ones((len(primitive.triangles), 4))
    if "COLOR_0" in primitive.entry["attributes"]:
        own = file.attribute(primitive, "COLOR_0")[:, 0]
        colours[:, : own.shape[1]] = own
    return colours * primitive.material["pbrMetallicRoughness"].get("baseColorFactor", 1)


def _picture(triangles, colours, eye, target, orthographic):
    back = _unit(np.subtract(eye, target))
    right = _unit(np.cross([0, 1, 0], back))
    x, y, z = ((triangles - eye) @ np.array([right, np.cross(back, right), back]).T).T
    scale = REACH if orthographic else -z * np.tan(np.radians(DEGREES / 2))
    x, y, nearness = x / scale, y / scale, z if orthographic else -1 / z
    centres = (2 * np.arange(SIZE) + 1) / SIZE - 1
    picture = np.zeros((SIZE, SIZE, 3))
    for row, height in enumerate(centres):
        near = np.flatnonzero((y.min(axis=0) <= height) & (y.max(axis=0) >= height))
        dx, dy = x[:, near] - centres[:, None, None], y[:, near] - height  # (column, corner, face)
        weights = np.roll(dx, 2, -2) * np.roll(dy, 1, -2) - np.roll(dx, 1, -2) * np.roll(dy, 2, -2)
        columns, faces = np.nonzero((weights > 0).all(axis=1))
        share = weights[columns, :, faces]
        depth = (share * nearness[:, near[faces]].T).sum(axis=1) / share.sum(axis=1)
        for hit in np.argsort(depth):
            *colour, alpha = colours[near[faces[hit]]]
            picture[row, columns[hit]] += alpha * (colour - picture[row, columns[hit]])
    return picture


def _unit(vector):
    return vector / np.linalg.norm(vector)


def difference(drawn, expected):
    """The mean over the covered pixels, out of 255."""
    return np.abs(drawn - expected)[expected.any(axis=-1)].mean()
