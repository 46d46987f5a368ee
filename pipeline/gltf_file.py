"""Sort a glTF file, and write it with its buffer and images. Needs no bpy."""

import filecmp
import os
import re
import shutil
from itertools import count
from pathlib import Path
from urllib.parse import quote

from ..formats.gltf import codecs
from ..formats.gltf.document import Document
from ..formats.gltf.model import GltfModel
from ..formats.gltf.nodes import Y_UP
from ..formats.gltf.reader import read_document
from ..formats.gltf.writer import as_binary, as_text
from ..formats.paths import ProtectedFiles, folded, identity, relative_or_absolute
from ..sorting.arrays import Floats
from ..sorting.work import Work
from .engine_scripts import prepare_for_engine
from .job import Job, SceneInfo
from .report import Outcome, missing_texture_warning
from .sort_model import sort_model

STORED_KEY = "transparency_sort"
# How images begin. A URI may name any file at all, and nothing else is to travel with the model.
_IMAGE_TYPES = {
    rb"\x89PNG": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"RIFF....WEBP": "image/webp",
    rb"\xabKTX 20": "image/ktx2",
    rb"....ftypavi": "image/avif",
    rb"DDS ": "image/vnd-ms.dds",
}


def sort_gltf(
    source: Path, job: Job, scene: SceneInfo | None = None, axes: Floats = Y_UP
) -> Work[Outcome]:
    """With `scene`, the source is what Blender has just exported into a scratch folder."""
    document = read_document(source, codecs.available())
    if scene:  # the exporter writes our own records among the custom properties
        for entry in (
            e for kind in ("scenes", "nodes", "meshes", "materials") for e in document.all(kind)
        ):
            extras = entry.get("extras", {})
            if [
                extras.pop(key) for key in list(extras) if key.startswith(STORED_KEY)
            ] and not extras:
                del entry["extras"]
    model = GltfModel(document, axes)
    model.bone_moves = scene.bone_moves if scene else {}
    outcome = yield from sort_model(model, job, scene)
    outcome.warnings += model.notes + _image_warnings(document)
    if job.output:
        with job.staged_output() as draft:
            outcome.notes += prepare_for_engine(job, draft.parent, outcome)
            if job.output.suffix.lower() == ".gltf":
                companions = _Companions(job.output, draft.parent, job.protected)
                _write_text(document, source.parent, companions, bool(scene))
            else:
                embed_images(document)
                draft.write_bytes(as_binary(document))
    return outcome


def _image_type(file: Path) -> str | None:
    if not os.path.isfile(file):
        return None
    with file.open("rb") as opened:
        head = opened.read(16)
    return next((kind for start, kind in _IMAGE_TYPES.items() if re.match(start, head, re.S)), None)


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


def embed_images(document: Document) -> None:
    views: dict[Path, int] = {}
    for index, file in document.image_files.items():
        image = document.json["images"][index]
        if kind := _image_type(file):
            if file not in views:
                views[file] = document.add_view(file.read_bytes())
            del image["uri"]
            image.update(bufferView=views[file], mimeType=kind)


class _Companions:
    """Finds names beside the output that replace nothing which an input needs."""

    def __init__(self, output: Path, staging: Path, protected: ProtectedFiles) -> None:
        self.output, self.staging, self._protected = output, staging, protected
        self._taken = {folded(Path(output.name))}

    def free_name(self, wanted: Path) -> Path:
        numbered = (wanted.with_suffix(f".{number}{wanted.suffix}") for number in count(2))
        name = wanted if self._is_free(wanted) else next(filter(self._is_free, numbered))
        self._taken.add(folded(name))
        (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
        return name

    def _is_free(self, name: Path) -> bool:
        return folded(name) not in self._taken and self.output.parent / name not in self._protected

    def place_image(self, file: Path, home: Path, exported: bool) -> Path:
        """Where the output will find it. `home` is the folder of the file that names it."""
        folder, at_home = self.output.parent, file.is_relative_to(home)
        if not at_home if exported else identity(home) == identity(folder):
            return file
        name = Path(f"{self.output.stem}_textures", file.name)
        if at_home:
            there = folder / file.relative_to(home)
            if os.path.isfile(there) and filecmp.cmp(file, there, shallow=False):
                return there
            # An export replaces its last one. Otherwise a file that is there belongs to another.
            if exported or not os.path.lexists(there):
                name = file.relative_to(home)
        name = self.free_name(name)
        shutil.copyfile(file, self.staging / name)
        return folder / name


def _write_text(document: Document, home: Path, companions: _Companions, exported: bool) -> None:
    output, placed = companions.output, dict[Path, Path]()
    for index, file in document.image_files.items():
        if _image_type(file):
            if file not in placed:
                placed[file] = companions.place_image(file, home, exported)
            _point_at(document.json["images"][index], placed[file], output.parent)
    buffer_name = companions.free_name(Path(f"{output.stem}.bin")).name
    text, buffer = as_text(document, quote(buffer_name, errors="surrogateescape"))
    (companions.staging / output.name).write_bytes(text)
    if buffer:
        (companions.staging / buffer_name).write_bytes(buffer)
