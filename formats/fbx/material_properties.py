"""Read how a material says that it is see-through. Each program has its own properties for that."""

import math
from dataclasses import dataclass

from .elements import Element, FbxScene, Properties
from .texture_files import named_paths

# FBX's own properties, to which textures are linked.
DIFFUSE = b"DiffuseColor"
TRANSPARENCY = b"TransparentColor", b"TransparencyFactor"
STINGRAY_COLOUR = b"Maya|TEX_color_map"
_PHYSICAL = b"3dsMax|Parameters|"
COLOUR_MAPS = (
    DIFFUSE, STINGRAY_COLOUR, b"Maya|baseColor", _PHYSICAL + b"base_color_map",
    b"3dsMax|main|base_color_map", b"3dsMax|main|baseColorMap", b"3dsMax|maps|texmap_diffuse",
)  # fmt: skip
_OWN_OPACITY_MAPS = (
    b"Maya|opacity", b"Maya|geometryOpacity", b"Maya|TEX_mask_map", b"Maya|TEX_opacity_map",
    _PHYSICAL + b"cutout_map", _PHYSICAL + b"geometry_opacity_map", b"3dsMax|main|opacity_map",
    b"3dsMax|main|AlphaMap", b"3dsMax|maps|texmap_opacity",
)  # fmt: skip
_TRANSMISSION_MAPS = (
    b"Maya|transmission", b"Maya|transmissionWeight", _PHYSICAL + b"transparency_map",
    _PHYSICAL + b"transmission_weight_map",
)  # fmt: skip
_NORMAL_MAPS = (
    b"NormalMap", b"Bump", b"Maya|TEX_normal_map", b"Maya|normalCamera", _PHYSICAL + b"bump_map",
)  # fmt: skip
_OPACITIES = b"Maya|opacity", b"Maya|geometryOpacity", _PHYSICAL + b"geometry_opacity"
_TRANSMISSIONS = (
    b"Maya|transmission", b"Maya|transmissionWeight", _PHYSICAL + b"transparency",
    _PHYSICAL + b"transmission_weight",
)  # fmt: skip
_STINGRAY_USES_ALPHA = b"Maya|use_opacity_map"
# A map is off while its switch is 0. Those of 3ds Max have the map's name with "_on".
_SWITCHES = {
    STINGRAY_COLOUR: b"Maya|use_color_map",
    b"Maya|TEX_mask_map": _STINGRAY_USES_ALPHA,
    b"Maya|TEX_opacity_map": _STINGRAY_USES_ALPHA,
}
# Even clear glass shows, by what it reflects.
_MOST_TRANSMISSION = 0.9


@dataclass(frozen=True, kw_only=True)
class Shading:
    opacity: float
    colour_map: Element | None
    opacity_map: Element | None  # it may have the same image as the colour map
    uses_colour_alpha: bool
    has_transmission_map: bool
    has_normal_map: bool
    is_standard: bool  # FBX's own properties say all of that


def shading_of(scene: FbxScene, material: Element) -> Shading:
    own = material.properties
    maps = _maps(scene, material)
    # Blender 2.7 links each texture that sets the diffuse intensity to TransparentColor too.
    if maps.get(b"DiffuseFactor") is maps.get(TRANSPARENCY[0]):
        maps.pop(TRANSPARENCY[0], None)

    def first_map(uses: tuple[bytes, ...]) -> Element | None:
        switched_on = (use for use in uses if _number(own, _SWITCHES.get(use, use + b"_on"), 1))
        return next((maps[use] for use in switched_on if use in maps), None)

    has_own_values = not own.keys().isdisjoint((*_OPACITIES, *_TRANSMISSIONS))
    has_own_maps = not maps.keys().isdisjoint((*_OWN_OPACITY_MAPS, *_TRANSMISSION_MAPS))
    return Shading(
        opacity=_own_opacity(own) if has_own_values else _standard_opacity(scene, own),
        colour_map=first_map(COLOUR_MAPS),
        opacity_map=first_map((*_OWN_OPACITY_MAPS, *TRANSPARENCY)),
        uses_colour_alpha=_number(own, _STINGRAY_USES_ALPHA, 1) != 0,
        has_transmission_map=first_map(_TRANSMISSION_MAPS) is not None,
        has_normal_map=first_map(_NORMAL_MAPS) is not None,
        is_standard=not (has_own_values or has_own_maps),
    )


def clear_transparency(material: Element) -> None:
    """Make FBX's own values say that the material is opaque, whichever of them a program reads."""
    material.set_property(b"TransparentColor", b"Color", 0, 0, 0)
    material.set_property(b"TransparencyFactor", b"Number", 0)
    material.set_property(b"Opacity", b"Number", 1)


def _number(properties: Properties, name: bytes, default: float) -> float:
    """Return a property's value or, for a colour, the mean of its channels."""
    values = [value for value in properties.get(name, ())[:3] if isinstance(value, int | float)]
    return math.fsum(values) / len(values) if values else default


def _own_opacity(own: Properties) -> float:
    opacity = min(_number(own, name, 1) for name in _OPACITIES)
    transmission = max(_number(own, name, 0) for name in _TRANSMISSIONS)
    return opacity * (1 - min(transmission, _MOST_TRANSMISSION))


def _standard_opacity(scene: FbxScene, own: Properties) -> float:
    """3ds Max and Blender set the factor, and Maya sets the colour with a factor of 1.

    Without a factor, the colour means nothing. Blender 2.7 writes the diffuse colour there.
    """
    known = scene.template(b"Material") | own
    factor = _number(known, b"TransparencyFactor", 0)
    if 0 < factor < 1:
        return 1 - factor
    return _number(own, b"Opacity", 1 - factor * _number(known, b"TransparentColor", 0))


def _maps(scene: FbxScene, material: Element) -> dict[bytes, Element]:
    """Return the first texture that is linked to each property."""
    found: dict[bytes, Element] = {}
    for kind in b"Texture", b"LayeredTexture":
        for link in scene.links_into(material, kind):
            for use in link.values[3:]:
                found.setdefault(use, _with_an_image(scene, scene.objects[link.values[1]]))
    return found


def _with_an_image(scene: FbxScene, texture: Element) -> Element:
    """Go down through layers and colour corrections to the first texture that names a file."""
    passed = set()
    while texture not in passed and not named_paths(texture):
        passed.add(texture)
        texture = next(iter(scene.parts(texture, b"Texture")), texture)
    return texture
