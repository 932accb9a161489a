"""The API reference is complete, and says what the docstrings say."""

import re
from pathlib import Path

import pytest

from scripts import reference

PUBLIC = {
    name: (heading, item)
    for heading, objects in reference.public_objects().items()
    for pair in objects.items()
    for name, item in reference.with_members(*pair)
}


def test_the_page_is_up_to_date():
    page = Path(__file__).parents[2] / "docs" / "reference.md"
    assert page.read_text(encoding="utf-8") == reference.page(), "run make docs"


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_a_docstring_with_all_its_parameters(name):
    heading, item = PUBLIC[name]
    assert item.docstring, name
    text = item.docstring.value + reference.introduction(heading)
    listed = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    lines = (line.partition(" : ")[0] for line in listed.splitlines() if line[0] != " ")
    described = {*re.findall(r"\w+", " ".join(lines)), *re.findall(r"`(\w+)`", text)}
    assert {each.name for each in reference.parameters_of(item) or ()} <= described
