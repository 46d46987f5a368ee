"""Follow links in a material's nodes, through reroutes, muted nodes and groups."""

from dataclasses import dataclass
from typing import NamedTuple

import bpy


@dataclass(frozen=True)
class Socket:
    """`groups` holds the group nodes that were entered to reach it."""

    socket: bpy.types.NodeSocket
    groups: tuple[bpy.types.Node, ...] = ()

    @property
    def node(self) -> bpy.types.Node:
        return self.socket.node

    def input(self, key: int | str) -> "Socket":
        """Return what feeds that input of this socket's node."""
        return Socket(self.node.inputs[key], self.groups).origin()

    def origin(self) -> "Socket":
        """Return the output that feeds this input or, if there is none, the input that holds its
        value.
        """
        links = [link for link in self.socket.links if link.is_valid and not link.is_muted]
        if not links:
            return self
        output = links[0].from_socket
        node = links[0].from_node
        groups = self.groups
        if node.mute:
            onward = [link.from_socket for link in node.internal_links if link.to_socket == output]
        elif node.type == "REROUTE":
            onward = [node.inputs[0]]
        elif node.type == "GROUP" and node.node_tree:
            exits = [
                n for n in node.node_tree.nodes if n.type == "GROUP_OUTPUT" and n.is_active_output
            ]
            onward = [s for n in exits for s in n.inputs if s.identifier == output.identifier]
            groups = (*groups, node)
        elif node.type == "GROUP_INPUT" and groups:
            onward = [s for s in groups[-1].inputs if s.identifier == output.identifier]
            groups = groups[:-1]
        else:
            return Socket(output, groups)
        return Socket(onward[0], groups).origin() if onward else self

    def is_node(self, kind: str, *operations: str) -> bool:
        """Say whether this is the output of such a node."""
        return bool(
            self.socket.is_output
            and self.node.type == kind
            and (not operations or self.node.operation in operations)
        )

    def constant(self) -> float | None:
        if self.socket.is_output and not self.is_node("VALUE"):
            if not self.is_node("MATH", "MULTIPLY"):
                return None
            first, second = self.input(0).constant(), self.input(1).constant()
            return None if first is None or second is None else first * second
        value = getattr(self.socket, "default_value", None)
        return float(value) if isinstance(value, int | float) else None


def surface_shader(material: bpy.types.Material) -> Socket | None:
    """Return what feeds the material's output, or None if it does not use nodes."""
    if material.node_tree is None or (bpy.app.version < (5, 0) and not material.use_nodes):
        return None
    output = material.node_tree.get_output_node("EEVEE") or material.node_tree.get_output_node(
        "CYCLES"
    )
    return Socket(output.inputs["Surface"]).origin() if output else None


def shaders_in(shader: Socket) -> list[Socket]:
    """Return the shader and all that is mixed into it."""
    if shader.is_node("MIX_SHADER"):
        return [shader, *shaders_in(shader.input(1)), *shaders_in(shader.input(2))]
    if shader.is_node("ADD_SHADER"):
        return [shader, *shaders_in(shader.input(0)), *shaders_in(shader.input(1))]
    return [shader]


class Product(NamedTuple):
    """A constant times the outputs of some nodes."""

    constant: float
    terms: list[Socket]


def as_product(source: Socket) -> Product:
    if (constant := source.constant()) is not None:
        return Product(constant, [])
    if source.is_node("MATH", "MULTIPLY"):
        first, second = (as_product(source.input(k)) for k in (0, 1))
        return Product(first.constant * second.constant, first.terms + second.terms)
    return Product(1.0, [source])
