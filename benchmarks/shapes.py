"""Generated meshes for the benchmark, the tests, the demo and the pictures. Needs numpy only.

Each function returns points (n, 3) and polygons (m, k), with z up.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Shape = tuple[NDArray[np.float64], NDArray[np.int64]]


def joined(*shapes: Shape) -> Shape:
    if len({faces.shape[1] for _, faces in shapes}) > 1:
        shapes = tuple(map(triangulated, shapes))
    offsets = np.cumsum([0, *(len(points) for points, _ in shapes)])
    faces = [faces + offsets[index] for index, (_, faces) in enumerate(shapes)]
    return np.vstack([points for points, _ in shapes]), np.vstack(faces)


def triangulated(shape: Shape) -> Shape:
    points, faces = shape
    return points, faces[:, [(0, k, k + 1) for k in range(1, faces.shape[1] - 1)]].reshape(-1, 3)


def shuffled(shape: Shape, seed: int = 0) -> Shape:
    return shape[0], np.random.default_rng(seed).permutation(shape[1])


def moved(
    shape: Shape, by: ArrayLike = 0, scale: ArrayLike = 1, turn_seed: int | None = None
) -> Shape:
    points = shape[0] * scale
    if turn_seed is not None:
        turn = np.linalg.qr(np.random.default_rng(turn_seed).normal(size=(3, 3)))[0]
        points = points @ (turn * np.linalg.det(turn))
    return points + by, shape[1]


def grids(
    points: NDArray[np.float64], wrap_rows: bool = False, wrap_columns: bool = False
) -> Shape:
    """Quads over points shaped (grids, rows, columns, 3)."""
    index = np.arange(points.size // 3).reshape(points.shape[:3])
    if wrap_rows:
        index = np.concatenate([index, index[:, :1]], axis=1)
    if wrap_columns:
        index = np.concatenate([index, index[:, :, :1]], axis=2)
    corners = index[:, :-1, :-1], index[:, :-1, 1:], index[:, 1:, 1:], index[:, 1:, :-1]
    return points.reshape(-1, 3), np.stack(corners, axis=-1).reshape(-1, 4)


def sheets(layers: int = 1, cells: int = 1, height: float = 1.0) -> Shape:
    """Flat squares, one above another, facing up."""
    across = np.linspace(-1, 1, cells + 1)
    z, y, x = np.meshgrid(np.linspace(0, height, layers), across, across, indexing="ij")
    return grids(np.stack([x, y, z], axis=-1))


def lathe(profile: ArrayLike, segments: int = 24) -> Shape:
    """Turn (radius, height) pairs round the z axis. A rising profile faces outward."""
    radius, height = np.array(profile, float).T[:, :, None]
    angle = np.linspace(0, 2 * np.pi, segments, endpoint=False)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), height + 0 * angle], axis=-1)
    return grids(points[None], wrap_columns=True)


def box() -> Shape:
    """A cube from -1 to 1, facing outward."""
    points = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    faces = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
    return points, np.array(faces, np.int64)


def ball(radius: float = 1.0, rings: int = 8) -> Shape:
    """A sphere with pinholes at its poles, so that every face is a flat quad."""
    angle = np.linspace(0.02, np.pi - 0.02, rings + 1)
    return lathe(radius * np.column_stack([np.sin(angle), -np.cos(angle)]), 2 * rings)


def shells(count: int = 3, rings: int = 8) -> Shape:
    """Spheres within spheres, all off centre."""
    radii = np.linspace(1, 0.25, count)
    return joined(*(moved(ball(radius, rings), (0.6 * (1 - radius), 0, 0)) for radius in radii))


def glass(segments: int = 48) -> Shape:
    base = [(0.001, 0), (0.3, 0), (0.6, 0), (0.66, 0.06)]
    outside = [(0.72, 0.7), (0.78, 1.3), (0.84, 1.9), (0.82, 1.93)]
    inside = [(0.78, 1.93), (0.76, 1.9), (0.7, 1.3), (0.64, 0.7)]
    floor = [(0.6, 0.26), (0.54, 0.2), (0.001, 0.2)]
    return lathe(base + outside + inside + floor, segments)


def liquid(segments: int = 48) -> Shape:
    body = [(0.001, 0.22), (0.52, 0.22), (0.58, 0.28), (0.62, 0.7), (0.68, 1.3)]
    top = [(0.64, 1.305), (0.001, 1.305)]
    return lathe(body + top, segments)


def knot(triangles: int = 10_000) -> Shape:
    """A closed, lumpy tube that winds past itself, like an organic scan."""
    columns = max(int(np.sqrt(triangles / 16)), 3)
    along = np.linspace(0, 2 * np.pi, triangles // 2 // columns, endpoint=False)[:, None]
    around = np.linspace(0, 2 * np.pi, columns, endpoint=False)[:, None]
    reach = 2 + np.cos(3 * along)
    spine = np.hstack([reach * np.cos(2 * along), reach * np.sin(2 * along), np.sin(3 * along)])
    forward = _unit(np.roll(spine, -1, axis=0) - np.roll(spine, 1, axis=0))
    side = _unit(np.cross([0, 0, 1], forward))
    ring = side[:, None] * np.cos(around) + np.cross(forward, side)[:, None] * np.sin(around)
    girth = 0.5 + 0.12 * np.sin(17 * along)[:, None] * np.cos(3 * around)
    return triangulated(grids((spine[:, None] + girth * ring)[None], True, True))


def hair(cards: int = 260, segments: int = 8, seed: int = 0) -> Shape:
    """Cards that lie in layers on a head of radius 1 and hang from it; the face is toward -y."""
    random = np.random.default_rng(seed)
    heading, layer = (
        random.uniform(-0.75, np.pi + 0.75, (cards, 1, 1)),
        random.random((cards, 1, 1)),
    )
    along = np.linspace(0, 1, segments + 1)[None, :, None]
    arc = 0.08 + 0.75 * (1 - layer) + along * random.uniform(1.9, 2.5, (cards, 1, 1))
    bend, drop = np.minimum(arc, np.pi / 2), np.maximum(arc - np.pi / 2, 0)
    radius = 1.02 + (0.04 + 0.26 * layer) * np.sqrt(along) + 0.1 * drop * layer
    heading = heading + random.normal(0, 0.08, (cards, 1, 1)) * along + np.array([-0.17, 0, 0.17])
    out, height = radius * np.sin(bend), radius * np.cos(bend) - drop + 0 * heading
    return grids(np.stack([out * np.cos(heading), out * np.sin(heading), height], axis=-1))


def cards(count: int = 100, size: float = 0.4, aspect: float = 1.0, seed: int = 0) -> Shape:
    """Separate quads, turned at random, in a ball: foliage, with many crossings."""
    random = np.random.default_rng(seed)
    centre = _unit(random.normal(size=(count, 3))) * random.random((count, 1)) ** (1 / 3)
    long = _unit(random.normal(size=(count, 3)))
    wide = _unit(np.cross(long, random.normal(size=(count, 3)))) / aspect
    signs = np.array([-size, size])
    return grids(
        centre[:, None, None]
        + signs[:, None, None] * long[:, None, None]
        + signs[:, None] * wide[:, None, None]
    )


def _unit(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
