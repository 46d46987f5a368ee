"""What the user names is done. Only our own choices are taken back or left out."""

import pytest

import shapes
from file_cases import write_case
from gltf_files import report_of, sorted_file
from solid_assets import cut_outs, figure


def faint_cards(file):
    """They cross, and look right in any order."""
    file.node(file.primitive(shapes.cards(12, 0.8), file.material(colour=(1, 1, 1, 0.03))))


@pytest.mark.parametrize(
    ("make", "options", "remedy"),
    [
        (faint_cards, ["--cut"], "cut"),
        (cut_outs, ["--cut"], "cut"),
        (figure, ["--depth-pass"], "depth_pass"),
        (faint_cards, ["--twins", "always"], "twins"),
        (faint_cards, ["--view-orders"], "view_orders"),
        (faint_cards, ["--algorithm", "coverage"], "order"),
        (faint_cards, ["--algorithm", "measured"], "order"),
    ],
)
@pytest.mark.parametrize("budget", [[], ["--max-triangles", 1000]])
def test_the_search_keeps_what_is_named(tmp_path, make, options, remedy, budget):
    _, file, objects = sorted_file(tmp_path, make, "--auto", *options, *budget)
    assert remedy in file["remedies"] and objects[0]["triangles"] <= 1000


def test_the_search_would_not_have_chosen_any_of_that(tmp_path):
    assert sorted_file(tmp_path, faint_cards, "--auto")[1]["remedies"] == []


def test_a_named_cut_takes_no_more_than_the_budget_leaves(tmp_path):
    _, file, (entry,) = sorted_file(tmp_path, faint_cards, "--cut", "--max-triangles", 96)
    assert "cut" in file["remedies"] and 48 < entry["triangles"] <= 96


def test_a_named_remedy_without_any_room_gets_a_warning(tmp_path):
    options = "--twins", "always", "--max-triangles", 30
    _, file, (entry,) = sorted_file(tmp_path, faint_cards, *options)
    assert entry["triangles"] == 24 and file["warnings"][0].startswith("--twins was left out")


def test_only_an_order_that_we_chose_gives_way_to_the_input(tmp_path):
    """With one call for each material, the order that has least blend error looks worse."""
    source, output = write_case("hair_4_materials", tmp_path), tmp_path / "out.glb"
    arguments = source, "-o", output, "--draw-calls", 1, "--quality", "fast"
    report = report_of(tmp_path, *arguments)
    (file,), (entry,) = report["files"], report["objects"]
    assert output.read_bytes() == source.read_bytes()
    assert file["kept_input"] and file["after"] == file["before"] and file["remedies"] == []
    assert entry["after"] == entry["before"] and entry["triangles"] == entry["triangles_before"]
    assert "so the input was kept" in file["warnings"][0]
    (file,) = report_of(tmp_path, *arguments, "--algorithm", "measured")["files"]
    assert "order" in file["remedies"] and not file["kept_input"]
    assert "looks worse than the input" in file["warnings"][0]
