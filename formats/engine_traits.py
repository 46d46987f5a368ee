"""What a file format must know of the target engine, to write what that engine draws right."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class EngineTraits:
    """The defaults are for an engine that does as glTF's sample viewer does."""

    # It turns the whole tangent frame round on a back side, and not the normal alone.
    flips_tangents: bool = True
    # It is three.js, or includes it. That has rules of its own for the order of draw calls.
    includes_three: bool = False
