"""Draw a blended primitive once more, masked, so that its solid texels write depth.

A pass shares all its accessors with its primitive. So the passes of an earlier run are taken out
before anything changes those, and are put back at the end.
"""

import json
from copy import deepcopy

from ...sorting.picture.solid import SOLID
from ..messages import depth_pass_note
from ..names import DEPTH_SUFFIX
from . import vrm
from .alpha import blended_materials, is_blended, obstacle, stop_blending
from .culling import cull
from .document import Document
from .material_copies import copy_material, is_animated
from .materials import material_holders, material_name, material_of
from .pruning import prune_materials
from .schema import DRACO, VIEW_ORDERS, Json, extension

CUTOFF = SOLID


def _data_of(primitive: Json) -> str:
    drawn = [primitive.get(key) for key in ("attributes", "indices", "targets")]
    return json.dumps(
        [drawn, primitive.get("mode", 4), extension(primitive, DRACO)], sort_keys=True
    )


class DepthPasses:
    """This knows the masked material that belongs to each blended one."""

    def __init__(self, document: Document) -> None:
        self._document = document
        # The masked material of each blended one that had a pass, both by their origins.
        self._lifted: dict[frozenset[int], frozenset[int]] = {}

    def existing(self, primitives: list[Json]) -> dict[int, int]:
        """Return the slot of the pass of each blended slot that has one, whoever has made it."""
        document = self._document
        masked = {
            _data_of(primitive): slot
            for slot, primitive in enumerate(primitives)
            if any(
                material_of(document, holder).get("alphaMode") == "MASK"
                for holder in material_holders(primitive)
            )
            and not blended_materials(document, primitive)
        }
        return {
            slot: masked[data]
            for slot, primitive in enumerate(primitives if masked else [])
            if blended_materials(document, primitive) and (data := _data_of(primitive)) in masked
        }

    def lift(self, primitives: list[Json]) -> set[int]:
        """Take our own passes out of the list. Return the origins of the materials that had one."""
        document = self._document
        origins: set[int] = set()
        lifted = set()
        for slot, own in self.existing(primitives).items():
            holders = material_holders(primitives[slot]), material_holders(primitives[own])
            pairs = [
                (blended["material"], masked["material"])
                for blended, masked in zip(*holders, strict=False)
                if is_blended(material_of(document, blended)) and "material" in masked
            ]
            if pairs and all(self._is_ours(masked) for _, masked in pairs):
                self._lifted |= {document.origins[b]: document.origins[m] for b, m in pairs}
                origins.update(*(document.origins[blended] for blended, _ in pairs))
                lifted.add(own)
        primitives[:] = [p for slot, p in enumerate(primitives) if slot not in lifted]
        return origins

    def _is_ours(self, material: int) -> bool:
        return material_name(self._document, material).endswith(DEPTH_SUFFIX)

    def obstacle(self, primitive: Json) -> str | None:
        """Say why a primitive can have no pass."""
        for index in blended_materials(self._document, primitive):
            if vrm.writes_depth(self._document.json, index):
                return "it writes depth by itself"
            if reason := obstacle(self._document, index):
                return reason
        return None

    def add(self, wanted: list[tuple[list[Json], int]]) -> list[str]:
        """Add a pass for each of these slots to the end of its list. Return notes on new ones."""
        document = self._document
        masks: dict[int, int] = {}
        notes: list[str] = []
        one_sided = []
        for primitives, slot in wanted:
            added = deepcopy(primitives[slot])
            if extension(added, VIEW_ORDERS):
                del added["extensions"][VIEW_ORDERS]
                if not added["extensions"]:
                    del added["extensions"]
            if not material_of(document, added).get("doubleSided"):
                one_sided.append(added)
            for holder in material_holders(added):
                if not is_blended(material_of(document, holder)):
                    continue
                if (index := holder["material"]) not in masks:
                    masks[index] = self._mask_for(index, notes)
                holder["material"] = masks[index]
            primitives.append(added)
        cull(document, one_sided)  # a lifted pass may be from before its faces had twins
        old = (document.origins.index(origins) for origins in self._lifted.values())
        prune_materials(document, {index for index in old if not is_animated(document, index)})
        self._lifted = {}
        return notes

    def _mask_for(self, index: int, notes: list[str]) -> int:
        document = self._document
        if (lifted := self._lifted.get(document.origins[index])) is not None:
            return document.origins.index(lifted)
        name = material_name(document, index)
        mask = copy_material(document, index, name + DEPTH_SUFFIX)
        stop_blending(document, mask, CUTOFF)
        vrm.remove_outline(document.json, mask)  # the blended material still draws that
        notes.append(depth_pass_note(name, name + DEPTH_SUFFIX))
        return mask
