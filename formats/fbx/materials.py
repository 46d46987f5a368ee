"""What an FBX material says of alpha. It is read as Blender's importer reads it."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from ...sorting.arrays import AnyArray, Floats, Int64s, int_range
from ...sorting.opacity import UNKNOWN, Opacity, texture_factor, thinned
from ...sorting.picture.draw_calls import TextureMap
from ...sorting.picture.textures import Texture
from ..images import ImageStore
from ..mesh_node import MaterialInfo
from .elements import Element, Scene
from .polygons import Polygons

ALPHA = b"TransparentColor", b"TransparencyFactor"
COLOUR = b"DiffuseColor", b"3dsMax|maps|texmap_diffuse"
# A material has this property, whose value is a format version, once it has been made opaque.
MADE_OPAQUE = b"transparency_sort_opaque"
_GREY = 0.8, 0.8, 0.8
_NORMALS = b"NormalMap", b"Bump"


def texture_file(entry: Element, folder: Path) -> Path | None:
    """Return where a Texture's or a Video's file is or, if it is nowhere, should be."""
    names = (entry.value(key, b"") for key in (b"RelativeFilename", b"FileName", b"Filename"))
    texts = [name.decode(errors="replace").replace("\\", "/") for name in names if name]
    # Looking for a file on a Windows share would already reach out to the network.
    files = [
        Path(os.path.normpath(folder / text))
        for text in texts
        if text.isprintable() and not text.startswith("//")
    ]
    return next(filter(os.path.isfile, files), next(iter(files), None))


class Materials:
    """This reads the materials of a scene, and decodes each texture's alpha only once."""

    def __init__(self, scene: Scene, folder: Path, images: ImageStore) -> None:
        self._scene = scene
        self._folder = folder
        self._images = images
        self._texels: dict[Path | None, Floats | None] = {}
        self._textures: dict[tuple[Element | None, Element | None], Texture] = {}
        # Only one of the videos that name a file holds its content.
        self.embedded = {
            texture_file(entry, folder): entry.value(b"Content")
            for entry in scene.objects.values()
            if entry.name == b"Video" and entry.value(b"Content")
        }

    def info(self, material: Element | None) -> MaterialInfo:
        if material is None:
            return MaterialInfo(two_sided=True, bare=True, culling_unknown=True)
        blends = self.texture(material, ALPHA) is not None or 0 < self.constant(material) < 1
        is_made_opaque = not blends and MADE_OPAQUE in material.properties
        if not (blends or is_made_opaque):
            blends = self._alpha(self.texture(material, COLOUR)) is not None
        return MaterialInfo(
            name=material.label,
            blends=blends,
            hides=not blends and self.constant(material) >= 1,
            two_sided=True,
            culling_unknown=True,
            is_made_opaque=is_made_opaque,
        )

    def has_normal_map(self, material: Element) -> bool:
        return self.texture(material, _NORMALS) is not None

    def opacity(self, material: Element | None, polygons: Polygons, corners: Int64s) -> Opacity:
        if material is None or not self.info(material).blends:
            return Opacity()
        texture = self.texture(material, ALPHA) or self.texture(material, COLOUR)
        texels = self._alpha(texture)
        uv = polygons.at_corners(polygons.geometry.find(b"LayerElementUV"), b"UV")
        if texture is None or texels is None or uv is None:
            constant = self.constant(material)
            return Opacity(constant if 0 < constant < 1 else UNKNOWN)
        return Opacity(1.0, [texture_factor(texels, self.mapped(texture, uv), corners)])

    def base_colour(
        self, material: Element | None, uv: Floats | None
    ) -> tuple[tuple[float, ...], TextureMap | None]:
        """Return a material's RGBA factor for the picture, and its texture at these UVs."""
        if material is None:
            return (*_GREY, 1.0), None
        colour, alpha = self.texture(material, COLOUR), self.texture(material, ALPHA)
        known = self._scene.template(b"Material") | material.properties
        red, green, blue = (1, 1, 1) if colour else known.get(b"DiffuseColor", _GREY)[:3]
        factors = red, green, blue, 1 if alpha else self.constant(material) or 1
        factor = tuple(np.nan_to_num(np.array(factors, float)).clip(0, 1).tolist())
        if (first := alpha or colour) is None or uv is None:
            return factor, None
        uv = self.mapped(first, uv).clip(-1e9, 1e9)
        return factor, TextureMap(self.combined(colour, alpha), uv)

    def combined(self, colour: Element | None, alpha: Element | None) -> Texture:
        """Return a texture with the colour of one and the alpha of another. One may be missing."""
        if (colour, alpha) not in self._textures:
            first = alpha or colour
            assert first
            file = self._file(first)
            decode = None
            if self.embedded.get(file) or (file and os.path.isfile(file)):
                decode = partial(self._combined, colour, alpha)
            files = tuple(own and (self._file(own) or own.label) for own in (colour, alpha))
            image = self._images.image(files, file.name if file else first.label, decode)
            self._textures[colour, alpha] = Texture(image=image)
        return self._textures[colour, alpha]

    def _combined(self, colour: Element | None, alpha: Element | None) -> AnyArray | None:
        """Make an image, bottom row first, of one texture's colour and another's alpha."""
        colours, alphas = (self.pixels(texture) if texture else None for texture in (colour, alpha))
        if (colour and colours is None) or (alpha and alphas is None):
            return None
        if alphas is None:
            return None if colours is None else colours[::-1]
        pixels = np.full_like(alphas, 255)
        if colours is not None:
            rows, columns = (
                int_range(size) * own // size
                for size, own in zip(alphas.shape[:2], colours.shape[:2], strict=True)
            )
            pixels = colours[rows][:, columns]
        # A map without alpha holds the opacity in its grey.
        pixels[..., 3] = alphas[..., 3 if alphas[..., 3].min() < 255 else 1]
        return pixels[::-1]

    def mapped(self, texture: Element, uv: Floats) -> Floats:
        moved = texture.properties
        uv = uv * np.array(moved.get(b"Scaling", (1, 1))[:2], float)
        return uv + np.array(moved.get(b"Translation", (0, 0))[:2], float)

    def constant(self, material: Element) -> float:
        own = material.properties
        known = self._scene.template(b"Material") | own
        alpha = 1 - known.get(b"TransparencyFactor", [0.0])[0]
        if alpha in (0, 1):
            alpha = own.get(b"Opacity", [1 - known.get(b"TransparentColor", [0.0])[0]])[0]
        return alpha

    def texture(self, material: Element, uses: tuple[bytes, ...]) -> Element | None:
        links = self._scene.links_into(material, b"Texture")
        found = (link for link in links if set(link.values[3:]) & set(uses))
        return next((self._scene.objects[link.values[1]] for link in found), None)

    def _file(self, texture: Element) -> Path | None:
        return texture_file(next(iter(self._scene.parts(texture, b"Video")), texture), self._folder)

    def pixels(self, texture: Element) -> AnyArray | None:
        file = self._file(texture)
        data = self.embedded.get(file)
        if not data and file and os.path.isfile(file):
            data = file.read_bytes()
        return self._images.decode(data) if data else None

    def _alpha(self, texture: Element | None) -> Floats | None:
        """Return the texture's alpha, or None unless it has an image with some transparency."""
        if texture is None:
            return None
        if (file := self._file(texture)) not in self._texels:
            pixels = self.pixels(texture)
            self._texels[file] = None
            if pixels is not None and pixels[..., 3].min() < 255:
                self._texels[file] = thinned(pixels)[::-1, :, 3] / 255
        return self._texels[file]
