"""Read a glTF file's textures for the picture."""

from functools import partial

from ....picture.textures import Image, Texture
from ...images import is_readable
from ..io.document import Document
from .properties import image_data, sampler_of, sources_of, wraps_of

_NEAREST, _LINEAR = 9728, 9729
_NEAREST_IN_ONE_LEVEL, _LINEAR_IN_ONE_LEVEL, _NEAREST_IN_TWO_LEVELS = 9984, 9985, 9986


class Textures:
    """This hands out each image once, also where a change has given it another number."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._textures: dict[int, Texture] = {}

    def forget_numbers(self) -> None:
        self._textures.clear()

    def texture(self, index: int) -> Texture:
        if index not in self._textures:
            sampler = sampler_of(self._document, index)
            reducing = sampler.get("minFilter")
            self._textures[index] = Texture(
                image=self._image(index),
                wraps=wraps_of(self._document, index),
                smooth_when_enlarged=sampler.get("magFilter") != _NEAREST,
                smooth_when_reduced=reducing
                not in (_NEAREST, _NEAREST_IN_ONE_LEVEL, _NEAREST_IN_TWO_LEVELS),
                has_mipmaps=reducing not in (_NEAREST, _LINEAR),
                blends_mipmaps=reducing not in (_NEAREST_IN_ONE_LEVEL, _LINEAR_IN_ONE_LEVEL),
            )
        return self._textures[index]

    def _image(self, texture: int) -> Image:
        """Return the first of the texture's images that is of a kind that can be read."""
        document = self._document
        images = document.codecs.images
        name = f"Texture_{texture}"
        for source in sources_of(document, texture):
            name = self._name(source)
            if (data := image_data(document, source)) and is_readable(data):
                return images.image(data, name, partial(images.decode, data))
        return images.image(name, name, None)

    def _name(self, image: int) -> str:
        entry = self._document.json["images"][image]
        uri = entry.get("uri", "")
        name = entry.get("name") or ("" if uri.startswith("data:") else uri)
        return str(name or f"Image_{image}")[:200]
