"""Read an FBX file, and write it so that it still finds its textures."""

import os
import shutil
from pathlib import Path

from ..images import ImageStore
from ..messages import missing_texture_warning
from ..model import Destination, ExportInfo, ModelFile
from ..names import blender_names
from ..paths import identity, relative_or_absolute
from .elements import Element
from .io import binary, read_tree, write_tree
from .model import FbxModel
from .texture_files import named_at_a_glance


class FbxFile(ModelFile):
    """Its textures stay where they are, unless it was just exported."""

    model: FbxModel

    def __init__(
        self, path: Path, export: ExportInfo | None = None, images: ImageStore | None = None
    ) -> None:
        self._home = path.parent
        self._is_export = export is not None
        self._root, self._form = read_tree(path)
        self.model = model = FbxModel(self._root, self._home, images or ImageStore(), export)
        self._files = {
            entry: file
            for entry in self._root.find(b"Objects").children
            if entry.name in (b"Texture", b"Video") and (file := model.texture_files.of(entry))
        }
        embedded = model.texture_files.embedded
        self.textures = set() if export else {f for f in self._files.values() if f not in embedded}

    @staticmethod
    def likely_textures(path: Path) -> list[Path]:
        return list(named_at_a_glance(path))

    def opaque_materials(self) -> list[str]:
        """Name the materials that are opaque all over, as Blender's importer names them."""
        materials = self._root.find(b"Objects").all(b"Material")
        names = blender_names(material.label for material in materials)
        infos = map(self.model.material_reader.info, materials)
        return [name for name, info in zip(names, infos, strict=True) if info.hides]

    @property
    def is_text(self) -> bool:
        return not isinstance(self._form, binary.Form)

    def write_as_binary(self, destination: Destination) -> None:
        """Write a copy that is good enough for Blender's importer, which reads no text."""
        self._point_at_textures(destination)
        write_tree(destination.draft, self._root.without_bytes(), binary.Form(self._form.version))

    def warnings(self) -> list[str]:
        missing = sorted(str(file) for file in self.textures if not os.path.isfile(file))
        unread = self.model.material_reader.hidden_alpha_warnings()
        return [*map(missing_texture_warning, missing), *dict.fromkeys(unread)]

    def write(self, destination: Destination) -> None:
        self._point_at_textures(destination)
        write_tree(destination.draft, self._root, self._form)

    def _point_at_textures(self, destination: Destination) -> None:
        folder = destination.path.parent
        has_moved = identity(self._home) != identity(folder)
        for entry, file in self._files.items():
            if self._is_export and file.is_relative_to(self._home):
                _take_along(entry, file, file.relative_to(self._home), destination)
            elif has_moved and (self._is_export or file in self.textures) and os.path.isfile(file):
                _set_paths(entry, relative_or_absolute(file, folder))


def _take_along(entry: Element, file: Path, name: Path, destination: Destination) -> None:
    """Put beside the output what the exporter has put, or named, beside its own file."""
    final, draft = destination.path.parent / name, destination.draft.parent / name
    was_absolute = os.path.isabs(entry.value(b"FileName") or entry.value(b"Filename", b""))
    _set_paths(entry, name.as_posix(), final if was_absolute else None)
    if os.path.isfile(file) and final not in destination.protected:
        draft.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, draft)


def _set_paths(entry: Element, relative: str, absolute: Path | None = None) -> None:
    paths = {b"RelativeFilename": relative, b"RelPath": relative}
    if absolute:
        paths |= dict.fromkeys((b"FileName", b"Filename", b"Path"), absolute.as_posix())
    for child in entry.children:
        if child.name in paths:
            child.values[0] = os.fsencode(paths[child.name])
    for child in entry.find(b"Properties70").children:
        if child.values[0] in paths:
            child.values[4] = os.fsencode(paths[child.values[0]])
