"""All that counts an FBX mesh's points, edges or polygons follows the patch, or blocks it."""

import random

import numpy as np
import pytest

from fbx_files import CARDS, GREYS, LEAF, Builder, element, layer, objects, polygons
from gltf_files import job, report_of
from transparency_sort.formats.fbx.ear_clipping import clip_ears

TOP = [4, 5, 6, 7]  # the points of the highest card, which is polygon 1
EVERY_REMEDY = "--twins", "always", "--cut", "--protect-order", "--solid", "--merge-materials"


def sort(folder, add=lambda file: None, *more, options=()):
    """Return the output's path, and the report as text."""
    file = Builder(folder)
    file.mesh(CARDS, *more)
    file.material()
    add(file)
    report = report_of(folder, file.write("in.fbx"), "-o", folder / "out.fbx", *options)
    return folder / "out.fbx", str(report)


def lifting():
    return element("Indexes", TOP), element("Vertices", np.tile([0, 0, 0.01], (4, 1)))


def blend_shape(file, *content, links=1):
    deformer = file.add("Deformer", "Shapes", "BlendShape")
    channel = file.add("Deformer", "Lift", "BlendShapeChannel", element("FullWeights", [100.0]))
    shape = file.add("Geometry", "Lift", "Shape", *(content or lifting()))
    for _ in range(links):
        for part, owner in (deformer, file.geometry), (channel, deformer), (shape, channel):
            file.link(part, owner)
    return deformer


def highest(points):
    return np.flatnonzero(points[:, 2] == points[:, 2].max()).tolist()


@pytest.mark.parametrize("where", ["linked twice", "inside the geometry"])
@pytest.mark.parametrize("options", [(), ("--poses", "current")], ids=str)
def test_a_blend_shape_moves_each_twin_once(tmp_path, where, options):
    if where == "linked twice":
        output, _ = sort(tmp_path, lambda file: blend_shape(file, links=2), options=options)
        shape = objects(output, "Geometry")[1]
    else:
        inside = element("Shape", "Lift", *lifting())
        output, _ = sort(tmp_path, lambda file: None, inside, options=options)
        shape = objects(output, "Geometry")[0].find(b"Shape")
    points, _ = polygons(output)
    assert len(points) == 24
    assert sorted(shape.value(b"Indexes")) == highest(points)
    assert shape.value(b"Vertices").tolist() == [0, 0, 0.01] * 8


@pytest.mark.parametrize("linked_to", ["model", "geometry"])
def test_a_selection_set_keeps_its_members(tmp_path, linked_to):
    def add(file):
        members = {"Vertex": TOP, "Edge": [4, 5, 6, 7], "Polygon": [1]}
        arrays = (element(f"{kind}IndexArray", own) for kind, own in members.items())
        file.link(getattr(file, linked_to), file.add("SelectionNode", "Top", "", *arrays))

    output, _ = sort(tmp_path, add, element("Edges", np.arange(12)))
    points, faces = polygons(output)
    (selection,) = objects(output, "SelectionNode")
    top = highest(points)
    edge_start = np.ravel(faces)[objects(output, "Geometry")[0].value(b"Edges")]
    expected = {
        b"VertexIndexArray": top,
        b"EdgeIndexArray": np.flatnonzero(np.isin(edge_start, top)).tolist(),
        b"PolygonIndexArray": [k for k, face in enumerate(faces) if face[0] in top],
    }
    assert {key: selection.value(key).tolist() for key in expected} == expected
    assert list(map(len, expected.values())) == [8, 8, 2]


def test_user_data_of_any_width_stays_with_its_polygon(tmp_path):
    heights = np.repeat([0, 0.4, 0.2], 3)
    data = layer("UserData", "ByPolygon", element("UserDataArray", element("UserData", heights)))
    output, _ = sort(tmp_path, lambda file: None, data)
    points, faces = polygons(output)
    (stored,) = objects(output, "Geometry")[0].find(b"LayerElementUserData").arrays()
    assert stored.array.tolist() == [points[face[0], 2] for face in faces for _ in range(3)]


def deformer(kind):
    return lambda file: file.add("Deformer", "Cloth", kind, into=file.geometry)


def shared_deformer(file):
    shapes = blend_shape(file)
    file.mesh(name="Other")
    file.link(shapes, file.geometry)
    file.material({}, "Wood")


@pytest.mark.parametrize("options", [(), EVERY_REMEDY, ("--engine", "godot")], ids=len)
@pytest.mark.parametrize(
    ("add", "words"),
    [
        (deformer("VertexCacheDeformer"), "point cache 'Cloth'"),
        (shared_deformer, "the same deformer"),
        (lambda file: blend_shape(file, element("Vertices", CARDS[0])), "lists all its vertices"),
    ],
)
def test_what_counts_the_points_allows_a_new_order_alone(tmp_path, add, words, options):
    output, report = sort(tmp_path, add, options=options)
    points, faces = polygons(output)
    assert np.array_equal(points, CARDS[0])
    assert faces == CARDS[1][[0, 2, 1]].tolist()
    assert words in report


@pytest.mark.parametrize(
    ("add", "more", "words"),
    [
        (deformer("Wrinkles"), [], "unknown deformer 'Cloth'"),
        (None, [element("FaceGroups", [0, 1, 1])], "FaceGroups"),
        (None, [layer("Hole", "ByPolygon", element("Hole", [0, 0, 1]))], "holes"),
        (None, [layer("Smoothing", "ByEdge", element("Smoothing", [0, 1] * 6))], "counts edges"),
    ],
)
def test_what_may_count_the_polygons_keeps_them_in_place(tmp_path, add, more, words):
    output, report = sort(tmp_path, add or (lambda file: None), *more, options=EVERY_REMEDY)
    assert polygons(output)[1] == CARDS[1].tolist()
    assert words in report


def descendants(entry):
    return [entry, *(found for child in entry.children for found in descendants(child))]


def test_fuzzed_files_are_sorted_or_refused(tmp_path, capsys):
    chance = random.Random(0)
    odd_values = "", "a\0b", -1, 7, float("nan"), 1e300, [1, -5, 99], [0.5], np.int64(103), b"x"
    for number in range(30):
        file = Builder(tmp_path / "in")
        file.mesh(CARDS, element("Edges", np.arange(12)), slots=[0, 1, 0])
        file.material(DiffuseColor=LEAF, TransparentColor=GREYS)
        file.material(name="Leaf", DiffuseColor="missing.png")
        blend_shape(file)
        entries = descendants(element("", *file.objects, *file.links))
        entry = chance.choice([entry for entry in entries if entry.values])
        odd, k = element("", chance.choice(odd_values)), chance.randrange(len(entry.values))
        entry.values[k] = odd.values[0]
        entry.types = entry.types[:k] + odd.types + entry.types[k + 1 :]
        file.write(f"{number}.fbx")
    options = "--algorithm", "center", "--merge-materials", "--solid", "--jobs", 1
    assert job(tmp_path / "in", "-o", tmp_path / "out", *options) == 2
    assert "unexpectedly" not in capsys.readouterr().err
    assert len(list((tmp_path / "out").iterdir())) > 10


def spiral(corners):
    turn = np.linspace(0, 12 * np.pi, corners // 2)
    outer, inner = ((r + turn) * np.exp(1j * turn) for r in (5, 3))
    return np.append(outer, inner[::-1])


def star(seed):
    random = np.random.default_rng(seed)
    count = random.integers(4, 300)
    return random.uniform(0.1, 1, count) * np.exp(2j * np.pi * np.arange(count) / count)


KEYHOLE = np.array([0, 4, 4 + 4j, 4j, 0, 1 + 1j, 1 + 3j, 3 + 3j, 3 + 1j, 1 + 1j])
STAIRS = np.array([0, 1, 2, 3, 3 + 1j, 2 + 1j, 2 + 2j, 1 + 2j, 1 + 3j, 3j, 2j, 1j])


@pytest.mark.parametrize("outline", [spiral(12_000), KEYHOLE, STAIRS, *map(star, range(8))])
@pytest.mark.parametrize(("axes", "sign"), [([0, 1, 2], 1), ([2, 0, 1], 1), ([1, 0, 2], -1)])
def test_the_triangles_of_a_concave_polygon_cover_it_once(outline, axes, sign):
    points = np.column_stack([outline.real, outline.imag, 0 * outline.real])[:, axes]
    triangles = clip_ears(points, sign * np.array([0.0, 0, 1])[axes])
    a, b, c = outline[triangles.T]
    areas = ((b - a).conj() * (c - a)).imag
    assert len(triangles) == len(outline) - 2
    assert np.abs(areas).sum() == pytest.approx((outline.conj() * np.roll(outline, -1)).imag.sum())


def test_a_polygon_that_crosses_itself_still_gets_its_triangles():
    points = np.random.default_rng(0).random((500, 3))
    assert np.unique(clip_ears(points, np.array([0.0, 0, 1]))).size == 500
