"""Find the faces that have a see-through material, but are solid all over."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...formats.mesh_data import MeshData, to_world
from ...picture.cameras import PIXELS
from ...picture.solid import SOLID, has_solid_texels, solid_triangles
from ...picture.textures import Image, Texture
from ...sorting.arrays import Floats, Int64s, Mask, lengths
from ...sorting.work import Work
from ..mesh import stored
from .alpha import Product, as_product, channel_of, coordinates, corner_values, pixels_of
from .blending import Blending, alpha_source, blending_of
from .nodes import Socket, surface_shader
from .slots import materials_of

# Larger images are reduced to the least alpha of each block, which errs on the safe side.
_LARGEST = 1024
_TEXELS_A_STEP, _TRIANGLES_A_STEP = 500_000, 500

# The alpha of the images that have been read, by the image's session id and the node's output.
Alphas = dict[tuple[int, str], Image | None]


@dataclass(frozen=True, eq=False)
class SolidParts:
    """These say for each face of a mesh how solid it is under its see-through material."""

    whole: Mask
    partly: Mask  # its material has solid spots, which it may show


def find_solid_parts(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, data: MeshData, alphas: Alphas
) -> Work[SolidParts]:
    """Test the faces of a mesh that has been read as `data`. `alphas` is filled as it goes."""
    is_solid, is_partly = np.zeros((2, len(data.face)), bool)
    points = to_world(data.points, data.matrix)
    points = points / (float(lengths(np.ptp(points, axis=0))) / PIXELS or 1.0)
    for slot, material in enumerate(materials_of(obj)):
        own = np.flatnonzero(data.slot[data.face] == slot)
        if len(own) and material and (product := _steady_alpha(material)):
            is_solid[own] = is_partly[own] = True
            for term in product.terms:
                corners = points[data.triangles[own]]
                found = yield from _test(mesh, term, data.corners[own], corners, alphas)
                is_solid[own] &= found.whole
                is_partly[own] &= found.partly
        yield 0.0
    count = len(data.slot)
    whole = np.bincount(data.face[~is_solid], minlength=count) == 0
    # The pieces of a cut face, and a face and its twin, keep one material.
    key = stored.face_keys(mesh)
    whole &= (key == 0) | ~np.isin(key, key[~whole])
    # Depth would overrule the artist's layers.
    whole &= not data.has_layers
    return SolidParts(whole, np.bincount(data.face[is_partly], minlength=count) > 0)


def _steady_alpha(material: bpy.types.Material) -> Product | None:
    """Return the alpha of a see-through material, if it can be solid and nothing animates it."""
    shader = surface_shader(material)
    if shader is None or blending_of(material) not in Blending.SORTED:
        return None
    source, inverted = alpha_source(shader)
    if source is None or inverted or _is_animated(material.node_tree):
        return None
    product = as_product(source)
    return product if product.constant >= SOLID else None


def _is_animated(tree: bpy.types.NodeTree) -> bool:
    animation = tree.animation_data
    if animation and (animation.action or animation.drivers or animation.nla_tracks):
        return True
    return any(_is_animated(n.node_tree) for n in tree.nodes if n.type == "GROUP" and n.node_tree)


def _test(
    mesh: bpy.types.Mesh, term: Socket, corners: Int64s, points: Floats, alphas: Alphas
) -> Work[SolidParts]:
    """Test one term of the alpha on (n, 3) corners, whose points are in pixels of a far view."""
    nowhere = np.zeros(len(corners), bool)
    if (values := corner_values(mesh, term)) is not None:
        is_solid = values[corners] >= SOLID
        return SolidParts(is_solid.min(axis=1), is_solid.max(axis=1))
    node = term.node
    if not term.is_node("TEX_IMAGE") or not node.image or node.projection != "FLAT":
        return SolidParts(nowhere, nowhere)
    key = node.image.session_uid, term.socket.identifier
    if key not in alphas:
        alphas[key] = yield from _alpha_of(term)
    uv = coordinates(mesh, term.input("Vector"))
    if uv is None or (image := alphas[key]) is None:
        return SolidParts(nowhere, nowhere)
    uv = uv[corners].astype(float)
    texture = Texture(image=image, wraps=(node.extension,) * 2)
    partly = nowhere | has_solid_texels(texture, None)
    whole = partly.copy()
    if node.extension == "CLIP":
        texture = replace(texture, wraps=("EXTEND", "EXTEND"))
        whole &= ((uv >= 0) & (uv <= 1)).all(axis=(1, 2))
    tested = np.flatnonzero(whole)
    for start in range(0, len(tested), _TRIANGLES_A_STEP):
        some = tested[start : start + _TRIANGLES_A_STEP]
        yield 0.0
        whole[some] &= solid_triangles(texture, uv[some], points[some])
    return SolidParts(whole, partly)


def _alpha_of(term: Socket) -> Work[Image | None]:
    """Read what an image node puts out. A film or a sequence cannot be trusted to stay solid."""
    source = term.node.image
    if source.source not in ("FILE", "GENERATED") or (pixels := pixels_of(source)) is None:
        return None
    height, width, _ = pixels.shape
    down, across = -(-height // _LARGEST), -(-width // _LARGEST)
    rows = max(_TEXELS_A_STEP // (width * down), 1) * down
    bands = []
    for top in range(0, height, rows):
        yield 0.0
        alpha = channel_of(pixels[top : top + rows], term)
        for axis, step in enumerate((down, across)):
            alpha = np.minimum.reduceat(alpha, range(0, alpha.shape[axis], step), axis)
        bands.append((np.nan_to_num(alpha).clip(0, 1) * 255).round().astype(np.uint8))
    texels = np.vstack(bands)[..., None].repeat(4, axis=2)
    yield 0.0
    return Image(source.name, lambda: texels)
