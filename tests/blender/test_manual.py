"""The manual lists the public surface, and its examples run."""

import re
from dataclasses import fields

import pytest

from package import ROOT
from transparency_sort import sorting
from transparency_sort.cli.file_report import FileReport
from transparency_sort.cli.main import main
from transparency_sort.pipeline.remedies.table import SPECS
from transparency_sort.pipeline.report.outcome import ObjectReport

REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")


def test_every_option_is_listed_with_its_label_and_choices():
    for name, spec in SPECS.items():
        choices = re.search(rf"(?m)^\| `{name}` \| {spec.label} \|(.*?)\|", REFERENCE)
        assert choices, name
        assert set(re.findall(r"`(\w+)`", choices[1])) == set(spec.choices or ())


def test_every_other_flag_report_key_and_function_is_listed(capsys):
    main(["--help"])
    flags = set(re.findall(r"(?m)^  (?:-\w.*?, )?--([a-z-]+)", capsys.readouterr().out))
    flags -= {"help", *(name.replace("_", "-") for name in SPECS)}
    assert "output" in flags
    assert [flag for flag in flags if f"`--{flag}" not in REFERENCE] == []
    keys = {entry.name for entry in fields(ObjectReport) + fields(FileReport)} - {
        "objects",
        "named_materials",
    }
    assert [key for key in keys if f"`{key}`" not in REFERENCE] == []
    assert [name for name in sorting.__all__ if f"`{name}" not in REFERENCE] == []


def test_the_python_example_runs():
    names = {}
    exec(re.search(r"(?s)```python\n(import numpy.*?)```", REFERENCE)[1], names)
    assert names["points"][names["back_to_front"], 2].max(axis=1).tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))])
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert heading in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]
