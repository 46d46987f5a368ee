"""Which remedies are applied to which parts of a model, where they are not left to the options."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .options import Options

# The order of faces is the one remedy that has no option. The others go by their options' names.
ORDER = "order"
OFF: dict[str, Any] = {
    "twins": "never",
    "draw_calls": 1,
    **dict.fromkeys(("solid", "depth_pass", "join", "merge_materials", "cut"), False),
}


class Part(NamedTuple):
    """A part is the faces that have one material in one mesh of the input."""

    mesh: Hashable
    material: str


class Use(NamedTuple):
    """A use of a remedy names the parts that get it, and the options that they get."""

    parts: frozenset[Part] = frozenset()
    values: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class Recipe:
    """A recipe overrides the options for the remedies that it lists, and for no others."""

    uses: Mapping[str, Use] = field(default_factory=dict)

    @property
    def key(self) -> Hashable:
        return frozenset((name, use) for name, use in self.uses.items() if use.parts)

    def has(self, remedy: str) -> bool:
        return remedy in self.uses and bool(self.uses[remedy].parts)

    def allows(self, remedy: str, parts: frozenset[Part]) -> bool:
        """Say whether something that is made of these parts may get a remedy."""
        return remedy not in self.uses or not parts.isdisjoint(self.uses[remedy].parts)

    def with_use(self, remedy: str, use: Use) -> "Recipe":
        """Change the use of a remedy, if it is one of those that are listed."""
        return Recipe({**self.uses, remedy: use}) if remedy in self.uses else self

    def without(self, remedy: str) -> "Recipe":
        return self.with_use(remedy, Use())

    def options_for(self, parts: frozenset[Part], options: Options) -> Options:
        """Return the options for an object. Only a budget overrules what was chosen for it."""
        values: dict[str, Any] = {}
        for remedy, use in self.uses.items():
            is_chosen = {"twins": options.twins != "auto", "cut": options.cut}.get(remedy)
            if remedy == ORDER or (is_chosen and not options.max_triangles):
                continue
            values |= dict(use.values) if self.allows(remedy, parts) else {remedy: OFF[remedy]}
        return replace(options, **values) if values else options
