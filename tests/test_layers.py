"""Imports go one way."""

import ast
import re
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


@pytest.mark.parametrize(
    "package", [(), ("core",), ("call",), ("backend",), ("call", "pilot"), ("backend", "numba")]
)
def test_no_imports_form_a_cycle(package):
    assert len(list(TopologicalSorter(imports_between(package)).static_order())) > 2


def test_the_backends_know_only_the_core():
    graph = imports_between(())
    assert (graph["core"], graph["backend"]) == (set(), {"core"})


def test_the_package_holds_no_compiled_code():
    for file in ROOT.rglob("*.py"):
        tree = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        for node in (node for node in tree if isinstance(node, ast.Import | ast.ImportFrom)):
            names = [getattr(node, "module", alias.name) for alias in node.names]
            assert not {name.partition(".")[0] for name in names} & {"numba", "llvmlite", "kernels"}


def test_only_a_problem_reads_its_private_fields():
    private = {name for name in dir(gpu_simplex.Problem([1], [[1]])) if re.match("_[a-z]", name)}
    assert "_batch" in private
    for file in set(ROOT.rglob("*.py")) - {ROOT / "problem.py"}:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, file


def test_the_architecture_uses_names_that_are_in_the_code():
    top = ROOT.parent
    files = [
        path for name in ("gpu_simplex", "kernels", "tests") for path in (top / name).rglob("*")
    ]
    paths = [f"/{path.relative_to(top).as_posix()}{'/' * path.is_dir()}" for path in files]
    paths += ["/gpu_simplex/", "/kernels/"]
    code = "\n".join(path.read_text(encoding="utf-8") for path in files if path.suffix == ".py")
    defined = set(re.findall(r"^\s*(?:def |class )?(\w+)(?:\(|:| =)", code, re.M))
    text = (top / "docs" / "architecture.md").read_text(encoding="utf-8").partition("## Tests")[0]
    names = set(re.findall(r"`([\w./]+)`", text)) - {"auto"}
    assert len(names) > 80
    for name in names:
        if re.search(r"/|\.(py|cu|cuh)$", name):
            assert any(path.endswith(f"/{name}") for path in paths), name
        else:
            assert set(name.split(".")) <= defined, name
