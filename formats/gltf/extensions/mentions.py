"""Find what the content of an unknown extension could refer to.

glTF refers to an entry by its index, under a key that tells its kind, or else by a JSON pointer.
A whole number under a key that tells nothing counts as the index of both a node and a mesh.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

_KIND_OF_WORD = {"node": "nodes", "mesh": "meshes", "accessor": "accessors"}
_OTHER_KINDS = {
    "animation", "buffer", "camera", "image", "light", "material", "sampler", "scene", "skin",
    "texture", "version", "view",
}  # fmt: skip
_TRIANGLE_WORDS = {"tri", "triangle", "face", "polygon", "quad", "corner"}
_POINTER = re.compile(r"/(nodes|meshes|materials)/(\d{1,9})(?!\d)")


class Mentions:
    def __init__(self, content: Any) -> None:
        self.indices: defaultdict[str, set[int]] = defaultdict(set)  # by the key of a root's list
        self.texts: set[str] = set()
        self.numbers: set[int] = set()
        self.list_lengths: set[int] = set()
        self.speaks_of_triangles = False
        for key, value in walk(content):
            self._note(_words(key), value)
            if key.isdecimal() and len(key) < 10:  # a table may be keyed by index
                self._note([], int(key))
            self.texts.add(key)

    def _note(self, words: list[str], value: Any) -> None:
        self.speaks_of_triangles |= not _TRIANGLE_WORDS.isdisjoint(words)
        if isinstance(value, list):
            self.list_lengths.add(len(value))
        elif isinstance(value, str):
            self.texts.add(value)
            if pointer := _POINTER.match(value):
                self.indices[pointer[1]].add(int(pointer[2]))
        elif type(value) is int and value >= 0:
            self.numbers.add(value)
            kinds = [_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD]
            if not kinds and _OTHER_KINDS.isdisjoint(words[-1:]):
                kinds = ["nodes", "meshes"]
            for kind in kinds:
                self.indices[kind].add(value)

    def names(self, kind: str, index: int, name: str | None = None) -> bool:
        """Say whether it could name this entry, by its index or by its name."""
        return index in self.indices[kind] or bool(name and name in self.texts)


def walk(content: Any) -> Iterator[tuple[str, Any]]:
    """Yield every value in some JSON, with the key of the nearest property that holds it."""
    waiting = [("", content)]
    while waiting:
        key, value = waiting.pop()
        yield key, value
        if isinstance(value, dict):
            waiting += value.items()
        elif isinstance(value, list):
            waiting += [(key, item) for item in value]


def _words(key: str) -> list[str]:
    """Split a key such as "pinnedMeshes" into lower-case words in the singular."""
    words = (word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", key))
    return ["mesh" if word == "meshes" else word.removesuffix("s") for word in words]
