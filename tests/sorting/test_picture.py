"""The picture, against a slow engine that follows the engines' rules one pixel at a time."""

from dataclasses import replace

import numpy as np
import pytest

import shapes
from transparency_sort.engines import BABYLON, GODOT_FORWARD, GODOT_MOBILE, TARGETS, THREE
from transparency_sort.picture.cameras import cameras_round
from transparency_sort.picture.figures import PictureFigures, Reference, Shot
from transparency_sort.picture.film import Film
from transparency_sort.picture.materials import BASE_COLOUR, Material, TextureMap
from transparency_sort.picture.scene import DrawCall, Scene, framing
from transparency_sort.picture.shades import KnownShades, Shades
from transparency_sort.picture.textures import Footprints, Image, Texture
from transparency_sort.picture.verdict import Picture, Series
from transparency_sort.picture.view import ANY_CHANGE, NOTICEABLE, View
from transparency_sort.sorting import ABOVE, ALL_ROUND, Eye
from transparency_sort.sorting.arrays import box_of
from transparency_sort.sorting.work import run_to_end

FROM_ABOVE = Eye((0, 0, 1), orthographic=True)
RED, GREEN, BLUE = (1, 0, 0, 0.5), (0, 1, 0, 0.5), (0, 0, 1, 0.5)
SIZE = 24


def call(shape, colour=RED, node=0, texture=None, **material):
    points, triangles = shapes.triangulated(shape)
    material = {"unlit": True, "blends": True, "two_sided": True, **material}
    maps = {BASE_COLOUR: TextureMap(texture, points[:, :2] / 2 + 0.5)} if texture else {}
    return DrawCall(
        points=points,
        triangles=triangles,
        material=Material(colour=tuple(colour), maps=maps, **material),
        node=node,
        box=box_of(points),
    )


def figures(*stages, engine=BABYLON, views=ALL_ROUND, change=ANY_CHANGE):
    """Of the last stage."""
    frame = framing(stages[0])
    scenes = [Scene(calls, frame) for calls in stages]
    shots = [Shot(camera, scenes, change) for camera in cameras_round(frame, views)]
    return run_to_end(Reference(shots, [engine]).measure(shots))[0]


def level(*calls):
    """With equal bounds, calls keep their order."""
    return [replace(own, box=np.zeros((2, 3))) for own in calls]


def sheet(height, scale=1.0):
    return shapes.moved(shapes.sheets(), (0, 0, height), scale)


def texture_of(pixels, **sampling):
    return Texture(image=Image("Test", lambda: np.asarray(pixels, np.uint8)), **sampling)


def hits_on(origin, direction, points, triangles):
    """Yield each hit's distance, triangle, and whether it is seen from behind."""
    a, b, c = points[triangles.T]
    systems = np.stack([b - a, c - a, np.broadcast_to(-direction, a.shape)], axis=2)
    u, v, distance = np.linalg.solve(systems, (origin - a)[..., None])[..., 0].T
    for k in np.flatnonzero((u > 0) & (v > 0) & (u + v < 1)):
        yield distance[k], k, np.cross(b[k] - a[k], c[k] - a[k]) @ direction > 0


def slow_errors(calls, frame, camera, engine):
    def turn(hit):
        _, number, triangle, is_back = hit
        material = calls[number].material
        centre = (calls[number].box.mean(axis=0) - frame.centre) / frame.radius
        if engine is THREE:
            return not material.transmits, centre @ camera.axes[2], not is_back, triangle
        return material.queue, -np.linalg.norm(centre - camera.eye), triangle

    def painted(hits, depth, colour):
        for distance, number, *_ in hits:
            material = calls[number].material
            if distance <= depth:
                colour = colour + material.colour[3] * (np.array(material.colour[:3]) - colour)
                depth = distance if material.writes_depth else depth
        return np.where(colour < 0.0031308, 12.92 * colour, 1.055 * colour ** (1 / 2.4) - 0.055)

    errors = np.zeros(SIZE**2)
    for pixel in range(SIZE**2):
        y, x = camera.spread * ((2 * np.array(divmod(pixel, SIZE)) + 1) / SIZE - 1)
        direction = np.array([x, y, -1]) @ camera.axes
        hits = [
            (distance, number, triangle, is_back)
            for number, own in enumerate(calls)
            for distance, triangle, is_back in hits_on(
                camera.eye, direction, (own.points - frame.centre) / frame.radius, own.triangles
            )
            if camera.near < distance < camera.far and (own.material.two_sided or not is_back)
        ]
        depth, wall = min(
            ((h[0], calls[h[1]].material.colour[:3]) for h in hits if h[1] == 0),
            default=(np.inf, (0.6,) * 3),
        )
        blended = [hit for hit in hits if hit[1]]
        solid = [h[0] for h in blended if calls[h[1]].material.colour[3] >= 0.99]
        tested = min([depth, *solid]) if engine is GODOT_FORWARD else depth
        drawn = painted(sorted(blended, key=turn), tested, np.array(wall))
        due = painted(sorted(blended, reverse=True), depth, np.array(wall))
        errors[pixel] = np.abs(drawn - due).max()
    return errors


@pytest.mark.parametrize(
    "engine", [THREE, BABYLON, GODOT_FORWARD, GODOT_MOBILE], ids=lambda engine: engine.name
)
@pytest.mark.parametrize("seed", range(4))
def test_each_pixel_agrees_with_a_slow_engine(engine, seed):
    random = np.random.default_rng(seed)
    calls = [call(shapes.cards(2, 1.0, seed=seed), (*random.random(3), 1), blends=False)]
    for node in range(1, 5):
        material = {
            "two_sided": node != 2,
            "writes_depth": node == seed,
            "transmits": node == seed + 1,
            "queue": int(node == seed + 2),
        }
        colour = *random.random(3), 1.0 if node == 4 else random.uniform(0.2, 0.8)
        calls.append(call(shapes.cards(8, 1.0, seed=10 * node + seed), colour, node, **material))
    frame = framing(calls)
    wrong = 0
    for camera in cameras_round(frame, ALL_ROUND)[seed::6]:
        expected = slow_errors(calls, frame, camera, engine)
        (found,) = View(Scene(calls, frame), Film([camera], SIZE)).errors([engine])
        errors = np.zeros(SIZE**2)
        errors[found.pixel] = found.error
        seen = np.maximum(errors, expected) > NOTICEABLE
        assert np.count_nonzero(np.abs(errors - expected)[seen] > 0.01) <= 1
        wrong += seen.sum()
    assert wrong > 20


def test_a_wrong_order_counts_only_where_it_shows():
    def error(*more, top=RED, under=GREEN):
        calls = level(call(sheet(0.2), top), call(sheet(0), under), *more)
        return figures(calls, views=FROM_ABOVE).visible_error

    assert error() == 100
    assert error(under=RED) == 0
    assert error(top=(1, 0, 0, 0.03), under=(0, 1, 0, 0.03)) == 0
    assert error(call(sheet(0.1), blends=False)) == 0
    holes = texture_of([[[0, 0, 0, 0], [0, 0, 0, 255]]], smooth_when_enlarged=False)
    masked = call(sheet(0.1), (1, 1, 1, 1), texture=holes, blends=False, cutoff=0.5)
    assert error(masked) == pytest.approx(50, abs=2)


def test_a_small_glaring_fault_has_a_high_worst_spot():
    face, eye = call(sheet(0.2), (1, 0.7, 0.6, 1)), call(sheet(0, 0.1), (0, 0, 0, 1))
    found = figures(level(face, eye), views=ABOVE)
    assert found.visible_error < 1.5 and found.worst_spot > 90
    right = figures(level(eye, face), views=ABOVE)
    assert right.worst_spot == 0
    assert found.is_worse_than(right) and not right.is_worse_than(found)


def test_the_artists_layers_are_right_by_definition():
    calls = level(call(sheet(0.2)), replace(call(sheet(0), GREEN), layer=np.ones(2, np.int64)))
    assert figures(calls, views=FROM_ABOVE).visible_error == 0
    assert figures(calls[::-1], views=FROM_ABOVE).visible_error == 100


def test_a_change_may_not_turn_a_decal_over():
    base, decal = level(call(sheet(0)), call(sheet(0), BLUE))
    assert figures([base, decal], [base, decal]).visible_error == 0
    assert figures([base, decal], [decal, base]).visible_error > 99
    assert figures([decal, base]).visible_error == 0


def test_toon_materials_take_one_pass_in_three():
    ball = shapes.shuffled(shapes.ball())
    errors = [
        figures([call(ball, unlit=False, toon_order=order)], engine=THREE).visible_error
        for order in (None, 1)
    ]
    assert errors[0] == 0 and errors[1] > 20


def test_three_sorts_a_skin_by_the_sphere_that_its_points_grow():
    points = np.array([(0, 0, 0), (4, 0, 0), (2, 6, 0), (2, 1, 0)], float)
    calls = [replace(call(sheet(0)), sphere_points=points), call(sheet(1))]
    scene = Scene(calls, framing(calls))
    assert scene.sphere_centres[0] == pytest.approx(scene.to_unit(np.array([2, 2, 0])))


@pytest.mark.parametrize("views", [Eye((0.1, 0, 0.05)), Eye((0, 3, 9)), FROM_ABOVE, ABOVE])
def test_the_order_is_judged_from_where_it_was_made_for(views):
    high, low = call(sheet(-0.3)), call(sheet(-0.6), GREEN)
    far_above = call(sheet(1.0, 0.01), BLUE)
    assert figures(level(low, high, far_above), views=views).visible_error < 0.1
    assert figures(level(high, low, far_above), views=views).visible_error > 20


def sampled(texture, u, step=0.0):
    uv = np.array([u, np.full(len(u), 0.5)], np.float32)
    across = np.full_like(uv, step) * np.array([[1], [0]], np.float32)
    return texture.sample(Footprints(uv, across, 0 * across), range(3, 4), is_colour=True)[0]


def test_textures_wrap_and_filter():
    ramp = np.zeros((1, 2, 4)) + np.array([0, 255])[:, None]
    places = [0.25, 0.375, 1.0, 1.25, -0.25]
    for wrap, expected in (
        ("REPEAT", [0, 0.25, 0.5, 0, 1]),
        ("MIRROR", [0, 0.25, 1, 1, 0]),
        ("EXTEND", [0, 0.25, 1, 1, 0]),
    ):
        assert sampled(texture_of(ramp, wraps=(wrap, wrap)), places) == pytest.approx(expected)
    assert sampled(texture_of(ramp, smooth_when_enlarged=False), [0.4, 0.6]).tolist() == [0, 1]


@pytest.mark.parametrize("shape", [(8, 64), (1, 64), (5, 64)])
def test_fine_stripes_turn_grey_in_the_distance(shape):
    stripes = np.zeros((*shape, 4)) + 255 * (np.arange(64) % 2)[:, None]
    on_a_stripe = [1.5 / 64]
    values = [
        sampled(texture_of(stripes), on_a_stripe, step / 64)[0] for step in (1, 2**0.5, 2, 999)
    ]
    assert values == pytest.approx([1, 0.75, 0.5, 0.5], abs=0.01)
    assert sampled(texture_of(stripes, has_mipmaps=False), on_a_stripe, 0.5) == pytest.approx(1)


def test_faces_that_no_longer_blend_are_held_against_the_input():
    def error(alpha):
        calls = level(call(sheet(0.2), (1, 0, 0, alpha)), call(sheet(0), GREEN))
        opaque = replace(calls[0], material=replace(calls[0].material, blends=False))
        return figures(calls, [opaque, calls[1]], views=FROM_ABOVE).visible_error

    assert error(1) == 0 and error(0.8) == 100


def test_a_decal_flickers_on_a_face_that_now_writes_depth():
    def error(decal):
        calls = level(call(sheet(0), (1, 0, 0, 1)), call(decal, BLUE))
        opaque = replace(calls[0], material=replace(calls[0].material, blends=False))
        return figures(calls, [opaque, calls[1]]).visible_error

    assert error(sheet(0)) < 0.5 and error(sheet(0, 0.9)) > 25


def test_a_target_of_two_engines_goes_by_the_worse_one():
    def has_worsened(*by_engine):
        series = [
            Series([], [PictureFigures(engine=engine, covered=10**5, wrong=[n]) for n in wrong])
            for engine, wrong in zip(TARGETS["web"].engines, by_engine, strict=True)
        ]
        return Picture(series=series).has_worsened

    assert not has_worsened((5_000, 8_000), (27_000, 8_000))
    assert has_worsened((5_000, 30_000), (27_000, 8_000))


def test_a_large_image_gets_the_same_mipmaps_in_strips(monkeypatch):
    pixels = np.random.default_rng(0).integers(0, 256, (45, 19, 4), np.uint8)
    whole = Image("Test", lambda: pixels).mipmaps(0).texels
    monkeypatch.setattr("transparency_sort.picture.mipmaps._STRIP_BYTES", 100)
    assert np.array_equal(Image("Test", lambda: pixels).mipmaps(0).texels, whole)


CHANGES = {
    "nothing but the order": lambda own: replace(own, triangles=own.triangles[::-1]),
    "points": lambda own: replace(own, points=own.points + 0.02),
    "normals": lambda own: replace(own, normals=own.points),
    "colour": lambda own: replace(own, material=replace(own.material, colour=GREEN)),
    "roughness": lambda own: replace(own, material=replace(own.material, roughness=0.2)),
    "vertex colours": lambda own: replace(own, material=replace(own.material, colours=own.points)),
    "uv": lambda own: with_map(own, uv=own.points[:, 1:]),
    "image": lambda own: with_map(own, texture=texture_of([[[9, 99, 199, 99]]])),
    "wrapping": lambda own: with_map(
        own, texture=replace(own.material.maps[BASE_COLOUR].texture, wraps=("EXTEND",) * 2)
    ),
}


def with_map(own, **changes):
    maps = {BASE_COLOUR: own.material.maps[BASE_COLOUR]._replace(**changes)}
    return replace(own, material=replace(own.material, maps=maps))


@pytest.mark.parametrize("change", CHANGES)
def test_remembered_shades_are_those_of_a_fresh_shading(change, monkeypatch):
    texture = texture_of(np.random.default_rng(0).integers(0, 256, (4, 4, 4)))
    first = call(shapes.cards(20, 0.9), texture=texture, unlit=False)
    frame = framing([first])
    film = Film(cameras_round(frame, ALL_ROUND)[:3], SIZE)
    known, fresh = KnownShades(film), Shades(film)
    for own in first, CHANGES[change](first):
        scene = Scene([own], frame)
        found = View(scene, film).fragments
        where = scene, found.pixel, found.triangle
        lit, alpha = fresh.lit(*where, found.is_back), fresh.alpha(*where)
        if own is not first and change == "nothing but the order":
            monkeypatch.delattr("transparency_sort.picture.shades.Shader")
        assert len(alpha) > 100 and np.allclose(known.alpha(*where), alpha, atol=1e-6)
        assert np.allclose(known.lit(*where, found.is_back), lit, atol=1e-6)
