"""Imports go one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gpu_simplex

ROOT = Path(gpu_simplex.__file__).parent


def imports_between(package):
    """For each module or folder in a package, the others there that it imports."""
    folder, prefix = ROOT.joinpath(*package), ".".join(["gpu_simplex", *package, ""])
    graph = {}
    for file in folder.rglob("*.py"):
        own = file.relative_to(folder).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                if (name := f"{node.module}.{alias.name}").startswith(prefix):
                    other = name.removeprefix(prefix).partition(".")[0]
                    graph.setdefault(own, set()).update({other} - {own})
    return graph


@pytest.mark.parametrize("package", [(), ("core",), ("call",), ("backend",), ("backend", "numba")])
def test_no_imports_form_a_cycle(package):
    assert len(list(TopologicalSorter(imports_between(package)).static_order())) > 2


def test_the_backends_know_only_the_core():
    graph = imports_between(())
    assert (graph["core"], graph["backend"]) == (set(), {"core"})
