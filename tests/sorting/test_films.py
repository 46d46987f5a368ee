"""Drawing many shots at once, and on several cores, changes no pixel."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from test_picture import SIZE, call

import shapes
from transparency_sort.engines import BABYLON, GODOT_FORWARD, THREE
from transparency_sort.picture import figures
from transparency_sort.picture.cameras import cameras_round
from transparency_sort.picture.figures import Reference, Shot, views_of
from transparency_sort.picture.film import Film
from transparency_sort.picture.scene import Scene, framing
from transparency_sort.picture.textures import Image, Texture
from transparency_sort.picture.view import Change
from transparency_sort.sorting import ALL_ROUND, Eye
from transparency_sort.sorting.work import Cores, run_to_end

ENGINES = [THREE, BABYLON, GODOT_FORWARD]


def stages(seed, on_decoding=lambda number: None):
    """Lit and textured cards among solid ones, and the same in the opposite order."""
    random = np.random.default_rng(seed)

    def texture(number):
        pixels = random.integers(0, 256, (64, 64, 4), np.uint8)
        return Texture(image=Image("Test", lambda: on_decoding(number) or pixels))

    calls = [call(shapes.cards(3, 1.0, seed=seed), (1, 1, 0, 1), 0, texture(0), blends=False)]
    for node in range(1, 4):
        cards = shapes.cards(8, 1.0, seed=10 * node + seed)
        calls.append(call(cards, (1, 1, 1, 1), node, texture(node), unlit=False))
    frame = framing(calls)
    turned = [replace(own, triangles=own.triangles[::-1]) for own in calls]
    return frame, [Scene(calls, frame), Scene(turned, frame)]


def cameras(frame):
    """They differ in their planes, their lenses and their tiles, and some stand among the cards."""
    far = cameras_round(frame, ALL_ROUND)
    return [
        far[0],
        far[5].moved_to(0.6, np.inf),
        *cameras_round(frame, Eye((0, 1, 1), orthographic=True)),
        far[9].on_tile(4, 3),
        *cameras_round(frame, Eye(tuple(frame.centre)))[:3],
    ]


@pytest.mark.parametrize("is_order_alone", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_film_shows_what_its_shots_show_alone(seed, is_order_alone):
    frame, scenes = stages(seed)
    shots = [Shot(own, scenes, Change(is_order_alone)) for own in cameras(frame)]

    def drawn(some):
        errors = np.zeros((len(ENGINES), len(some) * SIZE**2))
        found = views_of(some, SIZE)[-1].errors(ENGINES, counts_edges=True)
        for row, own in zip(errors, found, strict=True):
            row[own.pixel] = own.error
        return errors, np.array([own.edges for own in found])

    errors, edges = drawn(shots)
    alone = [drawn([own]) for own in shots]
    assert all((own > 0.05).any() for own, _ in alone[:4]) and edges.all()
    assert np.allclose(errors, np.hstack([own for own, _ in alone]), atol=1e-4)
    assert np.array_equal(edges, sum(own for _, own in alone))


def test_no_pixel_has_a_neighbour_in_another_shot():
    film = Film(cameras(stages(0)[0]), 4)
    pixel = np.arange(film.pixels)
    beside = film.neighbours(pixel)
    assert (film.shot_of(beside) == film.shot_of(pixel)).all()
    steps = np.abs(film.places_of(beside.ravel()) - np.tile(film.places_of(pixel), 4)).sum(axis=0)
    assert np.count_nonzero(steps == 0.5) == len(film.cameras) * 48 and steps.max() == 0.5


@pytest.mark.parametrize("is_trial", [False, True])
def test_only_the_calling_thread_decodes_and_the_cores_change_no_figure(is_trial, monkeypatch):
    monkeypatch.setattr(figures, "_FRAGMENTS_A_FILM", 1)
    found = []
    for cores in 1, 4:
        monkeypatch.setattr(Cores, "count", cores)
        decoded = []

        def on_decoding(number, decoded=decoded):
            decoded.append((number, threading.get_ident(), threading.active_count()))

        alone = threading.get_ident(), threading.active_count()
        frame, scenes = stages(0, on_decoding)
        shots = [Shot(own, scenes) for own in cameras_round(frame, ALL_ROUND)]
        measured = run_to_end(Reference(shots, ENGINES).measure(shots, is_trial))
        found.append([(own.wrong, own.spots, own.covered, own.edges) for own in measured])
        assert sorted(decoded) == [(number, *alone) for number in range(4)]
    assert found[0] == found[1] and sum(found[0][0][0]) > 100
