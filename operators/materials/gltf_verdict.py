"""Ask Blender's glTF exporter which alpha mode it would write for a material.

A trial export would change modes and frames, and cannot run while a panel is drawn. So this calls
the functions that the exporter decides with, which move about between its versions.
"""

import importlib
import inspect
from collections import defaultdict
from functools import cache
from types import ModuleType
from typing import Any

import bpy

_FOLDER = "io_scene_gltf2.blender.exp.material"
_NAMES_IN_4_2 = {
    "materials": "gltf2_blender_gather_materials",
    "unlit": "gltf2_blender_gather_materials_unlit",
    "search_node_tree": "gltf2_blender_search_node_tree",
}


@cache
def _module(name: str) -> ModuleType:
    name = _NAMES_IN_4_2[name] if bpy.app.version < (4, 3) else name
    return importlib.import_module(f"{_FOLDER}.{name}")


def alpha_mode(material: bpy.types.Material) -> str | None:
    """Return OPAQUE, MASK or BLEND, or None if the exporter cannot be asked or fails on the
    material.
    """
    try:
        return _asked(material) or "OPAQUE"
    except Exception:  # an unknown version may fail in any way
        return None


def _asked(material: bpy.types.Material) -> str | None:
    settings = defaultdict[str, bool](bool)
    search = _module("search_node_tree")
    # From 5.1 the exporter looks at a wrapper, in which groups and constants are folded.
    classes = (
        c for name, c in vars(_module("materials")).items() if name.startswith("BlenderMaterialI")
    )
    wrapper = next((cls(material, settings) for cls in classes), None)
    tree = (wrapper.get_used_material() if wrapper else material).node_tree
    uses_nodes = bpy.app.version >= (5, 0) or material.use_nodes
    known = {"use_nodes": uses_nodes, "name": "Alpha", "export_settings": settings}

    def call(module: ModuleType, name: str) -> Any:
        function = getattr(wrapper, name, None) or getattr(module, name)
        wanted = inspect.signature(function).parameters
        trees = {key: tree for key in wanted if key.endswith("tree")}
        return function(**trees, **{key: value for key, value in known.items() if key in wanted})

    unlit = call(_module("unlit"), "detect_shadeless_material")
    alpha = call(search, "get_socket") if unlit is None else unlit.get("alpha_socket")
    if alpha is None or alpha.socket is None:
        return None
    return search.gather_alpha_info(alpha.to_node_nav())["alphaMode"]
