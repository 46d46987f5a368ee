"""Turn culling on for the materials of twinned primitives. What others use too gets a copy."""

from ..names import CULLED_SUFFIX
from . import vrm
from .document import Document
from .material_copies import own_materials
from .schema import Json


def cull(document: Document, primitives: list[Json]) -> list[str]:
    """Turn on culling in the materials of these primitives, and return notes on any copies."""
    notes = []
    materials = document.all("materials")
    for old, new in own_materials(document, primitives, _is_double_sided, CULLED_SUFFIX):
        if new != old:
            notes.append(
                f"Material '{materials[old].get('name', '')}' is also used by faces without twins, "
                "which keep it. Those with twins use a copy with backface culling, "
                f"'{materials[new]['name']}'."
            )
        materials[new]["doubleSided"] = False
        vrm.set_culling(document.json, new, culls_backs=True)
    return notes


def _is_double_sided(material: Json) -> bool:
    return material.get("doubleSided", False)
