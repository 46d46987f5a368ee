"""Export Sorted, and the warning from within Blender's own glTF export."""

import json
from pathlib import Path
from typing import Any

import bpy

from ..sorting.work import SortError, Work
from .job.exporting import Job, run_job
from .mesh import stored
from .modal_operator import BUSY, Progress, SlicedOperator
from .pipeline.scene_warnings import gltf_setting_threats
from .properties import (
    draw_options,
    fill_from_panel,
    option_properties,
    options_of,
    take_eye_as_viewpoint,
    with_properties,
)
from .sort_operators import allowed, report_outcome

_FORMATS = {
    "GLB": ("glTF Binary (.glb)", "One file with everything in it"),
    "GLTF": ("glTF Separate (.gltf)", "A text file, with its data and textures beside it"),
    "FBX": ("FBX (.fbx)", "For Unity and Unreal"),
}


@with_properties(
    filepath=bpy.props.StringProperty(
        name="File Path", description="The file to write", subtype="FILE_PATH"
    ),
    check_existing=bpy.props.BoolProperty(default=True, options={"HIDDEN"}),
    filter_glob=bpy.props.StringProperty(default="*.glb;*.gltf;*.fbx", options={"HIDDEN"}),
    file_format=bpy.props.EnumProperty(
        name="Format",
        description="The kind of file to write, unless its name already says",
        items=[(name, *texts) for name, texts in _FORMATS.items()],
    ),
    use_selection=bpy.props.BoolProperty(
        name="Selected Objects Only", description="Export only what is selected"
    ),
    exporter_settings=bpy.props.StringProperty(
        name="Exporter Settings",
        description="Settings for Blender's own exporter, as JSON. "
        'For example: {"export_animations": false}',
    ),
    **option_properties(export=True, options={"SKIP_SAVE"}),
)
class EXPORT_SCENE_OT_sorted_for_transparency(SlicedOperator):
    """Export glTF or FBX with modifiers applied and faces sorted. Your scene stays as it is"""

    bl_idname = "export_scene.sorted_for_transparency"
    bl_label = "Export Sorted"
    filepath: str
    file_format: str
    _format_shown = ""

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return allowed(cls, "" if Progress.done is None else BUSY)

    def invoke(self, context: bpy.types.Context, _event: Any) -> set[str]:
        fill_from_panel(self.properties, context.scene)
        self.filepath = self.filepath or f"{Path(bpy.data.filepath or 'untitled').with_suffix('')}"
        self.check(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, _context: bpy.types.Context) -> bool:
        """Keep the name and the format in step: whichever the user changed last wins."""
        path = self.filepath
        stem, _, suffix = path.rpartition(".")
        typed = suffix.upper() if suffix.upper() in _FORMATS else None
        if typed and self.file_format == self._format_shown:
            self.file_format = typed
        elif Path(path).name:
            self.filepath = f"{stem if typed else path}.{self.file_format.lower()}"
        self._format_shown = self.file_format
        return bool(self.filepath != path)

    def execute(self, context: bpy.types.Context) -> set[str]:
        take_eye_as_viewpoint(self.properties)
        return self.start(context) if self.options.is_invoke else self.run(context)

    def draw(self, _context: bpy.types.Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.layout.prop(self, "file_format")
        row = self.layout.row()
        row.use_property_split = False
        row.prop(self, "use_selection")
        if advanced := draw_options(self.layout, self.properties, export=True):
            advanced.prop(self, "exporter_settings")

    def work(self, context: bpy.types.Context) -> Work[None]:
        if not Path(self.filepath).name:
            raise SortError("There is no file to write. Give a file path.")
        path = Path(bpy.path.abspath(self.filepath)).absolute()
        if path.suffix[1:].upper() not in _FORMATS:
            path = path.with_name(f"{path.name}.{self.file_format.lower()}")
        try:
            settings = {
                "use_selection": self.use_selection,
                **json.loads(self.exporter_settings or "{}"),
            }
        except (ValueError, TypeError):
            raise SortError(
                'Exporter Settings is not a JSON object. Write it like {"export_yup": false}.'
            ) from None
        outcome, warnings = yield from run_job(
            context, Job(options_of(self.properties), path, settings=settings)
        )
        report_outcome(self, outcome)
        for warning in warnings:
            self.report({"WARNING"}, warning)


def warn_in_gltf_export(settings: dict[str, Any]) -> None:
    """Called by Blender's glTF exporter, with its settings, before it starts."""
    objects = (
        bpy.context.selected_objects if settings.get("gltf_selected") else bpy.context.scene.objects
    )
    names = [obj.name for obj in objects if obj.type == "MESH" and stored.is_sorted(obj.data)]
    warnings = gltf_setting_threats(
        bool(settings.get("gltf_draco_mesh_compression")),
        settings.get("gltf_draco_mesh_compression_level") != 0,
        bool(settings.get("gltf_use_gltfpack")),
    )
    for warning in warnings if names else ():
        settings["log"].warning(f"Transparency Sort, for {', '.join(names)}: {warning}", popup=True)
