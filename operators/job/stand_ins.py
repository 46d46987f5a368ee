"""Temporary copies of what is exported, so that the artist's scene keeps its clean meshes.

Copies are sorted on objects of their own. Only while the exporter runs do they take their
originals' places and names, which is why hierarchy, skinning and animation come through.
"""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import bpy

from ..materials import culled_copies, slots
from ..materials.culling import materials_on
from ..materials.slots import materials_of
from ..mesh import stored
from ..mesh.unsort import unsort
from ..pipeline.targets import about

# Modifiers that the engine replays, or that belong to a simulation.
_NOT_APPLIED = {"ARMATURE", "CLOTH", "COLLISION", "PARTICLE_SYSTEM", "SOFT_BODY", "SURFACE"}


def applied_modifiers(obj: bpy.types.Object) -> list[bpy.types.Modifier]:
    return [m for m in obj.modifiers if m.show_viewport and m.type not in _NOT_APPLIED]


class StandIns(ExitStack):
    """Leaving the block removes all that was made in it."""

    def __init__(self, context: bpy.types.Context, share_meshes: bool, keep_sorts: bool) -> None:
        super().__init__()
        self._context, self._share_meshes, self._keep_sorts = context, share_meshes, keep_sorts
        self.holders: dict[bpy.types.Object, bpy.types.Object] = {}  # by original
        self.warnings: dict[bpy.types.Object, list[str]] = {}
        self._meshes: dict[object, bpy.types.Mesh] = {}
        self._materials: dict[bpy.types.Material, bpy.types.Material] = {}  # copies, by original
        self._renamed: set[bpy.types.ID] = set()
        data = bpy.data.objects, bpy.data.meshes, bpy.data.materials, bpy.data.node_groups
        self.callback(_remove_new, [(blocks, set(blocks)) for blocks in data])

    def add(self, obj: bpy.types.Object) -> None:
        """Copy a mesh object as it will be exported. Blender must be in Object Mode."""
        modifiers, warnings = applied_modifiers(obj), []
        if modifiers and obj.data.shape_keys:
            names = ", ".join(f"'{modifier.name}'" for modifier in modifiers)
            warnings.append(
                f"Blender cannot apply {names} and keep the shape keys, so it was exported with "
                "its shape keys and without that. Apply the modifiers first, or remove the keys."
            )
            modifiers = []
        key = obj if modifiers or not self._share_meshes else (obj.data, *materials_of(obj))
        if key not in self._meshes:
            with about(obj.name):
                stored.check_format(obj.data)
            mesh = self._applied(obj, warnings) if modifiers else _with_own_materials(obj)
            for index, material in enumerate(mesh.materials):
                mesh.materials[index] = material and self._private(material)
            self._meshes[key] = mesh
        holder = self.holders[obj] = bpy.data.objects.new("Stand-in", self._meshes[key])
        holder.matrix_world = obj.matrix_world
        self.warnings[obj] = warnings

    def take_places(self, others: Iterable[bpy.types.Object]) -> None:
        """Put each copy where its original is. `others` are the exported objects without a copy."""
        for obj, holder in self.holders.items():
            self._set(obj, "active_shape_key_index", obj.active_shape_key_index)
            filled = [(slot.link, slot.material) for slot in obj.material_slots]
            self.callback(_refill_slots, obj, filled, obj.active_material_index)
            for modifier in obj.modifiers:
                if modifier.type != "ARMATURE":
                    self._set(modifier, "show_viewport", False)
                    self._set(modifier, "show_render", False)
            original = obj.data
            self._set(obj, "data", holder.data)
            for slot in obj.material_slots:
                slot.link = "DATA"
            self._take_name(holder.data, original)
            holder.data.pop(stored.KEY, None)  # it would be written as an extra
        still_used = materials_on(others)
        for material, copy in self._materials.items():
            heirs = [
                m for m in bpy.data.materials if culled_copies.source_of(m) == copy and m != copy
            ]
            # A culled copy from a sort in place goes by its source's name, if that is free.
            source = culled_copies.source_of(material)
            named = (
                source if source not in self._materials and source not in still_used else material
            )
            if named not in still_used:
                self._take_name(copy, named)
            for heir in heirs:
                heir.name = f"{copy.name}.sorted"
            for private in copy, *heirs:
                private.pop(stored.KEY, None)
        self._context.view_layer.update()

    def real_name(self, name: str) -> str:
        """The name of the material that the one with this name stands in for."""
        real = {copy.name: original.name for original, copy in self._materials.items()}
        return real.get(name, name)

    def in_real_names(self, message: str) -> str:
        for original, copy in self._materials.items():
            for ending in "'", ".sorted'":
                message = message.replace(f"'{copy.name}{ending}", f"'{original.name}{ending}")
        return message

    def _applied(self, obj: bpy.types.Object, warnings: list[str]) -> bpy.types.Mesh:
        """Evaluate on a visible copy of the object, since a hidden one is not evaluated at all."""
        probe = obj.copy()
        probe.data = _with_own_materials(obj)
        for slot in probe.material_slots:
            slot.link = "DATA"
        if not self._keep_sorts and stored.is_sorted(probe.data):
            record = stored.read_record(probe.data)
            warnings += unsort(probe.data).warnings
            slots.restore_layout(probe.data, record)
        for modifier in probe.modifiers:
            modifier.show_viewport &= modifier.type not in _NOT_APPLIED
        if any(modifier.type == "NODES" for modifier in probe.modifiers):
            probe.modifiers.new("Realize", "NODES").node_group = _realizing_tree()
        probe.hide_viewport = False
        self._context.scene.collection.objects.link(probe)
        depsgraph = self._context.evaluated_depsgraph_get()
        mesh = bpy.data.meshes.new_from_object(
            probe.evaluated_get(depsgraph), preserve_all_data_layers=True, depsgraph=depsgraph
        )
        bpy.data.objects.remove(probe)
        return mesh

    def _private(self, material: bpy.types.Material) -> bpy.types.Material:
        """A copy that the sort may cull, with no tie to the scene's materials."""
        if material not in self._materials:
            copy = self._materials[material] = material.copy()
            if culled_copies.culled_by_us(copy):
                culled_copies.uncull(copy)
                culled_copies.cull(copy)
        return self._materials[material]

    def _set(self, owner: Any, name: str, value: Any) -> None:
        self.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

    def _take_name(self, copy: bpy.types.ID, original: bpy.types.ID) -> None:
        if original in self._renamed or copy in self._renamed:
            return
        self._renamed.update((original, copy))
        name = original.name
        if not original.library:
            self._set(original, "name", "Stood down")
        self._set(copy, "name", name)


def _with_own_materials(obj: bpy.types.Object) -> bpy.types.Mesh:
    mesh = obj.data.copy()
    for index, slot in enumerate(obj.material_slots):
        mesh.materials[index] = slot.material
    return mesh


def _realizing_tree() -> bpy.types.GeometryNodeTree:
    """Instances are not part of an evaluated mesh until they are made real."""
    tree = bpy.data.node_groups.new("Realize", "GeometryNodeTree")
    for direction in "INPUT", "OUTPUT":
        tree.interface.new_socket("Geometry", in_out=direction, socket_type="NodeSocketGeometry")
    nodes = [
        tree.nodes.new(kind)
        for kind in ("NodeGroupInput", "GeometryNodeRealizeInstances", "NodeGroupOutput")
    ]
    for source, target in zip(nodes, nodes[1:], strict=False):
        tree.links.new(source.outputs[0], target.inputs[0])
    return tree


def _refill_slots(obj: bpy.types.Object, filled: list[tuple[str, Any]], active: int) -> None:
    for slot, (link, material) in zip(obj.material_slots, filled, strict=True):
        slot.link = link
        if link == "OBJECT":
            slot.material = material
    obj.active_material_index = active


def _remove_new(known: list[tuple[Any, set[bpy.types.ID]]]) -> None:
    bpy.data.batch_remove([block for blocks, old in known for block in blocks if block not in old])
