"""Each example on the manual's page for modelling tools runs by itself."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[3] / "docs/tools.md").read_text(encoding="utf-8")
TOOLS = "pulp", "gurobipy", "pyomo", "linopy", "cobra", "highspy"


@pytest.mark.parametrize("tool", TOOLS)
def test_the_example(tool, capsys):
    (code,) = [a for a in re.findall(r"```python\n(.*?)```", PAGE, re.S) if f"import {tool}" in a]
    if find_spec(tool) is None:
        pytest.skip(f"{tool} is in the other environment of make test-tools")
    exec(code, {})
    assert capsys.readouterr().out
