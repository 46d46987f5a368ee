"""Find the pixels of some shots that look wrong, and shade no more than that takes."""

from typing import NamedTuple

import numpy as np

from ..engines import Engine
from ..sorting.arrays import Floats, Int64s, Mask, distinct, int_range, run_heads, sum_by
from ..sorting.measuring.raster import Fragments
from .film import Film
from .ray_layers import COINCIDENT, RayLayers, fragments_in, ray_layers_of, unculled
from .scene import Scene
from .shades import KnownShades, Shades
from .stacking import Blend, Stack, absorption
from .textures import to_srgb
from .threads import own_property

# How far a pixel's sRGB value may be off before it is wrong, and before that is glaring.
NOTICEABLE, GLARING = 8 / 255, 32 / 255
# A pixel is see-through if its layers hold back this much of the background.
LEAST_COVER = 0.02
# A background of which less than this shows cannot be seen.
_LEAST_THROUGH = 0.002
# Faces that cross are coincident along a line. Only a larger share of the rays means a decal.
_COINCIDENT_SHARE = 0.01
_GREY = 0.2


class Errors(NamedTuple):
    pixel: Int64s
    error: Floats
    edges: int = 0  # wrong pixels at an edge that the right picture lacks, if they were counted


class Change(NamedTuple):
    """What has been declared of a result. Without a declaration, anything may have changed."""

    is_order_alone: bool = False  # so only rays that are drawn out of order can look wrong
    # Twins show backs that the input culled, or faces that have their own backs are now culled.
    moves_backs: bool = False


ANY_CHANGE = Change()


class View:
    """A view is what the cameras of a film see of one scene."""

    def __init__(self, scene: Scene, film: Film, subject: Mask | None = None) -> None:
        """With the triangles of a `subject`, only the pixels in which those show are looked at."""
        self._subject = subject
        self._scene = scene
        self.film = film
        self._original: View | None = None  # whose right picture a result is held against
        self._change = ANY_CHANGE
        self._shown: Mask | None = None  # the fragments, if their materials are not to decide
        self._fragments: Fragments | None = None
        self._right: dict[Engine, list[Floats]] = {}
        self._shades = Shades(film)

    def of_result(self, scene: Scene, change: Change) -> "View":
        """Return the same view of a result."""
        view = View(scene, self.film)
        view._original, view._change, view._shades = self, change, self._shades
        return view

    def remember_shades(self) -> None:
        """From now on, shade nothing twice in this view and in those of its results."""
        if not isinstance(self._shades, KnownShades):
            self._shades = KnownShades(self.film)

    def rasterize(self) -> Fragments:
        """Return the fragments of all its pixels, whatever the subject."""
        if self._fragments is None:
            with np.errstate(all="ignore"):
                self._fragments = fragments_in(self._scene, self.film)
        return self._fragments

    @own_property
    def _scope(self) -> Mask | None:
        """Find the pixels in which the subject shows, if there is one."""
        if self._original:
            return self._original._scope
        if self._subject is None:
            return None
        found = self.rasterize()
        own = found.only(self._subject.take(found.triangle))
        alpha = self._shades.alpha(self._scene, own.pixel, own.triangle)
        return _is_see_through(own.pixel, alpha, self.film.pixels)

    @own_property
    def fragments(self) -> Fragments:
        if (scope := self._scope) is not None:
            self._fragments = self.rasterize().only(scope.take(self.rasterize().pixel))
        return self.rasterize()

    @own_property
    def layers(self) -> RayLayers:
        return self.layers_with(None)

    def layers_with(self, pixels: Int64s | None, old_wall_depth: Floats | None = None) -> RayLayers:
        """Return the layers, with a ray also for each of these pixels."""
        place = self._scene, self._shades
        return ray_layers_of(self.fragments, *place, pixels, old_wall_depth, self._shown)

    @own_property
    def standard(self) -> "View":
        """Return the view whose right picture this one is judged by."""
        if self._original is None or self._change.is_order_alone:
            return self
        if not self._change.moves_backs:
            return self._original
        standard = View(self._original._scene, self.film)
        standard._fragments, standard._shades = self._original.fragments, self._shades
        standard._shown = self._original._with_backs_of(self)
        return standard

    def _with_backs_of(self, result: "View") -> Mask:
        """Find the fragments that would show if the blended faces had the result's back sides."""
        own, other = self.fragments, result.fragments
        blends, blends_there = (
            view._scene.of_materials("blends")[view._scene.call[view.fragments.triangle]]
            for view in (self, result)
        )
        fronts = _coincident(own, own, blends & ~own.is_back)
        there = _coincident(own, other, blends_there & unculled(other, result._scene))
        shown = unculled(own, self._scene)
        return np.where(blends & own.is_back, (there > fronts) | (shown & (fronts == 0)), shown)

    @own_property
    def alpha(self) -> Floats:
        return self.layers.alpha()

    @own_property
    def covered(self) -> int:
        """Count the see-through pixels."""
        return int(_is_see_through(self.layers.ray, self.alpha, len(self.layers.pixel)).sum())

    def calls_seen(self) -> Int64s:
        """List the calls of which anything shows that blends."""
        return distinct(self._scene.call[self.layers.triangle[self.alpha > 0]])

    def errors(
        self, engines: list[Engine], most_on_grey: float = 0, counts_edges: bool = False
    ) -> list[Errors]:
        """So many faint faults may be judged on plain grey, which saves decoding textures."""
        if self.standard is not self:
            return self._errors_against(self.standard, engines)
        found = self._errors_of_order(engines, most_on_grey)
        return self._with_edges(found, engines) if counts_edges else found

    def _with_edges(self, found: list[Errors], engines: list[Engine]) -> list[Errors]:
        """Draw the wrong pixels and their neighbours in full, to find the edges among them."""
        wrong = [own.pixel[own.error > NOTICEABLE] for own in found]
        is_needed = np.zeros(self.film.pixels, bool)
        is_needed[self.film.neighbours(np.concatenate(wrong))] = True
        is_needed[np.concatenate(wrong)] = True
        if not (rays := is_needed[self.layers.pixel]).any():
            return found
        layers = self.layers.only(rays)
        background = layers.background(np.ones(len(layers.pixel), bool))
        counts: list[int] = []
        stacks = [Stack(layers, engine) for engine in engines]
        for stack, own in zip(stacks, wrong, strict=True):
            if counts and np.array_equal(own, wrong[0]) and stack.is_like(stacks[0]):
                counts.append(counts[0])
                continue
            blends = stack.as_drawn(), stack.as_due()
            drawn, right = (to_srgb(blend.over(background)) for blend in blends)
            counts.append(_false_edges(layers, own, drawn, right))
        return [own._replace(edges=count) for own, count in zip(found, counts, strict=True)]

    def _errors_against(self, original: "View", engines: list[Engine]) -> list[Errors]:
        """Compare every pixel that is see-through in the input or in this result."""
        old = original.layers
        layers = self.layers_with(old.pixel, old.wall_depth)
        background = layers.background(np.ones(len(layers.pixel), bool))
        right = None
        if len(layers.pixel) > len(old.pixel):
            is_new = np.isin(layers.pixel, old.pixel, invert=True)
            right = to_srgb(original.layers_with(layers.pixel).background(is_new))
        errors: list[Errors] = []
        stacks = [Stack(layers, engine) for engine in engines]
        first = to_srgb(stacks[0].as_drawn().over(background))
        for stack in stacks:
            colours = original._right_colours(stack.engine)
            is_drawn_alike = not errors or stack.is_like(stacks[0])
            if errors and is_drawn_alike and colours is original._right_colours(engines[0]):
                errors.append(errors[0])
                continue
            drawn = first if is_drawn_alike else to_srgb(stack.as_drawn().over(background))
            differences = []
            for due in colours:
                if right is not None:
                    right[:, ~is_new] = due
                    due = right
                differences.append(np.abs(drawn - due).max(axis=0))
            error = np.minimum.reduce(differences)
            edges = _false_edges(layers, layers.pixel[error > NOTICEABLE], drawn, due)
            errors.append(Errors(layers.pixel, error, edges))
        return errors

    def _right_colours(self, engine: Engine) -> list[Floats]:
        """Return the (sRGB, rays) colours that are due, for each way that coincident faces may lie.

        Engines to which the same colours are due get the same list.
        """
        if engine in self._right:
            return self._right[engine]
        layers = self.layers
        if not self._right:
            due = Stack(layers, engine).as_due()
            ways = [to_srgb(due.over(self._background))]
        else:
            ways = next(iter(self._right.values()))
        if (tied := layers.rays_with(~run_heads(layers.depth_rank))).any():
            stack = Stack(layers.only(tied), engine)
            ways = [ways[0].copy(), ways[0].copy()]
            for colours, facing_on_top in zip(ways, (False, True), strict=True):
                due = stack.as_due(facing_on_top)
                colours[:, tied] = to_srgb(due.over(self._background[:, tied]))
        alike = (own for own in self._right.values() if own is ways or np.array_equal(own, ways))
        self._right[engine] = next(alike, ways)
        return self._right[engine]

    @own_property
    def _background(self) -> Floats:
        return self.layers.background(np.ones(len(self.layers.pixel), bool))

    def _errors_of_order(self, engines: list[Engine], most_on_grey: float) -> list[Errors]:
        """Compare only the rays that are drawn out of order."""
        suspect = self._on_decals.copy()
        stacks = [Stack(self.layers, engine) for engine in engines]
        for stack in stacks:
            suspect |= stack.misordered_rays()
        layers = self.layers.only(suspect)
        if not suspect.any():
            return [Errors(layers.pixel, np.zeros(0))] * len(engines)
        stacks = [stack.only(suspect, layers) for stack in stacks]
        on_decals = self._on_decals[suspect]
        are_alike = not on_decals.any() and all(stack.is_like(stacks[0]) for stack in stacks[1:])
        pairs = []
        for stack in stacks[:1] if are_alike else stacks:
            drawn, due = stack.as_drawn(), stack.as_due()
            if on_decals.any():
                meant = self._as_meant(drawn.of_rays(on_decals), stack.engine)
                due.light[:, on_decals], due.through[on_decals] = meant
            pairs.append((drawn, due))
        errors = _compare(pairs, layers, most_on_grey)
        return [Errors(layers.pixel, errors[0 if are_alike else k]) for k in range(len(stacks))]

    def depends_on_optimizer(self) -> bool:
        """Say whether a connected piece hides part of itself, so that the order in it matters."""
        layers = self.layers
        pieces = np.sort(layers.ray * len(self._scene.call) + self._scene.piece[layers.triangle])
        repeated = layers.pixel[pieces[~run_heads(pieces)] // len(self._scene.call)]
        return bool(self._are_many(repeated).any())

    def _are_many(self, pixel: Int64s) -> Mask:
        """Say for each shot whether it has more of these pixels than faces that cross explain."""
        count = self.film.count_by_shot
        return count(pixel) > _COINCIDENT_SHARE * count(self.layers.pixel)

    @own_property
    def _on_decals(self) -> Mask:
        """Find the rays on which the order of coincident faces is to be checked."""
        layers = self.layers
        rays = layers.rays_with(~run_heads(layers.depth_rank))
        if self._original is None or not (has_decals := self._are_many(layers.pixel[rays])).any():
            return np.zeros_like(rays)
        rays &= has_decals.take(self.film.shot_of(layers.pixel))
        # Where faces with backs of their own were culled on purpose, there is nothing to compare.
        return rays & (_depths(layers) == _depths(self._original.layers))[layers.pixel]

    @own_property
    def _original_decals(self) -> RayLayers:
        assert self._original
        on_decals = np.zeros(self.film.pixels, bool)
        on_decals[self.layers.pixel[self._on_decals]] = True
        return self._original.layers.only(on_decals[self._original.layers.pixel])

    def _as_meant(self, drawn: Blend, engine: Engine) -> Blend:
        """Coincident faces may lie as they did, or with the one that faces the camera on top."""
        stack = Stack(self._original_decals, engine)
        as_they_did = stack.as_due()
        if not stack.layers.is_back.any():
            return as_they_did
        facing = stack.as_due(facing_on_top=True)
        is_facing = difference(drawn.light, facing.light) < difference(
            drawn.light, as_they_did.light
        )
        return Blend(np.where(is_facing, facing.light, as_they_did.light), facing.through)


def _is_see_through(place: Int64s, alpha: Floats, places: int) -> Mask:
    return sum_by(place, absorption(alpha), places) > -np.log1p(-LEAST_COVER)


def _false_edges(layers: RayLayers, wrong: Int64s, drawn: Floats, right: Floats) -> int:
    """Count the wrong pixels that differ from a neighbour where the right sRGB colours do not."""
    ray = np.full(layers.film.pixels, -1, np.int64)
    ray[layers.pixel] = int_range(len(layers.pixel))
    own, beside = ray[wrong], ray[layers.film.neighbours(wrong)]
    step, right_step = (
        np.abs(shown.take(beside, axis=1) - shown.take(own, axis=1)[:, None]).max(axis=0)
        for shown in (drawn, right)
    )
    is_false = (beside >= 0) & (step > NOTICEABLE) & (right_step < NOTICEABLE / 2)
    return int(np.count_nonzero(is_false.any(axis=0)))


def _coincident(fragments: Fragments, others: Fragments, counted: Mask) -> Int64s:
    """Count for each fragment those of the others that lie at the same pixel and depth."""
    at, known = (4 * own.pixel.astype(float) + own.depth.clip(-1, 2) for own in (fragments, others))
    known = np.sort(known[counted])
    return np.searchsorted(known, at + COINCIDENT) - np.searchsorted(known, at - COINCIDENT)


def difference(first: Floats, second: Floats) -> Floats:
    """Return how far apart two (RGB, n) lights look, in their most different channel."""
    return np.abs(to_srgb(first) - to_srgb(second)).max(axis=0)


def _compare(
    pairs: list[tuple[Blend, Blend]], layers: RayLayers, most_on_grey: float
) -> list[Floats]:
    """Compare each two blends over their background, which is shaded only where it can matter."""
    errors = [difference(drawn.light, due.light) for drawn, due in pairs]
    matters = np.zeros(len(layers.pixel), bool)
    is_faint = True
    for error, (drawn, due) in zip(errors, pairs, strict=True):
        # The eye is keenest in the dark, so light that is added to both only hides a difference.
        matters |= (error > NOTICEABLE) & (due.through > _LEAST_THROUGH)
        matters |= (hides_more := np.abs(drawn.through - due.through) > _LEAST_THROUGH)
        is_faint &= not hides_more.any() and error.max() <= GLARING
    if not matters.any():
        return errors
    if is_faint and np.count_nonzero(matters) <= most_on_grey:
        background = np.full((3, 1), _GREY, np.float32)
    else:
        background = layers.background(matters)[:, matters]
    for error, pair in zip(errors, pairs, strict=True):
        error[matters] = difference(*(blend.of_rays(matters).over(background) for blend in pair))
    return errors


def _depths(layers: RayLayers) -> Int64s:
    """Count the layers of each pixel."""
    return np.bincount(layers.pixel_of_fragment, minlength=layers.film.pixels)
