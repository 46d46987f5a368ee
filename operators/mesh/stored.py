"""What a sort leaves in a .blend, to be redone and undone. See docs/internals/stored-data.md.

The marks are attributes, which follow faces through edits, joins and duplication; 0 always means
"not ours". The record holds what belongs to the mesh as a whole, and may be missing.
"""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import bpy

from ...sorting.arrays import Int64s, Mask
from ...sorting.work import SortError
from . import bulk

FORMAT = 4  # of a mesh's marks and record
SETTINGS_FORMAT = 1  # of the options in a scene, and of the marks on materials
KEY = "transparency_sort"  # the custom property on meshes and materials
SOLID_KEY = KEY + "_solid"  # on the opaque copy that a sort has made of a material

# A leading dot hides an attribute from the interface and from the exporters. The number in a name
# is the format that brought it.
_FAMILY = ".transparency_sort_"
_V1, _V2, _V3, _V4 = (f"{_FAMILY}v{number}_" for number in range(1, FORMAT + 1))
ORIGIN = _V1 + "origin"  # face: 1 + its index before the sort
BATCH = _V1 + "batch"  # face: tells apart the sorts of meshes that were joined later
ROLE = _V1 + "role"  # face: the bits below
ADDED = _V1 + "added"  # vertex: ON_TWIN, ON_CUT, or minus (1 + the vertex it was detached from)
CUT_EDGE = _V1 + "cut_edge"  # edge: INSIDE_FACE, or 1 + 2 * old index + whether it ran downward
FIRST_CORNER = _V1 + "first_corner"  # corner: 1 where the uncut face began
PAIR = _V2 + "pair"  # face: a number that a front shares with its twin alone
VERTEX = _V2 + "vertex"  # vertex: a number that it shares with its twin
SIDE = _V2 + "side"  # vertex: TWIN_SIDE or 0. Merging the two averages it, which then shows.
OUTLINE = _V2 + "outline"  # face: a checksum of its vertices' numbers, negated by reversing it
WAS = _V2 + "was_"  # with a checksum of a channel's name: a checksum of each value in it
RANK = _V3 + "rank"  # face: 1 + its index while the twins are in the mesh
TWIN_RANK = _V3 + "twin_rank"  # face: the same for its twin
TWIN_SLOT = _V3 + "twin_slot"  # face: 1 + its twin's material slot, if that is another
SOLID = _V4 + "solid"  # face: 1 if the sort has given it an opaque copy of its material
MARKS = (
    ORIGIN, BATCH, ROLE, ADDED, CUT_EDGE, FIRST_CORNER, PAIR, VERTEX, SIDE, OUTLINE,
    RANK, TWIN_RANK, TWIN_SLOT, SOLID,
)  # fmt: skip

TWIN, PIECE, NEEDS_CULLING, HAD_NO_MATERIAL = 1, 2, 4, 8
HAS_TWIN, FRONT_WAS_HIDDEN, EDITED_PIECE = 16, 32, 64
ON_TWIN, ON_CUT = 1, 2
TWIN_SIDE = 4096
INSIDE_FACE = -1
_OLD_EXPORT_TIP = "Export Sorted lets them take turns"


@dataclass
class Record:
    format: int = FORMAT
    geometry: str = ""  # fingerprint after the sort
    fronts: str = ""  # the same while the twins are taken out
    cut_data: str = ""  # fingerprint of everything that a cut interpolates, if there are cuts
    added_normals: bool = False  # the mesh had no custom normals before
    slots: list[list[Any]] = field(default_factory=list)  # per slot: old index, name, is added
    blends: list[bool] = field(default_factory=list)  # per slot, when the figures were measured
    twin_obstacles: list[bool] = field(default_factory=list)  # likewise
    all_faces: bool = False  # opaque faces were sorted too
    views: dict[str, Any] = field(default_factory=dict)
    before: dict[str, Any] = field(default_factory=dict)
    after: dict[str, Any] = field(default_factory=dict)
    exported: dict[str, Any] = field(default_factory=dict)  # if only Export Sorted reaches it
    advice: list[str] = field(default_factory=list)
    remedies: list[dict[str, Any]] = field(default_factory=list)  # for each tip: options to set
    export_tips: list[int] = field(default_factory=list)  # the tips that Export Sorted follows
    warnings: list[str] = field(default_factory=list)
    pose: str = "rest"  # that the figures are for
    engine: str = ""  # likewise
    triangles: list[int] = field(default_factory=list)  # before and after
    draw_calls: list[int] = field(default_factory=list)  # likewise
    counts: list[int] = field(default_factory=list)  # vertices, edges, faces, when twins followed
    notes: list[str] = field(default_factory=list)  # on edits, not yet told to the artist


def is_sorted(mesh: bpy.types.Mesh) -> bool:
    return ROLE in mesh.attributes


def has_solid_slots(mesh: bpy.types.Mesh) -> bool:
    """Say whether its opaque copies are a sort's doing. An artist may also assign one."""
    return SOLID in mesh.attributes


def roles(mesh: bpy.types.Mesh) -> Int64s:
    return bulk.read_ints(mesh, ROLE, len(mesh.polygons))


def has_role(mesh: bpy.types.Mesh, bits: int) -> Mask:
    """Find the faces that have any of these bits in their role."""
    return (roles(mesh) & bits) > 0


def twins_are_out(mesh: bpy.types.Mesh) -> bool:
    """Say whether the mesh is without its twins, as it is while it is being worked on."""
    role = roles(mesh)
    return bool((role & HAS_TWIN).any() and not (role & TWIN).any())


def is_unedited(mesh: bpy.types.Mesh, record: Record) -> bool:
    """Say whether nothing has changed since the sort that could spoil its order."""
    return bulk.geometry_fingerprint(mesh) in (record.geometry, record.fronts)


def face_keys(mesh: bpy.types.Mesh) -> Int64s:
    """Return a number that a face shares with its twin, and with the other pieces of its face."""
    batch, origin = (bulk.read_ints(mesh, name, len(mesh.polygons)) for name in (BATCH, ORIGIN))
    return batch << 32 | origin


def _is_ours(name: str) -> bool:
    return name in MARKS or name.startswith(WAS)


def check_format(mesh: bpy.types.Mesh) -> None:
    names = (attribute.name for attribute in mesh.attributes)
    foreign = any(name.startswith(_FAMILY) and not _is_ours(name) for name in names)
    if foreign or read_record(mesh).format > FORMAT:
        raise SortError("It was sorted by a newer Transparency Sort. Update the extension.")


def read_record(mesh: bpy.types.Mesh) -> Record:
    """Return the mesh's record, or an empty one if it is missing or damaged."""
    try:
        values = json.loads(mesh[KEY])
        record = Record(**{f.name: values[f.name] for f in fields(Record) if f.name in values})
        if "export_tips" not in values:  # version 1.0 marked that tip only by these words
            record.export_tips = [
                k for k, tip in enumerate(record.advice) if _OLD_EXPORT_TIP in tip
            ]
    except (KeyError, TypeError, ValueError):
        return Record()
    return record


def record_if_sorted(mesh: bpy.types.Mesh) -> Record:
    """Return the record of a sorted mesh. One that has lost its marks gets an empty record."""
    return read_record(mesh) if is_sorted(mesh) else Record()


def write_record(mesh: bpy.types.Mesh, record: Record) -> None:
    mesh[KEY] = json.dumps(asdict(record))


def forget(mesh: bpy.types.Mesh) -> None:
    for name in list(filter(_is_ours, mesh.attributes.keys())):
        mesh.attributes.remove(mesh.attributes[name])
    mesh.pop(KEY, None)
