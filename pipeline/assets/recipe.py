"""Which remedies are applied to which parts of a model, where they are not left to the options."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..options import Options, switched_off


class Part(NamedTuple):
    """The faces that have one material in one mesh of the input."""

    mesh: Hashable
    material: str


class Use(NamedTuple):
    """The parts that get a remedy, and the options that they get for it."""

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

    def narrowed(self, remedy: str, parts: frozenset[Part]) -> "Recipe":
        return self.with_use(remedy, self.uses[remedy]._replace(parts=parts))

    def widened(self, remedy: str, parts: frozenset[Part]) -> "Recipe":
        return (
            self.narrowed(remedy, self.uses[remedy].parts | parts) if remedy in self.uses else self
        )

    def sparing(self, parts: frozenset[Part], *remedies: str) -> "Recipe":
        """Take these remedies from these parts."""
        spared = {k: self.uses[k]._replace(parts=self.uses[k].parts - parts) for k in remedies}
        return Recipe({**self.uses, **spared})

    def without(self, *remedies: str) -> "Recipe":
        return Recipe({name: Use() if name in remedies else use for name, use in self.uses.items()})

    def options_for(self, parts: frozenset[Part], wishes: Options) -> Options:
        """Return the options for an object. Only a budget overrules what is named for it."""
        values: dict[str, Any] = {}
        for remedy, use in self.uses.items():
            if wishes.has_budget or not wishes.asks_for(remedy):
                values.update(use.values if self.allows(remedy, parts) else switched_off(remedy))
        return wishes.changed(values)
