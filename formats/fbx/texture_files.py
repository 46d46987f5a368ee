"""Find a texture's image where Blender's importer, Godot or Unity would."""

import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ..images import SUFFIXES, ImageStore
from ..paths import folded, may_be_a_path
from .elements import Element, FbxScene

# Godot looks into folders of these names, beside the model and above it.
_USUAL_FOLDERS = "textures", "images", "materials", "maps", "tex"
# Outside a game project, the search climbs only this many folders.
_MOST_LEVELS = 2
# A model may lie in a folder that holds a whole drive.
_MOST_ENTRIES = 200_000
# In a binary file the path follows its length, and in a text file it is in quotes.
_RELATIVE_PATH = re.compile(rb'RelativeFilename(?:S(..)\0\0|: *"([^"]*))', re.S)


def named_paths(entry: Element) -> list[str]:
    """Return the paths that a Texture or a Video gives for its file."""
    names = (entry.value(key, b"") for key in (b"RelativeFilename", b"FileName", b"Filename"))
    texts = (name.decode(errors="replace") for name in names if isinstance(name, bytes))
    return [text.replace("\\", "/") for text in texts if text and may_be_a_path(text)]


def named_at_a_glance(model: Path) -> Iterator[Path]:
    """Yield the textures at the relative paths in a file, which is not parsed for that."""
    data = model.read_bytes()
    for found in _RELATIVE_PATH.finditer(data):
        length = int.from_bytes(found[1] or b"", "little")
        name = found[2] or data[found.end() : found.end() + length]
        text = name.decode(errors="replace").replace("\\", "/")
        if may_be_a_path(text) and not text.startswith("//"):
            yield model.parent / text


class TextureFiles:
    def __init__(self, scene: FbxScene, folder: Path, images: ImageStore, searches: bool) -> None:
        """Without `searches`, a file must be at a path that its texture names."""
        self._folder = folder
        self._images = images
        self._searches = searches
        self.embedded: dict[Path | None, bytes] = {}
        self.read_embedded(scene)

    def read_embedded(self, scene: FbxScene) -> None:
        """Note the content of the scene's videos. Only one of those that name a file holds it."""
        videos = (entry for entry in scene.objects.values() if entry.name == b"Video")
        self.embedded = {
            next(iter(self._as_named(video)), None): content
            for video in videos
            if isinstance(content := video.value(b"Content"), bytes) and content
        }

    def of(self, entry: Element) -> Path | None:
        """Return where a Texture's or a Video's file is or, if it is nowhere, should be."""
        named = self._as_named(entry)
        found = next((file for file in named if file in self.embedded), None)
        found = found or next(filter(os.path.isfile, named), None)
        if not found and self._searches:
            found = next(filter(None, map(self._search, named_paths(entry))), None)
        return found or next(iter(named), None)

    def content(self, file: Path | None) -> bytes | None:
        if file in self.embedded:
            return self.embedded[file]
        return self._images.read(file, Path.read_bytes) if file and os.path.isfile(file) else None

    def _as_named(self, entry: Element) -> list[Path]:
        # Looking for a file on a Windows share would already reach out to the network.
        local = (t.rpartition("/")[2] if t.startswith("//") else t for t in named_paths(entry))
        return [Path(os.path.normpath(self._folder / text)) for text in local]

    def _search(self, text: str) -> Path | None:
        """Take the nearest image of that name whose folders fit best. Unity ignores the suffix."""
        wanted = PurePosixPath(folded(Path(text)).replace("\\", "/"))

        def fit(file: Path) -> tuple[bool, int]:
            own = PurePosixPath(folded(file).replace("\\", "/"))
            shared = os.path.commonprefix([own.parent.parts[::-1], wanted.parent.parts[::-1]])
            return own.suffix == wanted.suffix, len(shared)

        if wanted.suffix not in SUFFIXES:
            return None
        if self._images.nearby is None:
            self._images.nearby = {}
            for file in _images_within_reach(self._folder):
                self._images.nearby.setdefault(folded(Path(file.stem)), []).append(file)
        return max(self._images.nearby.get(wanted.stem, ()), key=fit, default=None)


def _images_within_reach(folder: Path) -> Iterator[Path]:
    """Yield those below the folder, then in the usual places above it, then in its project."""
    above = list(folder.parents)
    project = next(filter(_is_project, (folder, *above)), None)
    above = (
        [own for own in above if own.is_relative_to(project)] if project else above[:_MOST_LEVELS]
    )
    walk = _Walk()
    yield from walk.below(folder)
    for parent in above:
        entries = _entries(parent)
        yield from map(Path, filter(_is_image, entries))
        for entry in entries:
            if entry.name.lower() in _USUAL_FOLDERS:
                yield from walk.below(Path(entry))
    if project:
        yield from walk.below(project)


def _is_project(folder: Path) -> bool:
    is_in_unity = folder.name == "Assets" and os.path.isdir(folder.parent / "ProjectSettings")
    return is_in_unity or os.path.isfile(folder / "project.godot")


def _is_image(entry: os.DirEntry[str]) -> bool:
    return entry.name.lower().endswith(SUFFIXES) and os.path.isfile(entry)


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return sorted((e for e in entries if not e.name.startswith(".")), key=lambda e: e.name)
    except (OSError, ValueError):
        return []


class _Walk:
    """A walk visits each folder once, level by level, until it has seen too many entries."""

    def __init__(self) -> None:
        self._visited: set[str] = set()
        self._entries_left = _MOST_ENTRIES

    def below(self, top: Path) -> Iterator[Path]:
        waiting = deque([top])
        while waiting and self._entries_left > 0:
            folder = waiting.popleft()
            if (real := os.path.realpath(folder)) in self._visited:
                continue
            self._visited.add(real)
            for entry in _entries(folder):
                self._entries_left -= 1
                if _is_image(entry):
                    yield Path(entry)
                elif entry.is_dir(follow_symlinks=False) or entry.is_symlink():
                    waiting.append(Path(entry))
