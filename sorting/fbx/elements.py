"""The tree of an FBX file, and the links between its objects."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..arrays import AnyArray
from ..work import SortError

Properties: TypeAlias = dict[bytes, list[Any]]


def damaged(reason: str) -> SortError:
    return SortError(f"The file is not valid FBX: {reason}. Export it again.")


@dataclass(eq=False)
class Element:
    name: bytes
    values: list[Any] = field(default_factory=list)  # arrays are numpy's
    types: bytes = b""  # one letter for each value
    children: list["Element"] = field(default_factory=list)

    def all(self, name: bytes) -> list["Element"]:
        return [child for child in self.children if child.name == name]

    def find(self, name: bytes) -> "Element":
        """An empty element if there is none."""
        return next(iter(self.all(name)), Element(name))

    def value(self, name: bytes, default: Any = None) -> Any:
        return next(iter(self.find(name).values), default)

    def arrays(self) -> Iterator["Element"]:
        """The descendants that hold an array."""
        for child in self.children:
            if child.types[:1].islower():
                yield child
            yield from child.arrays()

    @property
    def array(self) -> AnyArray:
        return self.values[0]

    def fill(self, values: AnyArray) -> None:
        self.values[0] = values.ravel().astype(self.array.dtype)

    @property
    def properties(self) -> Properties:
        entries = self.find(b"Properties70").children
        return {entry.values[0]: entry.values[4:] for entry in entries if len(entry.values) > 4}

    @property
    def label(self) -> str:
        """An object's name."""
        return bytes(self.values[1]).partition(b"\0\1")[0].decode(errors="replace")


class Scene:
    def __init__(self, root: Element) -> None:
        self.root = root
        objects = root.find(b"Objects").children
        self.objects = {entry.values[0]: entry for entry in objects if len(entry.values) > 2}
        self._inward: defaultdict[int, list[Element]] = defaultdict(list)
        self._outward: defaultdict[int, list[Element]] = defaultdict(list)
        for link in root.find(b"Connections").children:
            self._outward[link.values[1]].append(link)
            self._inward[link.values[2]].append(link)

    def links_into(self, owner: Element, kind: bytes) -> list[Element]:
        """The connections from objects of this kind, in the file's order."""
        return [link for link in self._inward[owner.values[0]] if self._is(link.values[1], kind)]

    def parts(self, owner: Element, kind: bytes) -> list[Element]:
        return [self.objects[link.values[1]] for link in self.links_into(owner, kind)]

    def owners(self, part: Element, kind: bytes) -> list[Element]:
        links = (link for link in self._outward[part.values[0]] if link.values[0] == b"OO")
        return [self.objects[link.values[2]] for link in links if self._is(link.values[2], kind)]

    def template(self, kind: bytes) -> Properties:
        """The values that objects of this kind leave out."""
        for entry in self.root.find(b"Definitions").all(b"ObjectType"):
            if entry.values == [kind]:
                return entry.find(b"PropertyTemplate").properties
        return {}

    def _is(self, number: int, kind: bytes) -> bool:
        return number in self.objects and self.objects[number].name == kind
