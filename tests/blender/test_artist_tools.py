"""Select Conflicts and the preview, as far as they can be tested without a window."""

import bmesh
import bpy
import numpy as np
import pytest

import shapes
from papers import PLUS
from scenes import blended, dress, export_sorted, faces, plain_export, save, snapshot, sort
from transparency_sort.operators.in_place import preview
from transparency_sort.pipeline.remedies.table import SPECS


def test_select_conflicts_finds_the_crossing_cards_by_their_fronts():
    obj = blended(shapes.joined(shapes.moved(shapes.sheets(3), (9, 0, 0)), PLUS))
    sort()
    assert bpy.ops.object.select_transparency_conflicts(share=90) == {"FINISHED"}
    selected = [
        face.calc_center_median().x for face in bmesh.from_edit_mesh(obj.data).faces if face.select
    ]
    assert selected == [0] * 2


def test_the_preview_flips_and_leaves_no_trace(tmp_path):
    obj = dress(blended())
    unsorted, material = faces(obj.data), obj.data.materials[0]
    bpy.ops.object.transparency_preview(state="AFTER")
    sort()
    assert material.surface_render_method == "BLENDED", "it stays on across a sort"
    bpy.ops.object.transparency_preview(state="OFF")
    old = snapshot(obj)
    for end in (
        lambda: bpy.ops.object.transparency_preview(state="OFF"),
        lambda: save(tmp_path / "saved.blend"),
    ):
        bpy.ops.object.transparency_preview(state="BEFORE")
        assert preview.put_in_substitute(), "as a window does once the operator has ended"
        shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        assert faces(shown) == unsorted
        assert not shown.materials[0].use_backface_culling
        end()
        assert snapshot(obj) == old
        assert material.surface_render_method == "DITHERED"


def test_exports_ignore_the_preview(tmp_path):
    blended()
    sort()
    bpy.ops.object.transparency_preview(state="BEFORE")
    assert export_sorted(tmp_path / "out.glb").score().error == 0


def test_the_operator_and_the_panel_have_every_option_with_a_tooltip():
    for holder in (
        bpy.ops.export_scene.sorted_for_transparency.get_rna_type(),
        bpy.context.scene.transparency_sort.bl_rna,
    ):
        for name in SPECS:
            entry = holder.properties[name]
            assert np.all(
                [len(item.description) > 10 for item in (entry, *getattr(entry, "enum_items", ()))]
            )


@pytest.mark.parametrize("state", ["BEFORE", "AFTER"])
def test_the_preview_reaches_none_of_blenders_exporters(tmp_path, state):
    blended()
    sort()

    def exports():
        plain_export(tmp_path / "out.glb", export_apply=True, export_extras=True)
        bpy.ops.wm.obj_export(filepath=str(tmp_path / "out.obj"))
        return [(tmp_path / name).read_bytes() for name in ("out.glb", "out.obj")]

    without = exports()
    bpy.ops.object.transparency_preview(state=state)
    assert exports() == without
