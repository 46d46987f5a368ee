"""Measure what a sort in place does to each modifier. Only those that it leaves be go unnamed."""

import bpy
import numpy as np
import pytest

import models
import shapes
from scenes import is_twin, normals, points, rig, set_slots, sort, values
from transparency_sort.operators.in_place import dependents
from transparency_sort.operators.twins import twin_sync
from transparency_sort.pipeline.options import Options


def helper(make):
    obj = make()
    obj.location, obj.rotation_euler = (0.3, 0.1, 0.2), (0.4, 0.3, 0)
    return obj


def added(operator):
    return lambda: helper(lambda: operator() and bpy.context.object)


def lattice():
    obj = added(lambda: bpy.ops.object.add(type="LATTICE"))()
    obj.data.points[0].co_deform.x -= 1
    return obj


def empty():
    return added(bpy.ops.object.empty_add)()


def plane():
    return helper(
        lambda: models.add_object(shapes.moved(shapes.sheets(), (0, 0, 2), 5), name="Other")
    )


def clouds():
    return bpy.data.textures.new("Clouds", "CLOUDS")


GROUP = {"vertex_group": "Bone"}
SET_UPS = [
    ("ARMATURE", {}),
    ("CAST", {"cast_type": "CUBOID"}),
    ("COLLISION", {}),
    ("CURVE", {"object": added(bpy.ops.curve.primitive_bezier_circle_add)}),
    ("DISPLACE", {"direction": "X", "texture": clouds}),
    ("DISPLACE", {}),
    ("EDGE_SPLIT", {}),
    ("HOOK", {"object": empty, **GROUP}),
    ("HOOK", {"object": empty}),
    ("LATTICE", {"object": lattice}),
    ("SHRINKWRAP", {"target": plane, "offset": 0.1, **GROUP}),
    ("SHRINKWRAP", {"target": plane, "wrap_method": "PROJECT"}),
    ("SIMPLE_DEFORM", {}),
    ("UV_PROJECT", {}),
    ("UV_WARP", {"offset": (0.2, 0)}),
    ("VERTEX_WEIGHT_EDIT", {"falloff_type": "SHARP", **GROUP}),
    ("VERTEX_WEIGHT_MIX", {"vertex_group_a": "Bone", "mix_mode": "MUL", "mix_set": "ALL"}),
    ("VERTEX_WEIGHT_PROXIMITY", {"target": empty, "proximity_mode": "GEOMETRY", **GROUP}),
    (
        "WARP",
        {
            "object_from": lambda: bpy.data.objects.new("From", None),
            "object_to": empty,
            "falloff_radius": 2,
        },
    ),
    ("WAVE", {"speed": 1}),
    ("WAVE", {"use_normal": True, "speed": 1}),
    ("CORRECTIVE_SMOOTH", {"use_only_smooth": True}),
    ("CORRECTIVE_SMOOTH", {"rest_source": "BIND"}),
    ("LAPLACIANSMOOTH", {"lambda_factor": 2, "use_volume_preserve": False}),
    ("MULTIRES", {}),
    ("SMOOTH", {}),
    ("SUBSURF", {}),
    ("WEIGHTED_NORMAL", {}),
    ("TRIANGULATE", {}),
    ("MIRROR", {}),
    ("SOLIDIFY", {}),
]


def with_modifier(kind, settings, partly):
    made = {name: value() if callable(value) else value for name, value in settings.items()}
    obj = rig(models.add_object(shapes.ball(1, 5), models.material(), models.material("Solid", 1)))
    set_slots(obj, (np.arange(50) < 20) & partly)
    at = points(obj.data)[values(obj.data.loops, "vertex_index", kind=np.int32)[:, 0]]
    obj.data.uv_layers.new().data.foreach_set("uv", (at[:, :2] + 0.37 * at[:, 2:]).ravel())
    obj.data.vertices[33].co *= 1.3
    obj.vertex_groups[0].add(range(60), 0.7, "REPLACE")
    bpy.context.scene.frame_set(2)
    modifier = obj.modifiers.new("Measured", kind)
    for name, value in made.items():
        setattr(modifier, name, value)
    if kind == "HOOK" and not modifier.vertex_group:
        modifier.vertex_indices_set([33])
    if kind == "UV_PROJECT":
        modifier.projectors[0].object = empty()
    if kind == "HOOK":
        modifier.object.location.z += 1
    models.select(obj)
    if kind == "MULTIRES":
        bpy.ops.object.multires_subdivide(modifier=modifier.name)
    if settings.get("rest_source"):
        bpy.ops.object.correctivesmooth_bind(modifier=modifier.name)
        bpy.context.view_layer.update()
        obj.data.vertices[35].co *= 2
    return obj


def evaluated(obj):
    """Per corner: position, UV, weight and normal; whether it is a twin's; and the faces' order."""
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    vertex = values(mesh.loops, "vertex_index", kind=np.int32)[:, 0]
    weight = np.array([sum(group.weight for group in v.groups) for v in mesh.vertices])
    twin = is_twin(mesh).repeat(values(mesh.polygons, "loop_total", kind=np.int32)[:, 0])
    facing = normals(mesh) * np.where(twin, -0.1, 0.1)[:, None]
    rows = np.column_stack(
        [points(mesh)[vertex], values(mesh.uv_layers[0].data, "uv", 2), weight[vertex], facing]
    )
    return rows, order_of(mesh)


def order_of(mesh):
    place = mesh.attributes.get("place")
    return place and values(place.data, "value", kind=np.int32)[:, 0]


@pytest.mark.parametrize("partly", [False, True])
@pytest.mark.parametrize(
    ("kind", "settings"), SET_UPS, ids=lambda value: value if isinstance(value, str) else ""
)
def test_a_modifier_is_named_if_the_sort_harms_it(kind, settings, partly):
    obj = with_modifier(kind, settings, partly)
    obj.modifiers[-1].show_viewport = False
    without, _ = evaluated(obj)
    obj.modifiers[-1].show_viewport = True
    before, _ = evaluated(obj)
    assert kind in ("ARMATURE", "COLLISION") or not np.array_equal(before, without), "it acts"
    named = dependents.before_sorting(obj, obj.data, Options())
    sort(algorithm="CENTER")
    assert named == dependents.after_sorting(obj, obj.data)
    place = obj.data.attributes.new("place", "INT", "FACE")
    place.data.foreach_set("value", np.arange(len(place.data), dtype=np.int32))
    with twin_sync.suspended():  # which would give each twin its front's place
        after, order = evaluated(obj)
    apart = np.abs(after[:, None, :3] - before[:, :3]).max(axis=2)
    if not partly:  # at a border, a twin's shading is its front's only while the mesh is at rest
        apart = np.abs(after[:, None] - before).max(axis=2)
    harmed = apart.min(axis=1).max() > 5e-3 or (np.diff(order) < 0).any()
    assert bool(named) == harmed or (
        partly and named and kind in dependents.HARMLESS_ON_WHOLE_PARTS
    )


def test_every_modifier_that_may_go_unnamed_is_measured():
    measured = {kind for kind, _ in SET_UPS}
    assert measured >= dependents.HARMLESS | dependents.HARMLESS_ON_WHOLE_PARTS


def particle_hair(obj):
    obj.modifiers.new("Fur", "PARTICLE_SYSTEM")


def hair_curves(obj):
    bpy.data.objects.new("Fur", bpy.data.hair_curves.new("Fur")).data.surface = obj


def bound_to_it(obj):
    models.add_object(shapes.ball()).modifiers.new("Fur", "SURFACE_DEFORM").target = obj


@pytest.mark.parametrize("attach", [particle_hair, hair_curves, bound_to_it])
def test_what_grows_on_a_mesh_is_named_before_the_sort(attach):
    obj = models.add_object(shapes.ball(1, 4), models.material())
    attach(obj)
    (warning,) = dependents.before_sorting(obj, obj.data, Options())
    assert "'Fur'" in warning and "Export Sorted" in warning
