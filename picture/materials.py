"""The one description of a material, which glTF, FBX and Blender fill in and all else reads."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from ..sorting.arrays import Floats, Int64s
from ..sorting.opacity import UNKNOWN, Factor, Opacity, averaged, shape_for, texture_factor
from .textures import Texture

# What a texture may be for. The last holds roughness in green and metalness in blue.
BASE_COLOUR, OPACITY = "base colour", "opacity"
EMISSION, METAL_ROUGHNESS = "emission", "metal and roughness"
# Reasons for a doubt. They read well after "as".
ANIMATED_ALPHA = "an animation or an expression can change its alpha"
UNREADABLE_TEXTURE = "its texture cannot be read"
_TRANSMISSION_PASS = -100_000  # before any toon material's


class TextureMap(NamedTuple):
    texture: Texture
    uv: Floats  # (rows, 2), after any transform
    doubt: str = ""  # why the mesh may lie anywhere else on it


@dataclass(frozen=True, kw_only=True)
class Material:
    """How some faces are shaded, and when they are drawn. Colours are linear.

    Its alpha is that of `colour`, times that of `colours`, times that of the `alpha_maps`. Arrays
    have a row for each vertex or corner of the mesh.
    """

    colour: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    colours: Floats | None = field(default=None, compare=False)  # (rows, RGB or RGBA)
    maps: dict[str, TextureMap] = field(default_factory=dict, compare=False)  # by their use
    emission: tuple[float, ...] = (0.0, 0.0, 0.0)
    metalness: float = 0.0
    roughness: float = 1.0
    unlit: bool = False
    two_sided: bool = False
    blends: bool = False
    cutoff: float = 0.0  # of a masked material: where its alpha is lower, nothing is drawn
    transmits: bool = False
    writes_depth: bool = False  # although it blends
    is_fbx: bool = False
    queue: int = 0  # a higher one is drawn later
    toon_order: int | None = None  # three-vrm's own order, if it draws this with MToon
    doubt: str = ""  # why it may need to blend even where that alpha is 1

    @property
    def is_toon(self) -> bool:
        return self.toon_order is not None

    @property
    def pass_in_three(self) -> int:
        """three.js draws a higher one later, whatever the order, the distance and the queue."""
        if self.toon_order is not None:
            return self.toon_order
        return _TRANSMISSION_PASS if self.transmits else 0

    @property
    def alpha_maps(self) -> list[TextureMap]:
        return [self.maps[use] for use in (BASE_COLOUR, OPACITY) if use in self.maps]

    @property
    def vertex_alpha(self) -> Floats | None:
        return None if self.colours is None or self.colours.shape[1] < 4 else self.colours[:, 3]

    def at(self, rows: Int64s) -> "Material":
        """Return it for a mesh that has just these rows."""
        return replace(
            self,
            colours=None if self.colours is None else self.colours.take(rows, axis=0),
            maps={
                use: own._replace(uv=own.uv.take(rows, axis=0).clip(-1e9, 1e9))
                for use, own in self.maps.items()
            },
        )

    def opacity(self, triangles: Int64s) -> Opacity:
        """Return its alpha in the form that the sort's rays sample. `triangles` is (n, 3) rows."""
        if not self.blends:
            return Opacity()
        constant = self.colour[3]
        factors = [] if self.vertex_alpha is None else [Factor(self.vertex_alpha[:, None])]
        for texture, uv, doubt in self.alpha_maps:
            image = texture.image
            thinned = image.alpha.thinned
            if doubt or image.is_unreadable:
                constant *= UNKNOWN
            elif "CLIP" in texture.wraps or thinned.min() < 255:
                shape = shape_for(thinned, uv[triangles])
                texels = image.remembered(("averaged", shape), partial(averaged, thinned, shape))
                factors.append(texture_factor(texels, uv, texture.wraps))
        return Opacity(constant, factors)
