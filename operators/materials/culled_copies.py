"""What a sort stores on a material: that it turned culling on, and what a copy was made from."""

import hashlib
from typing import Any

import bpy

from ..mesh import stored


def _mark(material: bpy.types.Material) -> Any:
    mark = material.get(stored.KEY)
    return mark if hasattr(mark, "to_dict") else {}


def culled_by_us(material: bpy.types.Material) -> bool:
    return "format" in _mark(material)


def is_double_sided(material: bpy.types.Material | None) -> bool:
    """As the artist made it, whatever a sort has done to it since."""
    return material is None or not material.use_backface_culling or culled_by_us(material)


def source_of(material: bpy.types.Material) -> bpy.types.Material:
    """The material that this is a culled copy of, or else itself."""
    return _mark(material).get("source") or material


def cull(material: bpy.types.Material) -> None:
    material.use_backface_culling = True
    if not culled_by_us(material):
        material[stored.KEY] = {"format": stored.FORMAT}


def uncull(material: bpy.types.Material) -> None:
    if culled_by_us(material):
        material.use_backface_culling = False
        del material[stored.KEY]


def culled_copy(source: bpy.types.Material) -> bpy.types.Material:
    copy = source.copy()
    copy.name, copy.use_backface_culling, copy.use_fake_user = f"{source.name}.sorted", True, False
    # The pointer also keeps the source in the file once nothing else uses it.
    copy[stored.KEY] = {"format": stored.FORMAT, "source": source, "look": look_of(source)}
    return copy


def was_edited(copy: bpy.types.Material) -> bool:
    """Whether a culled copy holds work that its source does not."""
    return look_of(copy) not in (_mark(copy).get("look"), look_of(source_of(copy)))


def look_of(material: bpy.types.Material) -> str:
    """A fingerprint of the material's nodes and colour."""
    parts: list[object] = [tuple(material.diffuse_color)]
    tree = material.node_tree
    for node in sorted(tree.nodes if tree else (), key=lambda node: str(node.name)):
        own = [
            p
            for p in node.bl_rna.properties
            if p.identifier not in bpy.types.Node.bl_rna.properties
        ]
        values = [getattr(node, p.identifier) for p in own if not p.is_readonly]
        values += [
            getattr(socket, "default_value", None) for socket in (*node.inputs, *node.outputs)
        ]
        values += (
            [(*e.color, e.position) for e in node.color_ramp.elements]
            if node.type == "VALTORGB"
            else []
        )
        parts += node.name, node.mute, [_plain(value) for value in values]
    parts += sorted(
        (
            link.from_node.name,
            link.from_socket.identifier,
            link.to_node.name,
            link.to_socket.identifier,
        )
        for link in (tree.links if tree else ())
    )
    return hashlib.sha1(repr(parts).encode(), usedforsecurity=False).hexdigest()[:16]


def _plain(value: Any) -> object:
    """A value whose text does not depend on where it sits in memory."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, bpy.types.bpy_struct):
        return getattr(value, "name", None)
    return [_plain(item) for item in value]
