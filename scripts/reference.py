"""Print the API reference, from the docstrings. `make docs` writes it to docs/reference.md.

Griffe reads the source without importing it, so no optional dependency is needed.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import griffe

MODULES = "", ".plot", ".dask", ".cvxpy", ".pyomo", ".cobra", ".torch", ".jax"
#: Classes that users get from a function, and never make.
RETURNED = (
    "stochastic.plan.Plan",
    "analysis.conflict.Conflict",
    "analysis.ranges.Ranges",
    "analysis.trace.Trace",
    "analysis.trace.Step",
    "analysis.trace.Tableau",
    "dask.LazyResult",
    "interfaces.cvxpy.result.CvxpyResult",
    "interfaces.gradients.Solution",
    "interfaces.scipy.common.LinprogResult",
)
_NOT_MADE = {"Result", "Status", "BackendUnavailable", *(k.rpartition(".")[2] for k in RETURNED)}
HEADER = """# Reference

`make docs` generates this page from the docstrings.
[Using the API](api.md) explains how the parts go together."""


@cache
def _package() -> griffe.Module:
    return griffe.load("gpu_simplex", search_paths=[Path(__file__).parents[1]])


def public_objects() -> dict[str, dict[str, griffe.Object]]:
    """Under each heading, the objects by the names that users have for them."""
    package, found = _package(), {}
    for suffix in MODULES:
        module = package[suffix[1:]] if suffix else package
        members = {f"gs{suffix}.{name}": module[name] for name in module.exports}
        found[f"gpu_simplex{suffix}"] = {k: a for k, a in members.items() if not a.is_module}
    found["What functions return"] = {package[path].name: package[path] for path in RETURNED}
    return found


def with_members(name: str, item: griffe.Object) -> Iterator[tuple[str, griffe.Object]]:
    """An object, and then a class's public methods and properties."""
    yield name, item
    for own, member in item.all_members.items() if item.is_class else ():
        if own[0] != "_" and (member.is_function or "property" in member.labels):
            yield f"{name}.{own}", member


def parameters_of(item: griffe.Object) -> list[griffe.Parameter] | None:
    if item.is_function or (item.is_class and item.name not in _NOT_MADE):
        return [each for each in item.parameters if each.name != "self"]
    return None


def signature(name: str, parameters: list[griffe.Parameter]) -> str:
    words = []
    for each in parameters:
        if each.kind is griffe.ParameterKind.var_keyword:
            words.append(f"**{each.name}")
            continue
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in words:
            words.append("*")
        words.append(each.name if each.default is None else f"{each.name}={each.default}")
    return f"{name}({', '.join(words)})"


def sections(item: griffe.Object) -> Iterator[str]:
    """A docstring in NumPy's style, as Markdown."""
    text, *rest = re.split(r"^(\w+)\n-{3,}\n", item.docstring.value, flags=re.M)
    yield text.strip()
    for title, body in zip(rest[::2], map(str.strip, rest[1::2]), strict=True):
        if title == "Examples":
            yield f"```pycon\n{body}\n```"
        elif title == "Notes":
            yield body
        else:
            yield f"**{title}**"
            yield "\n".join(map(_entry, re.split(r"\n(?=\S)", body)))


def _entry(text: str) -> str:
    first_line, _, more = text.partition("\n")
    names, _, kind = first_line.partition(" : ")
    return f"- `{names}`" + f": {kind}" * bool(kind) + f" — {' '.join(more.split())}" * bool(more)


def introduction(heading: str) -> str:
    """A module's own docstring."""
    return _package().modules_collection[heading].docstring.value if " " not in heading else ""


def page() -> str:
    parts = [HEADER]
    for heading, objects in public_objects().items():
        parts += [f"## {heading}", *filter(None, [introduction(heading)])]
        for name, item in (each for pair in objects.items() for each in with_members(*pair)):
            parts.append(f"{'###' if name in objects else '####'} {name}")
            if (parameters := parameters_of(item)) is not None:
                parts.append(f"`{signature(name, parameters)}`")
            parts += sections(item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(page(), end="")
