"""The structure that docs/architecture.md describes."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import gpu_simplex

ROOT = Path(gpu_simplex.__file__).parent


#: Each part may import those before it.
LAYERS = "abi base backend model io solver analysis stochastic plot interfaces cli".split()  # noqa: SIM905
TREES = {
    path: ast.parse(path.read_text(encoding="utf-8"))
    for folder in (ROOT, ROOT.parent / "kernels")
    for path in folder.rglob("*.py")
}


def module_at(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def imports():
    """For each module, the project's modules that it imports."""
    graph = {module_at(path): set() for path in TREES}
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                name = f"{node.module}.{alias.name}"
                graph[module_at(path)] |= {name if name in graph else node.module} & graph.keys()
    return graph


def part_of(module):
    return [*module.split("."), ""][1]


def test_no_imports_form_a_cycle():
    graph = {name: others for name, others in imports().items() if name.startswith("gpu_simplex.")}
    assert len(list(TopologicalSorter(graph).static_order())) > 200


def test_each_part_imports_only_those_below_it():
    upward = {
        (name, other)
        for name, others in imports().items()
        for other in others
        if name.startswith("gpu_simplex.") and {part_of(name), part_of(other)} <= set(LAYERS)
        if LAYERS.index(part_of(other)) > LAYERS.index(part_of(name))
    }
    assert upward == {("gpu_simplex.model.problem", "gpu_simplex.io.tables.frames")}  # for `vary`


def test_the_kernels_import_only_the_abi():
    used = (others for name, others in imports().items() if name.startswith("kernels.cpu"))
    own = {other for others in used for other in others if other.startswith("gpu_simplex")}
    assert set(map(part_of, own)) == {"abi"}


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert {name for name, count in names.items() if count > 1 and name[0] != "_"} == {"Solver"}


def test_the_package_holds_no_compiled_code():
    for file in ROOT.rglob("*.py"):
        tree = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        for node in (node for node in tree if isinstance(node, ast.Import | ast.ImportFrom)):
            names = [getattr(node, "module", alias.name) for alias in node.names]
            assert not {name.partition(".")[0] for name in names} & {"numba", "llvmlite", "kernels"}


def test_no_file_reads_the_private_fields_of_another():
    own, read = {path: set() for path in TREES}, []
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                own[path].add(node.name)
            elif isinstance(node, ast.AnnAssign):
                own[path].add(ast.unparse(node.target))
            elif isinstance(node, ast.alias):
                assert not re.match("_(?!stored)[a-zA-Z]", node.name), path
            elif isinstance(node, ast.Attribute) and re.match("_(?!replace|make$)[a-z]", node.attr):
                if ast.unparse(node.value) == "self":
                    own[path].add(node.attr)
                elif not re.fullmatch(
                    r"([A-Z]\w+|record)\._fields", ast.unparse(node)
                ):  # of a tuple
                    read.append((path, node.attr))
    ours = set().union(*(names for path, names in own.items() if ROOT in path.parents))
    assert {"_batch", "_fields"} <= ours
    foreign = {(path, name) for path, name in read if name in ours - own[path]}
    assert {(path.name, name) for path, name in foreign if path.parent.name != "pyomo"} == set()


def test_the_architecture_uses_names_that_are_in_the_code():
    top = ROOT.parent
    files = [
        path for name in ("gpu_simplex", "kernels", "tests") for path in (top / name).rglob("*")
    ]
    paths = [f"/{path.relative_to(top).as_posix()}{'/' * path.is_dir()}" for path in files]
    paths += ["/gpu_simplex/", "/kernels/", "/tests/"]
    code = "\n".join(path.read_text(encoding="utf-8") for path in files if path.suffix == ".py")
    defined = set(re.findall(r"^\s*(?:def |class )?(\w+)(?:\(|:| =)", code, re.M))
    text = (top / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = set(re.findall(r"`([\w./]+)`", text)) - {"auto"}
    assert len(names) > 80
    for name in names:
        if re.search(r"/|\.(py|cu|cuh)$", name):
            assert any(path.endswith(f"/{name}") for path in paths), name
        else:
            assert set(name.split(".")) <= defined, name
