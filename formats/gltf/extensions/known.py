"""What each known extension says of meshes and nodes. docs/limits.md has the gist.

The names are matched by how they begin.
"""

from collections.abc import Iterator

from .. import vrm
from ..io.document import Document
from ..schema import DRACO, INSTANCING, MESHOPT, VIEW_ORDERS, Json

LEVELS_OF_DETAIL = "MSFT_lod"
MESH_VARIANTS = "MAXAR_mesh_variants"
FEATURES, INSTANCE_FEATURES = "EXT_mesh_features", "EXT_instance_features"
OUTLINE = "CESIUM_primitive_outline"

# renumbering.py follows every index that these hold, and all of VRM's but to textures and images.
_FOLLOWED = (
    DRACO, INSTANCING, *MESHOPT, VIEW_ORDERS, "KHR_materials_", "KHR_texture_", "EXT_texture_",
    "KHR_lights_punctual", "KHR_mesh_quantization", "KHR_animation_pointer", "KHR_xmp",
    "KHR_node_",
)  # fmt: skip
# These neither name any geometry, nor hide or move a node. Or this package keeps them true.
_HARMLESS = (
    DRACO, *MESHOPT, VIEW_ORDERS, "KHR_materials_", "KHR_mesh_quantization",
    "KHR_animation_pointer", "KHR_xmp", "KHR_lights_", "EXT_lights_", "KHR_audio", "OMI_audio_",
    "MSFT_audio_emitter", "OMI_environment_sky", "OMI_seat", "OMI_spawn_point",
    "OMI_physics_gravity", "KHR_implicit_shapes", "GODOT_single_root", "CESIUM_RTC",
    "EXT_structural_metadata", "AGI_stk_metadata",
)  # fmt: skip
# These may use a mesh as a collision shape.
PHYSICS = (
    "OMI_physics_shape", "OMI_collider", "KHR_collision_shapes", "KHR_physics_rigid_bodies",
    "MSFT_collision_primitives",
)  # fmt: skip
# These move the node that they are on, with all that is below it.
MOVING = (
    *PHYSICS, "OMI_physics_body", "OMI_physics_joint", "OMI_vehicle_", "MSFT_rigid_bodies",
    "AGI_articulations", "KHR_billboard", vrm.CONSTRAINT,
)  # fmt: skip
# These hide the node that they are on, replace it, or say something of it as a whole.
_SINGLING_OUT = (
    "KHR_node_", LEVELS_OF_DETAIL, MESH_VARIANTS, INSTANCING, "MOZ_hubs_components", "OMI_link",
    "OMI_personality", "GRIFFEL_bim_data",
)  # fmt: skip
# What these do to a node holds for its children too, or is copied to them.
INHERITED = (*MOVING, "KHR_node_", INSTANCING, INSTANCE_FEATURES)
# These are programs that can change any node or material while the model is shown.
SCRIPTS = "KHR_interactivity", "KHR_behavior"
# These tell of a primitive's triangles by their numbers or by their order.
NAMING_TRIANGLES = (
    "EXT_mesh_manifold", "EXT_mesh_primitive_edge_visibility", "EXT_mesh_polygon",
    "FB_ngon_encoding", "EXT_mesh_opacity_micromap", "NV_micromaps", "NV_opacity_micromap",
    "NV_displacement_micromap",
)  # fmt: skip
_KNOWN = (*_HARMLESS, *MOVING, *_SINGLING_OUT, *SCRIPTS, FEATURES, INSTANCE_FEATURES)


def on(holder: Json) -> Json:
    """Return the extensions of any part of a file, by name."""
    found = holder.get("extensions")
    return found if isinstance(found, dict) else {}


def is_harmless(name: str) -> bool:
    return name.startswith(_HARMLESS)


def is_known(name: str) -> bool:
    return name.startswith(_KNOWN) or name in vrm.EXTENSIONS


def unknown_in_material(material: Json) -> str | None:
    """Name an extension that may shade the material in a way that is not known here."""
    known = "KHR_materials_", "KHR_xmp", vrm.MATERIAL_PREFIX
    return next((name for name in on(material) if not name.startswith(known)), None)


def holders(document: Document) -> Iterator[Json]:
    """Yield the parts of a file, other than primitives, whose extensions might name a mesh."""
    yield document.json
    for kind in "scenes", "nodes", "meshes", "skins", "animations":
        yield from document.all(kind)
    for animation in document.all("animations"):
        for channel in animation.get("channels", ()):
            yield from (channel, channel["target"])


def is_understood(document: Document) -> bool:
    """Say whether every index in the file can be followed, also in undeclared extensions."""
    names = set(document.json.get("extensionsUsed", ()))
    for holder in (*holders(document), *document.primitives()):
        names.update(on(holder))
    return all(name.startswith(_FOLLOWED) or name in vrm.EXTENSIONS for name in names)


def may_name_meshes(document: Document) -> bool:
    """Say whether the file may hold the index of a mesh in a place that cannot be followed."""
    names = {name for holder in holders(document) for name in on(holder)}
    return any(
        not is_known(name) or name.startswith((*PHYSICS, *SCRIPTS, MESH_VARIANTS)) for name in names
    )
