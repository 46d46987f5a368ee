"""Read a glTF file, and write it with its buffer and its images."""

import json
import os
import shutil
from itertools import count
from pathlib import Path
from urllib.parse import quote

from ..image_decoders import HEAD_BYTES, mime_type
from ..images import ImageStore
from ..messages import missing_texture_warning
from ..model import Destination, ExportInfo, ModelFile
from ..paths import folded, holds_copy_of, identity, relative_or_absolute
from .exported import put_right
from .io.codecs import Codecs
from .io.document import BufferView, Document
from .io.reader import local_file, may_name_files, read_document, read_json
from .io.writer import as_binary, as_text
from .model import GltfModel


class GltfFile(ModelFile):
    """Each of .glb, .gltf and .vrm can be written as any of the three."""

    def __init__(
        self, path: Path, export: ExportInfo | None = None, images: ImageStore | None = None
    ) -> None:
        self._home = path.parent
        self._is_export = export is not None
        self._document = read_document(path, Codecs(images))
        self.textures = set()
        if export:
            put_right(self._document, export)
        self.model = model = GltfModel(self._document, export)
        self._model_warnings = model.warnings
        self._path = path
        self._as_read = None if export else self._state()

    def _state(self) -> tuple[str, list[BufferView]]:
        """Return something that any patch changes. Patches add views, and never edit one alone."""
        return json.dumps(self._document.json), [*self._document.views]

    @staticmethod
    def referenced_files(path: Path) -> list[Path]:
        if not may_name_files(path):
            return []
        root = read_json(path)
        entries = *root.get("buffers", ()), *root.get("images", ())
        return [file for entry in entries if (file := local_file(path, entry.get("uri")))]

    def warnings(self) -> list[str]:
        return self._model_warnings + _image_warnings(self._document)

    def write(self, destination: Destination) -> None:
        if destination.has_companion_files:
            self._write_text(destination)
        elif self._is_unchanged_binary():
            shutil.copyfile(self._path, destination.draft)
        else:
            _embed_images(self._document)
            pieces = as_binary(self._document)
            with destination.draft.open("wb") as file:
                file.writelines(pieces)

    def _is_unchanged_binary(self) -> bool:
        if self._state() != self._as_read or self.referenced_files(self._path):
            return False
        with self._path.open("rb") as opened:
            return opened.read(4) == b"glTF"

    def _write_text(self, destination: Destination) -> None:
        document = self._document
        output = destination.path
        companions = _Companions(destination)
        placed: dict[Path, Path] = {}
        for index, file in document.image_files.items():
            if _image_type(file):
                if file not in placed:
                    placed[file] = companions.place_image(file, self._home, self._is_export)
                _point_at(document.json["images"][index], placed[file], output.parent)
        buffer_name = companions.free_name(Path(f"{output.stem}.bin")).name
        text, buffer = as_text(document, quote(buffer_name, errors="surrogateescape"))
        destination.draft.write_bytes(text)
        if buffer:
            destination.draft.with_name(buffer_name).write_bytes(buffer)


def _image_type(file: Path) -> str | None:
    """A URI may name any file at all, and only images are to travel with the model."""
    if not os.path.isfile(file):
        return None
    with file.open("rb") as opened:
        return mime_type(opened.read(HEAD_BYTES))


def _image_warnings(document: Document) -> list[str]:
    warnings = []
    for index, image in enumerate(document.all("images")):
        uri, file = image.get("uri", "data:"), document.image_files.get(index)
        if file and not os.path.isfile(file):
            warnings.append(missing_texture_warning(uri))
        elif not uri.startswith("data:") and not (file and _image_type(file)):
            warnings.append(
                f"The texture '{uri[:200]}' is not a local image file, so it was neither read nor "
                "copied. The output still names it."
            )
    return list(dict.fromkeys(warnings))


def _point_at(image: dict[str, str], file: Path, folder: Path) -> None:
    way = relative_or_absolute(file, folder)
    image["uri"] = file.as_uri() if os.path.isabs(way) else quote(way, errors="surrogateescape")


def _embed_images(document: Document) -> None:
    views: dict[Path, int] = {}
    for index, file in document.image_files.items():
        image = document.json["images"][index]
        if kind := _image_type(file):
            if file not in views:
                views[file] = document.add_view(file.read_bytes())
            del image["uri"]
            image.update(bufferView=views[file], mimeType=kind)


class _Companions:
    """The names beside the output must replace no file that an input needs."""

    def __init__(self, destination: Destination) -> None:
        self.output = destination.path
        self.staging = destination.draft.parent
        self._protected = destination.protected
        self._taken = {folded(Path(self.output.name))}

    def free_name(self, wanted: Path) -> Path:
        numbered = (wanted.with_suffix(f".{number}{wanted.suffix}") for number in count(2))
        name = wanted if self._is_free(wanted) else next(filter(self._is_free, numbered))
        self._taken.add(folded(name))
        (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
        return name

    def _is_free(self, name: Path) -> bool:
        return folded(name) not in self._taken and self.output.parent / name not in self._protected

    def place_image(self, file: Path, home: Path, exported: bool) -> Path:
        """Copy an image if need be, and return where the output will find it.

        `home` is the folder of the file that names it.
        """
        folder = self.output.parent
        at_home = file.is_relative_to(home)
        if not at_home if exported else identity(home) == identity(folder):
            return file
        name = Path(f"{self.output.stem}_textures", file.name)
        if at_home:
            there = folder / file.relative_to(home)
            if holds_copy_of(there, file):
                return there
            # An export replaces its last one. Otherwise a file that is there belongs to another.
            if exported or not os.path.lexists(there):
                name = file.relative_to(home)
        name = self.free_name(name)
        shutil.copyfile(file, self.staging / name)
        return folder / name
