"""The colour and the alpha of FBX materials, with their images."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...picture.draw_calls import TextureMap
from ...picture.textures import Texture
from ...sorting.arrays import AnyArray, Floats, Int64s
from ...sorting.opacity import UNKNOWN, Opacity, texture_factor, thinned
from ..atlas import Tile, enlarged
from ..images import SUFFIXES, ImageStore
from ..mesh_node import MaterialInfo
from .elements import Element, Scene
from .material_properties import DIFFUSE, Shading, shading_of
from .polygons import Polygons
from .texture_files import TextureFiles

# A material has this property, whose value is a format version, once it has been made opaque.
MADE_OPAQUE = b"transparency_sort_opaque"
OWN_SHADER = "it has a shader of Maya's or 3ds Max's own"
_GREY = 0.8, 0.8, 0.8
_WITHOUT_ALPHA = ".jpg", ".jpeg"
_WRAPS = "REPEAT", "REPEAT"


class Materials:
    """This reads the materials of a scene, and decodes each texture's alpha only once."""

    def __init__(self, scene: Scene, files: TextureFiles, images: ImageStore) -> None:
        self._scene = scene
        self._files = files
        self._images = images
        self._shadings: dict[Element, Shading] = {}
        self._texels: dict[tuple[Path | None, ...], Floats | None] = {}
        self._textures: dict[tuple[Element | None, Element | None], Texture] = {}

    def shading(self, material: Element) -> Shading:
        """Return its shading, without an opacity map that says nothing."""
        if material not in self._shadings:
            found = shading_of(self._scene, material)
            colour, opacity = found.colour_map, found.opacity_map
            is_colour = colour and opacity and self._file(colour) == self._file(opacity)
            if colour and is_colour and self._lacks_alpha(colour):
                found = replace(found, opacity_map=None)
            self._shadings[material] = found
        return self._shadings[material]

    def _lacks_alpha(self, texture: Element) -> bool:
        """Say whether that is certain. Blender gives all packed images without a path one name."""
        file = self._file(texture)
        suffix = file.suffix.lower() if file else ""
        if suffix in _WITHOUT_ALPHA:
            return True
        if suffix not in SUFFIXES or self._alpha(texture, None) is not None:
            return False
        return self._decoded(texture) is not None

    def info(self, material: Element | None) -> MaterialInfo:
        if material is None:
            return MaterialInfo(two_sided=True, bare=True, is_always_culled=True)
        blends = self._blends(material)
        return MaterialInfo(
            name=material.label,
            blends=blends,
            hides=not blends and self.shading(material).opacity >= 1,
            two_sided=True,
            is_always_culled=True,
            is_made_opaque=not blends and MADE_OPAQUE in material.properties,
        )

    def _blends(self, material: Element) -> bool:
        shading = self.shading(material)
        if shading.opacity_map or shading.has_transmission_map or 0 < shading.opacity < 1:
            return True
        return MADE_OPAQUE not in material.properties and self._texels_of(shading) is not None

    def opacity(self, material: Element | None, polygons: Polygons, corners: Int64s) -> Opacity:
        if material is None or not self._blends(material):
            return Opacity()
        shading = self.shading(material)
        texture = shading.opacity_map or shading.colour_map
        texels = self._texels_of(shading)
        uv = polygons.at_corners(polygons.geometry.find(b"LayerElementUV"), b"UV")
        if texture is None or texels is None or uv is None:
            return Opacity(shading.opacity if 0 < shading.opacity < 1 else UNKNOWN)
        return Opacity(1.0, [texture_factor(texels, mapped(texture, uv), corners)])

    def plain_colour(self, material: Element) -> Floats:
        known = self._scene.template(b"Material") | material.properties
        return np.nan_to_num(np.array(known.get(DIFFUSE, _GREY)[:3], float)).clip(0, 1)

    def base_colour(
        self, material: Element | None, blends: bool, uv: Floats | None
    ) -> tuple[tuple[float, ...], TextureMap | None]:
        """Return a material's RGBA factor for the picture, and its texture at these UVs.

        It may be known to blend although the file does not say so.
        """
        if material is None:
            return (*_GREY, 1.0), None
        shading = self.shading(material)
        colour, opacity = shading.colour_map, shading.opacity_map
        alpha = shading.opacity if 0 < shading.opacity < 1 and not opacity else 1.0
        if shading.has_transmission_map or (blends and not self._blends(material)):
            alpha = UNKNOWN
        factor = (*((1.0, 1.0, 1.0) if colour else self.plain_colour(material).tolist()), alpha)
        if (first := opacity or colour) is None or uv is None:
            return factor, None
        return factor, TextureMap(self.combined(colour, opacity), mapped(first, uv).clip(-1e9, 1e9))

    def combined(self, colour: Element | None, opacity: Element | None) -> Texture:
        """Return one texture for a colour map and an opacity map. One of them may be missing."""
        if (colour, opacity) not in self._textures:
            first = opacity or colour
            assert first
            file = self._file(first)
            decode = partial(self._bottom_up, colour, opacity) if self._is_there(first) else None
            files = tuple(own and (self._file(own) or own.label) for own in (colour, opacity))
            image = self._images.image(files, file.name if file else first.label, decode)
            self._textures[colour, opacity] = Texture(image=image)
        return self._textures[colour, opacity]

    def _bottom_up(self, colour: Element | None, opacity: Element | None) -> AnyArray | None:
        pixels = self.pixels(colour, opacity)
        return None if pixels is None else pixels[::-1]

    def pixels(self, colour: Element | None, opacity: Element | None) -> AnyArray | None:
        """Make one RGBA image of the two, top row first. Return None if one cannot be read.

        An opacity map's alpha replaces the colour map's. Without alpha, its grey multiplies that.
        """
        colours, opacities = (self._decoded(own) if own else None for own in (colour, opacity))
        if (colour and colours is None) or (opacity and opacities is None):
            return None
        if opacities is None:
            return colours
        if colours is None:
            colours = np.full((1, 1, 4), 255, np.uint8)
        size = np.maximum(colours.shape[:2], opacities.shape[:2])
        pixels, opacities = (enlarged(Tile(own, _WRAPS), size) for own in (colours, opacities))
        pixels = pixels.copy()
        if opacities[..., 3].min() < 255:
            pixels[..., 3] = opacities[..., 3]
        else:
            pixels[..., 3] = (pixels[..., 3].astype(np.uint16) * opacities[..., 1] + 127) // 255
        return pixels

    def _file(self, texture: Element) -> Path | None:
        return self._files.of(next(iter(self._scene.parts(texture, b"Video")), texture))

    def _is_there(self, texture: Element) -> bool:
        file = self._file(texture)
        return file in self._files.embedded or bool(file and os.path.isfile(file))

    def _decoded(self, texture: Element) -> AnyArray | None:
        data = self._files.content(self._file(texture))
        return self._images.decode(data) if data else None

    def _texels_of(self, shading: Shading) -> Floats | None:
        colour = shading.colour_map
        file = self._file(colour) if colour else None
        if not (file and shading.uses_colour_alpha) or file.suffix.lower() in _WITHOUT_ALPHA:
            colour = None
        return self._alpha(colour, shading.opacity_map)

    def _alpha(self, colour: Element | None, opacity: Element | None) -> Floats | None:
        """Return the alpha that they give. None if it cannot be read, or is 1 all over."""
        key = tuple(self._file(own) if own else None for own in (colour, opacity))
        if key not in self._texels:
            pixels = self.pixels(colour, opacity)
            self._texels[key] = None
            if pixels is not None and pixels[..., 3].min() < 255:
                self._texels[key] = thinned(pixels)[::-1, :, 3] / 255
        return self._texels[key]


def mapped(texture: Element, uv: Floats) -> Floats:
    """Return the places on a texture for these UVs."""
    moved = texture.properties
    uv = uv * np.array(moved.get(b"Scaling", (1, 1))[:2], float)
    return uv + np.array(moved.get(b"Translation", (0, 0))[:2], float)


def wraps_of(texture: Element) -> tuple[str, str]:
    across, down = (
        "EXTEND" if texture.properties.get(b"WrapMode" + axis, [0])[0] else "REPEAT"
        for axis in (b"U", b"V")
    )
    return across, down


def uv_layer_of(geometry: Element, texture: Element) -> Element:
    (name,) = texture.properties.get(b"UVSet", [b""])[:1]
    named = (layer for layer in geometry.all(b"LayerElementUV") if layer.value(b"Name") == name)
    return next(named, geometry.find(b"LayerElementUV"))
