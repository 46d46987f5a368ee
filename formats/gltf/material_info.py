"""Describe a primitive's material for the pipeline."""

from ..mesh_node import MaterialInfo
from . import restrictions, vrm
from .document import Document
from .materials import material_holders, material_name, material_of, transmits
from .schema import Json
from .twin_obstacles import twin_obstacle

_TRANSMISSION_PASS = -100_000  # before any toon material's


def material_info(document: Document, primitive: Json) -> MaterialInfo:
    """Describe a primitive's material, taking its variants into account."""
    materials = [material_of(document, holder) for holder in material_holders(primitive)]
    modes = {material.get("alphaMode", "OPAQUE") for material in materials}
    bare = "material" not in primitive
    return MaterialInfo(
        name="" if bare else material_name(document, primitive["material"]),
        blends="BLEND" in modes,
        hides=modes == {"OPAQUE"},
        two_sided=materials[0].get("doubleSided", False),
        twin_obstacle=twin_obstacle(document, primitive),
        bare=bare,
        is_toon=not bare and vrm.has_own_shader(document.json, primitive["material"]),
        queue=0 if bare else vrm.render_queue(document.json, primitive["material"]),
        pass_in_three=pass_in_three(document, primitive),
        transmits=transmits(materials[0]),
        restriction=restrictions.of_primitive(document, primitive),
        origins=frozenset() if bare else document.origins[primitive["material"]],
    )


def pass_in_three(document: Document, primitive: Json) -> int:
    """Return a number by which three.js and three-vrm order calls before they look at distance."""
    if "material" not in primitive:
        return 0
    if vrm.has_own_shader(document.json, primitive["material"]):
        return vrm.toon_order(document.json, primitive["material"])
    return _TRANSMISSION_PASS if transmits(material_of(document, primitive)) else 0
