"""Give a joined mesh the morph targets of all its parts, and whatever drives them."""

import numpy as np

from ...sorting.arrays import Floats
from . import accessors, motion, vrm
from .accessors import Stream
from .document import Document
from .renumbering import remove_unused_samplers
from .schema import Json


def target_count(document: Document, node: Json) -> int:
    primitives = document.json["meshes"][node["mesh"]]["primitives"]
    return max((len(primitive.get("targets", ())) for primitive in primitives), default=0)


def _weight_channels(animation: Json, members: list[int]) -> dict[int, Json]:
    targets = ((motion.target_of(channel), channel) for channel in animation.get("channels", ()))
    return {
        node: c
        for (node, path), c in targets
        if node is not None and node in members and path == "weights"
    }


def can_join_morphs(document: Document, members: list[int]) -> bool:
    """Say whether the channels that are played together are all linear, or all steps."""
    for animation in document.all("animations"):
        found = _weight_channels(animation, members).values()
        kinds = {motion.sampler_of(animation, c).get("interpolation", "LINEAR") for c in found}
        if len(found) > 1 and kinds not in ({"LINEAR"}, {"STEP"}):
            return False
    return True


def join_morphs(
    document: Document,
    members: list[int],
    old_meshes: list[int],
    added: list[Json],
    emptied: set[int],
) -> None:
    """Give the host the morph targets of all members, and whatever drives them.

    The first member is the host, and gets the `added` primitives. `emptied` lose their mesh.
    """
    nodes = [document.json["nodes"][index] for index in members]
    meshes = [document.json["meshes"][node["mesh"]] for node in nodes]
    counts = [target_count(document, node) for node in nodes]
    meshes[0]["primitives"] += added
    total = sum(counts)
    if total:
        for primitive in meshes[0]["primitives"]:
            _fill_targets(document, primitive, total)
    if total == counts[0]:
        return
    defaults = [
        (node.get("weights", mesh.get("weights", [])) + [0.0] * count)[:count]
        for node, mesh, count in zip(nodes, meshes, counts, strict=True)
    ]
    names = [_target_names(mesh, count) for mesh, count in zip(meshes, counts, strict=True)]
    nodes[0].pop("weights", None)
    meshes[0]["weights"] = [weight for own in defaults for weight in own]
    if isinstance(extras := meshes[0].setdefault("extras", {}), dict):
        extras["targetNames"] = [name for own in names for name in own]
    for animation in document.all("animations"):
        _join_channels(document, animation, members, defaults, emptied)
    for number in range(1, len(members)):
        guest = {"node": members[number], "mesh": old_meshes[number]}
        host = {"node": members[0], "mesh": nodes[0]["mesh"]}
        keep = members[number] not in emptied
        vrm.move_morph_binds(document.json, guest, host, sum(counts[:number]), keep)


def _target_names(mesh: Json, count: int) -> list[str]:
    extras = mesh.get("extras")
    names = extras.get("targetNames") if isinstance(extras, dict) else None
    if isinstance(names, list) and len(names) == count:
        return names
    return [f"{mesh.get('name', 'Mesh')} {number}" for number in range(count)]


def _fill_targets(document: Document, primitive: Json, total: int) -> None:
    """Fill in the targets that a primitive lacks.

    Every primitive of a mesh needs all of its targets. An accessor without data is zeros.
    """
    targets = primitive.setdefault("targets", [])
    targets += [{} for _ in range(total - len(targets))]
    position = primitive["attributes"].get("POSITION")
    names = sorted({name for target in targets for name in target} | {"POSITION"})
    if position is None or all(len(target) == len(names) for target in targets):
        return
    count = document.json["accessors"][position]["count"]
    zeros: dict[int, int] = {}
    for name in names:
        given = next((target[name] for target in targets if name in target), position)
        width = accessors.layout(document.json["accessors"][given])[1]
        for target in targets:
            if name in target:
                continue
            if width not in zeros:
                nothing = Stream(np.broadcast_to(np.float32(0), (count, width)))
                zeros[width] = accessors.describe(document, nothing, bounded=True)
            target[name] = zeros[width]


def _join_channels(
    document: Document,
    animation: Json,
    members: list[int],
    defaults: list[list[float]],
    emptied: set[int],
) -> None:
    """Replace the members' channels for morph weights by one channel on the host."""
    found = _weight_channels(animation, members)
    if not found:
        return
    samplers = {node: motion.sampler_of(animation, channel) for node, channel in found.items()}
    kind = next(iter(samplers.values())).get("interpolation", "LINEAR")
    keyed = {
        node: accessors.read_floats(document, s["input"], 1)[:, 0] for node, s in samplers.items()
    }
    times = np.unique(np.concatenate(list(keyed.values())))
    rows = 3 if kind == "CUBICSPLINE" else 1
    columns: list[Floats] = []
    for node, default in zip(members, defaults, strict=True):
        values: Floats = np.zeros((len(times), rows, len(default)))
        values[:, rows // 2] = default  # a spline's tangents stay flat
        if node in samplers and default:
            shape = len(keyed[node]), rows, len(default)
            given = accessors.read_floats(
                document, samplers[node]["output"], 1, int(np.prod(shape))
            )
            values = motion.sampled(keyed[node], given.reshape(shape), times, kind != "LINEAR")
        columns.append(values)
    sampler = {
        "input": accessors.add_values(
            document, Stream(times[:, None].astype("<f4"), entry={"min": []})
        ),
        "output": accessors.add_values(
            document, Stream(np.dstack(columns).reshape(-1, 1).astype("<f4"))
        ),
        "interpolation": kind,
    }
    gone = [channel for node, channel in found.items() if node in emptied or node == members[0]]
    animation["channels"] = [c for c in animation["channels"] if id(c) not in map(id, gone)]
    remove_unused_samplers(animation)
    target = {"node": members[0], "path": "weights"}
    animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
    animation["samplers"].append(sampler)
