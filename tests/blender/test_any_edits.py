"""Any edits to a sorted mesh, then Restore, give what the same edits give with no sort."""

import os
import sys
import tempfile
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import bmesh
import bpy
import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test
from mathutils import Vector

import models
import shapes
from scenes import is_twin, points, restore, save, set_slots, sort, values
from transparency_sort.operators.mesh import bulk
from transparency_sort.operators.mesh.rejoin_cuts import uncut_faces
from transparency_sort.operators.twins import twin_sync
from transparency_sort.operators.twins.separation import remove_emptied_objects

LINES = "Sorted", "Plain"
MOST_FACES = 400
ops = bpy.ops


def moved(by):
    ops.transform.translate(value=by)


def on_selected(change):
    def edit(_by):
        mesh = bpy.context.object.data
        edited = bmesh.from_edit_mesh(mesh)
        change(edited, [face for face in edited.faces if face.select])
        bmesh.update_edit_mesh(mesh)

    return edit


@on_selected
def shift_uvs(edited, faces):
    for loop in (loop for face in faces for loop in face.loops):
        loop[edited.loops.layers.uv.active].uv.x += 0.25


@on_selected
def weigh(edited, faces):
    for vertex in {vertex for face in faces for vertex in face.verts}:
        vertex[edited.verts.layers.deform.active][0] *= 0.5


def hide_and_reveal(by):
    """This leaves all that was hidden selected."""
    ops.mesh.hide()
    ops.mesh.reveal()
    moved(by)


def recalculate_normals(_by):
    ops.mesh.flip_normals()
    ops.mesh.reveal()
    ops.mesh.select_all(action="SELECT")
    ops.mesh.normals_make_consistent()


def on_fronts(change):
    """A script that knows nothing of twins, and so reaches one side only."""

    def edit(obj, by):
        mesh, twins = obj.data, is_twin(obj.data)
        chosen = [f for f in mesh.polygons if not twins[f.index]]
        corners = [mesh.loops[index] for face in chosen for index in face.loop_indices]
        change(obj, [c for c in corners if mesh.vertices[c.vertex_index].co.dot(by) > 0.013], by)
        bpy.context.view_layer.update()

    return edit


@on_fronts
def set_weights(obj, corners, by):
    obj.vertex_groups[0].add([corner.vertex_index for corner in corners], abs(by[0]), "REPLACE")


@on_fronts
def set_uvs(obj, corners, by):
    for corner in corners:
        obj.data.uv_layers[0].data[corner.index].uv = by[:2]


def apply_rotation(obj, by):
    obj.rotation_euler = by
    ops.object.transform_apply(location=False)


def paint_weights(_obj, by):
    ops.object.mode_set(mode="WEIGHT_PAINT")
    assert_looks_unsorted(bpy.context.object)
    ops.object.vertex_group_levels(gain=abs(by[0]))
    ops.object.mode_set(mode="OBJECT")


def assert_looks_unsorted(obj):
    with bulk.readable(obj.data) as mesh:
        assert not is_twin(mesh).any()
    assert not any(slot.material.use_backface_culling for slot in obj.material_slots)


IN_OBJECT_MODE = {
    "weights": set_weights,
    "UVs": set_uvs,
    "rotation": apply_rotation,
    "smooth": lambda obj, by: ops.object.shade_smooth(),
    "flat": lambda obj, by: ops.object.shade_flat(),
    "paint": paint_weights,
}
EDITS = {
    "hide and reveal": hide_and_reveal,
    "normals": recalculate_normals,
    "move": moved,
    "shift UVs": shift_uvs,
    "weigh": weigh,
    "mark sharp": lambda by: ops.mesh.mark_sharp(),
    "duplicate": lambda by: (ops.mesh.duplicate(), moved(by)),
    "extrude": lambda by: (ops.mesh.extrude_region(), moved(by)),
    "subdivide": lambda by: ops.mesh.subdivide(),
    "flip": lambda by: ops.mesh.flip_normals(),
    "delete": lambda by: ops.mesh.delete(type="FACE"),
    "merge": lambda by: ops.mesh.remove_doubles(),
    "separate": lambda by: ops.mesh.separate(type="SELECTED"),
    "loose parts": lambda by: ops.mesh.separate(type="LOOSE"),
}
# Removing only a twin never removes a front. Extruding one has a test of its own: at open borders
# Blender does not turn the new faces round as it does the twin.
NOT_ON_TWINS_ALONE = {"delete", "separate", "extrude"}
# Pieces are faces to the artist, so these do on a cut face what they could not do on a whole one.
NOT_ON_PIECES = {"extrude", "subdivide", "mark sharp", "normals"}
# Without the extension these would reveal twins, and then treat them as faces of their own.
ONLY_WITH_THE_EXTENSION = {"hide and reveal", "normals"}
MODIFIERS = {
    "WELD": {},
    "SUBSURF": {"levels": 1},
    "MIRROR": {"use_mirror_merge": False},
    "ARRAY": {
        "use_relative_offset": False,
        "use_constant_offset": True,
        "constant_offset_displace": (0.03, 0.1, 2.3),
    },
    "TRIANGULATE": {"quad_method": "FIXED"},
    "SOLIDIFY": {},
    "DISPLACE": {"strength": 0.1},
}
vectors = st.tuples(*[st.sampled_from([-0.71, -0.23, 0.37, 0.59])] * 3)


def objects_of(line):
    return list(bpy.data.collections[line].objects)


def described(obj):
    """Its faces with all their data, whatever their order, and how many vertices and edges."""
    mesh, found = obj.data, Counter()
    at = points(mesh) @ np.array(obj.matrix_world)[:3, :3].T + np.array(obj.matrix_world)[:3, 3]
    uv = values(mesh.uv_layers[0].data, "uv", 2)
    rows = []
    for face in mesh.polygons:
        corners = [
            [*at[loop.vertex_index], *uv[loop.index], mesh.edges[loop.edge_index].use_edge_sharp]
            + [sum(group.weight for group in mesh.vertices[loop.vertex_index].groups)]
            for loop in (mesh.loops[index] for index in face.loop_indices)
        ]
        rows.append([*np.mean(corners, axis=0), *np.std(corners, axis=0), *face.normal, face.hide])
        material = obj.material_slots[face.material_index].material
        found[len(corners), material.name.split()[0], material.use_backface_culling] += 1
    return found + Counter(vertices=len(mesh.vertices), edges=len(mesh.edges)), rows


def corner_data(mesh, chosen):
    uv = mesh.uv_layers[0].data
    return {
        (vertex.co[:], uv[corner].uv[:], tuple(g.weight for g in vertex.groups), face.use_smooth)
        for face in mesh.polygons
        if chosen[face.index]
        for corner in face.loop_indices
        for vertex in [mesh.vertices[mesh.loops[corner].vertex_index]]
    }


def assert_same_rows(first, second):
    assert len(first) == len(second)
    if first:
        apart = np.abs(np.array(first)[:, None] - np.array(second)).max(axis=2)
        assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 2e-3


class SideBySide(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        models.clear_scene()
        self.is_cut = False
        self.has_followed, self.has_copies = True, False
        shape = shapes.joined(
            shapes.moved(shapes.ball(0.6, 3), (1.3, 0.1, 0.2)), shapes.cards(4, 0.7)
        )
        for line in LINES:
            materials = models.material(f"Glass {line}"), models.material(f"Solid {line}", 1)
            obj = models.add_object(shape, *materials, name=line)
            set_slots(obj, np.arange(22) < 6)
            corners = values(obj.data.loops, "vertex_index", kind=np.int32)[:, 0]
            obj.data.uv_layers.new().data.foreach_set("uv", shape[0][corners, :2].ravel())
            obj.vertex_groups.new().add(range(len(shape[0])), 1, "REPLACE")
            bpy.context.scene.collection.objects.unlink(obj)
            bpy.context.scene.collection.children.link(collection := bpy.data.collections.new(line))
            collection.objects.link(obj)
        self.sort(cut=False, twins="ALWAYS")

    def faces(self):
        return sum(len(obj.data.polygons) for obj in objects_of("Plain"))

    @precondition(lambda self: self.faces())
    @rule(cut=st.booleans(), twins=st.sampled_from(["ALWAYS", "ALWAYS", "AUTO", "NEVER"]))
    def sort(self, cut, twins):
        models.select(*objects_of("Sorted"))
        glass = [
            o
            for o in objects_of("Sorted")
            if any(
                o.material_slots[f.material_index].name.startswith("Glass") for f in o.data.polygons
            )
        ]
        if glass:
            models.select(*glass)
            sort(**({"triangulate": True} if cut else {}), algorithm="CENTER", twins=twins)
            self.is_cut, self.has_followed = cut, True

    @precondition(lambda self: 0 < self.faces() < MOST_FACES)
    @rule(
        name=st.sampled_from(list(EDITS)),
        side=st.sampled_from(["as shown", "both", "twins"]),
        axis=vectors,
        by=vectors,
        enabled=st.booleans(),
    )
    def edit(self, name, side, axis, by, enabled):
        if self.is_cut and name in NOT_ON_PIECES:
            return
        enabled |= name in ONLY_WITH_THE_EXTENSION
        # A copied twin whose front is gone cannot be told from one that a script made, so it stays.
        if enabled or (self.has_copies and name in ("delete", "separate")):
            self.follow()
        # The twin of a bent n-gon is triangles, so alone it would take an edit differently.
        sizes = [len(face.vertices) for obj in objects_of("Plain") for face in obj.data.polygons]
        if (
            (side != "as shown" and max(sizes) > 4)
            or not self.has_followed
            or enabled  # then no twin can be picked
            or (side == "twins" and name in NOT_ON_TWINS_ALONE)
        ):
            side = "as shown"
        with nullcontext() if enabled else twin_sync.suspended():
            for line in LINES:
                for obj in objects_of(line):
                    self._edit(obj, name, side, axis, by, enabled)
        self.has_followed = False
        if enabled:
            self.check_twins()
        elif side != "as shown":
            self.follow()

    def _edit(self, obj, name, side, axis, by, enabled):
        models.select(obj)
        mesh, twins = obj.data, is_twin(obj.data)
        # By its corners, so that the pieces of a face are chosen together.
        origin = mesh.attributes.get(".transparency_sort_v1_origin") if self.is_cut else None
        heights = points(mesh) @ axis
        lowest = np.array([heights[list(face.vertices)].min() for face in mesh.polygons])
        if origin:
            whole = uncut_faces(mesh)
            np.minimum.at(lowest, whole, lowest.copy())
            lowest = lowest[whole]
        chosen = lowest > 0.013
        glass = np.array(
            [obj.material_slots[f.material_index].name.startswith("Glass") for f in mesh.polygons],
            bool,
        )
        if side != "as shown":  # a twin has no opaque neighbours to drag along
            solid = {v for face in mesh.polygons if not glass[face.index] for v in face.vertices}
            near = {tuple(points(mesh)[v]) for v in solid}
            apart = np.array(
                [not near & {tuple(points(mesh)[v]) for v in f.vertices} for f in mesh.polygons],
                bool,
            )
            if origin:
                apart &= ~np.isin(whole, whole[~apart])
            chosen &= glass & apart
        chosen &= twins if side == "twins" and twins.any() else ~twins | (side == "both")
        if not chosen.any():
            return
        ops.object.mode_set(mode="EDIT")
        ops.mesh.select_mode(type="FACE")
        if side != "as shown":
            ops.mesh.reveal()
        ops.mesh.select_all(action="DESELECT")
        if enabled:
            assert_looks_unsorted(obj)
            chosen = chosen[~twins]
        for face, wanted in zip(bmesh.from_edit_mesh(mesh).faces, chosen, strict=True):
            if wanted:
                face.select_set(True)
        EDITS[name](by)
        ops.object.mode_set(mode="OBJECT")

    @precondition(lambda self: 0 < self.faces() < MOST_FACES / 4)
    @rule(kind=st.sampled_from(list(MODIFIERS)), enabled=st.booleans())
    def apply_modifier(self, kind, enabled):
        if self.is_cut and kind not in ("WELD", "MIRROR", "ARRAY"):
            return
        with nullcontext() if enabled else twin_sync.suspended():
            for obj in (obj for line in LINES for obj in objects_of(line) if obj.data.polygons):
                models.select(obj)
                modifier = obj.modifiers.new("Edit", kind)
                for name, value in MODIFIERS[kind].items():
                    setattr(modifier, name, value)
                ops.object.modifier_apply(modifier=modifier.name)
        self.has_followed, self.has_copies = False, True
        if enabled or kind == "WELD":
            self.follow()

    @precondition(lambda self: self.faces())
    @rule(name=st.sampled_from(list(IN_OBJECT_MODE)), by=vectors)
    def change_in_object_mode(self, name, by):
        self.follow()
        for obj in (obj for line in LINES for obj in objects_of(line) if obj.data.polygons):
            models.select(obj)
            IN_OBJECT_MODE[name](obj, Vector(by))
        self.check_twins()

    @precondition(lambda self: self.faces() < MOST_FACES / 2)
    @rule(by=vectors, duplicate=st.booleans(), join=st.booleans())
    def duplicate_and_join(self, by, duplicate, join):
        for line in LINES:
            models.select(*objects_of(line))
            if duplicate:
                ops.object.duplicate()
                for obj in bpy.context.selected_objects:
                    obj.location += Vector(by) * 1.37
            kept = sorted(
                objects_of(line), key=lambda obj: (obj.location.length, not obj.data.polygons)
            )
            models.select(*kept)
            if join and len(kept) > 1 and any(obj.data.polygons for obj in kept[1:]):
                ops.object.join()

    @rule()
    def save_and_reopen(self):
        with tempfile.TemporaryDirectory() as folder:
            ops.wm.open_mainfile(filepath=str(save(Path(folder) / "scene.blend")))
        self.follow()

    def follow(self):
        twin_sync.after_loading()
        self.check_twins()

    def check_twins(self):
        """Every twin mirrors a front again, with the same data, and is hidden."""
        remove_emptied_objects()
        self.has_followed, self.has_copies = True, False
        for obj in objects_of("Sorted"):
            mesh, twins = obj.data, is_twin(obj.data)
            assert all(face.hide == twins[face.index] for face in mesh.polygons)
            assert corner_data(mesh, twins) <= corner_data(mesh, ~twins)
            areas = values(mesh.polygons, "area")[:, 0]
            culled = np.array(
                [
                    obj.material_slots[f.material_index].material.use_backface_culling
                    for f in mesh.polygons
                ],
                bool,
            )
            assert (
                abs(areas[twins].sum() - areas[culled & ~twins].sum()) < 0.05 * areas.sum() + 1e-6
            )

    @rule()
    def restore_and_compare(self):
        models.select(*objects_of("Sorted"))
        if ops.object.restore_face_order.poll():
            restore()
        results = [
            [described(obj) for obj in objects_of(line) if obj.data.vertices] for line in LINES
        ]
        assert len(results[0]) == len(results[1])
        counts = [sum((found for found, _ in result), Counter()) for result in results]
        assert counts[0] == counts[1]
        assert_same_rows(*([row for _, rows in result for row in rows] for result in results))
        if self.faces():
            self.sort(cut=False, twins="ALWAYS")

    def teardown(self):
        if bpy.context.mode == "OBJECT" and sys.exc_info()[0] is None:
            self.restore_and_compare()


def test_the_promise():
    examples = int(os.environ.get("EDIT_EXAMPLES", 25))
    chosen = settings(
        max_examples=examples,
        stateful_step_count=10,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(SideBySide, settings=chosen)
