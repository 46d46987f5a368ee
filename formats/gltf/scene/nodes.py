"""Where nodes are, and where skins and morph targets put their vertices."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....sorting.arrays import Floats, Int64s, unit
from ..io import accessors
from ..io.document import Document
from ..io.primitives import Geometry
from ..schema import INSTANCING, Json, extension, invalid

# From glTF's axes, with Y up, to Blender's.
Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)
AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_ALL = slice(None)


def parents_of(document: Document) -> dict[int, int | None]:
    """Return every node's parent, parents first, in the order of a walk down from the roots."""
    nodes = document.all("nodes")
    children = [child for node in nodes for child in node.get("children", ())]
    if len(set(children)) < len(children):
        raise invalid("a node has two parents, or is its own ancestor")
    roots = sorted(set(range(len(nodes))) - set(children), reverse=True)
    waiting: list[tuple[int, int | None]] = [(root, None) for root in roots]
    parents = {}
    while waiting:
        index, parents[index] = waiting.pop()
        waiting += [(child, index) for child in reversed(nodes[index].get("children", ()))]
    if len(parents) < len(nodes):
        raise invalid("a node is its own ancestor")
    return parents


def composed(translation: Floats, rotation: Floats, scale: Floats) -> Floats:
    """Return (n, 4, 4) matrices for rows of translations, quaternions and scales."""
    quaternion = unit(rotation)
    crossing = np.cross(np.eye(3), quaternion[:, None, :3])
    turn = np.eye(3) + 2 * crossing @ (quaternion[:, 3, None, None] * np.eye(3) + crossing)
    matrices = np.tile(np.eye(4), (len(turn), 1, 1))
    matrices[:, :3, :3] = turn * scale[:, None]
    matrices[:, :3, 3] = translation
    return matrices


def world_matrices(nodes: Sequence[Json], parents: dict[int, int | None]) -> Floats:
    """Return the (nodes, 4, 4) matrices from each node to the world, in the file's axes."""
    parts = (
        np.array([node.get(name, rest) for node in nodes], float).reshape(-1, len(rest))
        for name, rest in AT_REST.items()
    )
    with np.errstate(all="ignore"):  # what overflows is refused where it is used
        matrices = composed(*parts)
        for index, parent in parents.items():
            if "matrix" in nodes[index]:
                matrices[index] = np.array(nodes[index]["matrix"], float).reshape(4, 4).T
            if parent is not None:
                matrices[index] = matrices[parent] @ matrices[index]
    return matrices


def shown_nodes(document: Document, parents: dict[int, int | None]) -> set[int]:
    scenes = document.all("scenes")
    shown = set(scenes[document.json.get("scene", 0)].get("nodes", ()) if scenes else parents)
    for index, parent in parents.items():
        if parent in shown:
            shown.add(index)
    return shown


def instance_matrices(document: Document, node: Json) -> Floats | None:
    """Return the (n, 4, 4) matrices of a node's GPU instances, or None if it has none."""
    named = extension(node, INSTANCING).get("attributes")
    if not named:
        return None
    count = len(accessors.read(document, next(iter(named.values()))).values)
    parts = [
        accessors.read_floats(document, named[name.upper()], len(rest), count)
        if name.upper() in named
        else np.tile(np.array(rest, float), (count, 1))
        for name, rest in AT_REST.items()
    ]
    with np.errstate(all="ignore"):
        return composed(*parts) if count else None


def joint_matrices(document: Document, skin: Json, world: Floats) -> Floats:
    joints = world[skin["joints"]]
    if "inverseBindMatrices" not in skin:
        return joints
    inverse = accessors.read_floats(document, skin["inverseBindMatrices"], 16)[: len(joints)]
    if len(inverse) < len(joints):
        raise invalid("a skin has too few inverse bind matrices")
    with np.errstate(all="ignore"):
        return joints @ inverse.reshape(-1, 4, 4).transpose(0, 2, 1)


def influence_sets(geometry: Geometry) -> list[tuple[str, str]]:
    """Return the names of each set of four joints, and of their weights."""
    names = [name for table, name in geometry.streams if not table and name.startswith("JOINTS_")]
    sets = [(name, name.replace("JOINTS", "WEIGHTS")) for name in sorted(names)]
    return [pair for pair in sets if (0, pair[1]) in geometry.streams]


def posed(geometry: Geometry, weights: Sequence[float], joints: Floats | None) -> Floats:
    """Return the vertices, morphed and then skinned."""
    with np.errstate(all="ignore"):
        points = _morphed(geometry, "POSITION", weights)
        return points if joints is None else _skinned(geometry, points, joints)


def morphs(geometry: Geometry, weights: Sequence[float], joints: Floats | None) -> Iterator[Floats]:
    """Yield the posed vertices with one morph target after another at its full weight."""
    usual = posed(geometry, weights, joints)
    with np.errstate(all="ignore"):
        unskinned = _morphed(geometry, "POSITION", weights)
    for target, weight in enumerate(weights, 1):
        points = usual.copy()
        if stream := geometry.streams.get((target, "POSITION")):
            x, y, z = (stream.values != 0).T
            rows = np.flatnonzero(x | y | z)
            moves = stream.with_values(stream.values.take(rows, axis=0)).floats()
            with np.errstate(all="ignore"):
                moved = unskinned.take(rows, axis=0) + (1 - weight) * moves
                if joints is not None and len(rows):
                    moved = _skinned(geometry, moved, joints, rows)
            points[rows] = moved
        yield points


def posed_with_normals(
    geometry: Geometry, weights: Sequence[float], joints: Floats | None
) -> tuple[Floats, Floats | None]:
    """Return the posed vertices, and their normals if they have any, at any length."""
    points = posed(geometry, weights, joints)
    if (0, "NORMAL") not in geometry.streams:
        return points, None
    with np.errstate(all="ignore"):
        normals = _morphed(geometry, "NORMAL", weights)
        if joints is None:
            return points, normals
        return points, _skinned(geometry, normals, joints * [1, 1, 1, 0])


def _morphed(geometry: Geometry, name: str, weights: Sequence[float]) -> Floats:
    values = geometry.streams[0, name].floats()
    for target, weight in enumerate(weights, 1):
        if weight and (target, name) in geometry.streams:
            values += weight * geometry.streams[target, name].floats()
    return values


def _skinned(
    geometry: Geometry, points: Floats, joints: Floats, rows: Int64s | slice = _ALL
) -> Floats:
    """Skin points that stand for these rows of the geometry's vertices."""
    moved = np.zeros_like(points)
    total = np.zeros((len(points), 1))
    for joint_name, weight_name in influence_sets(geometry):
        stored = geometry.streams[0, weight_name]
        weights = stored.with_values(stored.values[rows]).floats()
        numbers = geometry.streams[0, joint_name].values[rows]
        numbers = np.where(weights != 0, numbers, 0).astype(np.int64)
        if not 0 <= numbers.min() <= numbers.max() < len(joints):
            raise invalid("a vertex names a joint that its skin does not have")
        for number, weight in zip(numbers.T, weights.T[..., None], strict=True):
            matrix = joints[:, :3].take(number, axis=0)
            moved += weight * (np.einsum("nij,nj->ni", matrix[..., :3], points) + matrix[..., 3])
            total += weight
    return np.where(total != 0, moved / total, points)
