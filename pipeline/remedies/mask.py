"""Draw cut-outs with alpha masking, which needs no order, at cutoffs that keep their coverage."""

from collections import defaultdict

from ...formats.gltf.edits import mask as in_gltf
from ...formats.gltf.model import GltfModel
from ...formats.meshes import MeshNode, to_world
from ...formats.messages import MASKED_TOON_NOTE
from ...picture.cutouts import Coverage, Spots, alpha_at
from ...picture.materials import UNREADABLE_TEXTURE
from ...sorting.work import Work, run_to_end, without_progress
from ..assets.asset import Asset
from ..assets.records import ObjectRecord
from ..options import Spec
from ..report.wording import prefix_errors
from .remedy import NOTICEABLE_CHANGE, Remedy, Step, Symptoms, When, count_summary
from .solid import HAS_LAYERS, Sizes

_NAME = "mask"
_SPOTS, _FEWEST_SPOTS = 16_000, 500  # for a material, and for each of its meshes
_NO_CUT_OUT = "it is no cut-out: its faces are partly see-through all over"


def _coverages(asset: Asset) -> Work[dict[str, Coverage | str]]:
    """Return for each blended material what it covers, or why it cannot be masked."""
    users = defaultdict(list)
    for record in {own.node.mesh: own for own in asset.chosen}.values():
        for slot in (slot for slot in record.slots if record.node.materials[slot].blends):
            users[record.node.materials[slot].name].append((record, slot))
    sizes = Sizes(asset)
    found: dict[str, Coverage | str] = {}
    for name, uses in users.items():
        key = _NAME, name, *((r.node.index, r.node.triangle_counts[slot]) for r, slot in uses)
        if key not in asset.plans:
            parts = []
            for record, slot in uses:
                with prefix_errors(record.node.name):
                    spots = max(_SPOTS // len(uses), _FEWEST_SPOTS)
                    parts.append(_coverage(asset, record.node, slot, sizes.pixel(record), spots))
                yield 0.0
            asset.plans[key] = _together(parts)
        found[name] = asset.plans[key]
    return found


def _together(parts: list[Coverage | str]) -> Coverage | str:
    if reasons := [own for own in parts if isinstance(own, str)]:
        return reasons[0]
    whole = Coverage.together([own for own in parts if isinstance(own, Coverage)])
    return whole if whole.is_cut_out else _NO_CUT_OUT


def _coverage(asset: Asset, node: MeshNode, slot: int, pixel: float, count: int) -> Coverage | str:
    """Sample a slot from where a pixel is this wide. Its variants must be cut-outs too."""
    ways = [material for material in asset.model.materials(node, slot) if material.blends]
    if not ways or any(material.colour[3] < 0.5 for material in ways):
        return _NO_CUT_OUT
    if (mesh := asset.model.mesh_data(node)).has_layers:
        return HAS_LAYERS
    own = mesh.slot[mesh.face] == slot
    points = to_world(mesh.points, mesh.matrix)[mesh.triangles[own]] / pixel
    spots = Spots.on(points, count)
    found = []
    for way in ways:
        found.append(Coverage.of(alpha_at(way, spots, mesh.corners[own], points), spots.area))
        doubts = [way.doubt, *(each.doubt for each in way.alpha_maps)]
        doubts += [UNREADABLE_TEXTURE * each.texture.image.is_unreadable for each in way.alpha_maps]
        if any(doubts):
            return next(filter(None, doubts))
    return found[0] if all(other.is_cut_out for other in found[1:]) else _NO_CUT_OUT


def _looks_the_same(record: ObjectRecord, slot: int, coverage: Coverage) -> bool:
    """Say whether the search may mask a slot. A masked toon material depends on the page."""
    is_toon = record.node.materials[slot].drawn.is_toon
    return coverage.has_holes and coverage.has_hard_edges and not is_toon


def cutoffs_of(asset: Asset) -> Work[dict[tuple[ObjectRecord, int], float]]:
    """Return the cutoff of each slot that is to be masked, and note why any named one is not."""
    wanted = [(record, slot) for record in asset.chosen for slot in record.slots_for(_NAME)]
    coverages = (yield from _coverages(asset)) if wanted else {}
    cutoffs = {}
    for record, slot in wanted:
        name, is_named = record.node.materials[slot].name, record.wishes.asks_for(_NAME)
        if isinstance(coverage := coverages[name], str):
            if is_named:
                asset.add_note(f"Material '{name}' stays blended, as {coverage}.")
        elif is_named or _looks_the_same(record, slot, coverage):
            cutoffs[record, slot] = coverage.cutoff
    return cutoffs


def _mask(asset: Asset) -> Work[None]:
    cutoffs = yield from without_progress(cutoffs_of(asset))
    by_material = defaultdict(list)
    for (record, slot), cutoff in cutoffs.items():
        by_material[record.node.materials[slot].name, cutoff].append((record.node, slot))
    if not isinstance(asset.model, GltfModel):
        asset.outcome.notes += [
            f"FBX cannot say that a material is masked. In the engine, make '{name}' a cut-out "
            f"with a cutoff of {cutoff:g}."
            for name, cutoff in by_material
        ]
        return
    for record, slot in cutoffs:
        asset.keep_input(record)
        record.report.masked_faces += record.node.face_counts[slot]
        asset.note_remedy(_NAME, record)
        if record.node.materials[slot].drawn.is_toon:
            asset.add_note(MASKED_TOON_NOTE)
    for (_, cutoff), slots in by_material.items():
        asset.outcome.notes += in_gltf.mask(asset.model, slots, cutoff)
    if cutoffs:
        asset.commit()


def _is_promising(symptoms: Symptoms) -> bool:
    """A tip must suit all the cut-outs, as the flag that it names would mask them all."""
    asset = symptoms.asset
    if not isinstance(asset.model, GltfModel):
        return False
    drawn = (next(asset.model.materials(r.node, slot)) for r in asset.chosen for slot in r.slots)
    if not any(own.alpha_maps or own.vertex_alpha is not None for own in drawn):
        return False  # an even alpha has no holes
    coverages = run_to_end(_coverages(asset))
    verdicts = [
        _looks_the_same(record, slot, coverage)
        for record in asset.chosen
        for slot in record.slots
        if isinstance(coverage := coverages.get(record.node.materials[slot].name), Coverage)
    ]
    return any(verdicts) and (asset.job.options.auto or all(verdicts))


REMEDY = Remedy(
    name=_NAME,
    option=Spec(
        "Mask Cut-Outs",
        "Draw cut-outs such as leaves with alpha masking, which needs no order and makes their "
        "edges hard. For glTF",
        export_only=True,
        gltf_only=True,
    ),
    steps={When.FIRST: Step(_mask)},
    summary=count_summary("masked {}", "masked_faces", "face"),
    needs_order=False,
    works_in_place=True,
    price=NOTICEABLE_CHANGE,
    is_promising=_is_promising,
    replaces_others=True,
)
