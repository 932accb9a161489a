"""Arithmetic on parameters, recorded once and then done for many scenarios at a time.

A *term* is a float, or else an int that numbers a *node*: a parameter, or an operation on other
nodes. All the nodes with the same operation at the same depth are worked out in one NumPy call, so
the time in Python does not grow with the model.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base.arrays import Array

Term = float | int
Operation = Callable[..., Array]


def _test(compare: Operation) -> Operation:
    """A comparison gives 1 or 0, and passes a NaN on."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def choice(condition: Array, one: Array, other: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, one, other))


LESS, AT_MOST, EQUAL, UNEQUAL = map(_test, (np.less, np.less_equal, np.equal, np.not_equal))


class _Step(NamedTuple):
    operation: Operation
    nodes: Array
    #: A row of nodes for each of the operation's arguments.
    arguments: Array


class Formulas:
    def __init__(self) -> None:
        #: The node of each parameter.
        self.parameters: list[int] = []
        self._depths: list[int] = []
        self._numbers: dict[float, int] = {}
        self._nodes: dict[tuple[Any, ...], int] = {}

    def _new(self, depth: int) -> int:
        self._depths.append(depth)
        return len(self._depths) - 1

    def parameter(self) -> int:
        self.parameters.append(self._new(0))
        return self.parameters[-1]

    def node(self, term: Term) -> int:
        if isinstance(term, int):
            return term
        if term not in self._numbers:
            self._numbers[term] = self._new(0)
        return self._numbers[term]

    def apply(self, operation: Operation, *terms: Term) -> Term:
        if not any(isinstance(term, int) for term in terms):
            with np.errstate(all="ignore"):
                return float(operation(*terms))
        arguments = [self.node(term) for term in terms]
        if (key := (operation, *arguments)) not in self._nodes:
            self._nodes[key] = self._new(1 + max(self._depths[node] for node in arguments))
        return self._nodes[key]

    def product(self, a: Term, b: Term) -> Term:
        if isinstance(a, int) and isinstance(b, int):
            return self.apply(np.multiply, a, b)
        number, other = (b, a) if isinstance(a, int) else (a, b)
        if not isinstance(other, int):
            return number * other
        return other if number == 1 else self.apply(np.multiply, number, other) if number else 0.0

    def total(self, terms: list[Term]) -> Term:
        """Nodes are added in pairs, which keeps a long sum shallow."""
        number = float(sum(term for term in terms if not isinstance(term, int)))
        terms = [term for term in terms if isinstance(term, int)]
        terms += [number] * (number != 0 or not terms)
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [self.apply(np.add, *pair) for pair in pairs] + terms[len(terms) & -2 :]
        return terms[0]

    def program(self) -> "Tape":
        groups: dict[tuple[int, Operation], list[tuple[int, ...]]] = {}
        for (operation, *arguments), node in self._nodes.items():
            groups.setdefault((self._depths[node], operation), []).append((node, *arguments))
        ordered = sorted(groups, key=lambda key: key[0])
        tables = ((key[1], np.array(groups[key]).T) for key in ordered)
        start = np.zeros(len(self._depths))
        start[list(self._numbers.values())] = list(self._numbers)
        steps = [_Step(operation, table[0], table[1:]) for operation, table in tables]
        return Tape(start, np.array(self.parameters, int), steps)


class Tape(NamedTuple):
    #: The value of each node that no step works out, but for the parameters.
    start: Array
    parameters: Array
    steps: list[_Step]

    def values(self, theta: Array) -> Array:
        """A row for each node, from a row of parameters for each scenario."""
        table = np.empty((len(self.start), len(theta)))
        table[:] = self.start[:, None]
        table[self.parameters] = theta.T
        with np.errstate(all="ignore"):
            for operation, nodes, arguments in self.steps:
                table[nodes] = operation(*table[arguments])
        return table

    def _marked(self, nodes: Array) -> Array:
        marks = np.zeros(len(self.start), bool)
        marks[nodes] = True
        return marks

    def following(self, varies: Array) -> Array:
        """A mask of the nodes that depend on some parameters."""
        follows = self._marked(self.parameters[varies])
        for _, nodes, arguments in self.steps:
            follows[nodes] = follows[arguments].any(axis=0)
        return follows

    def behind(self, outputs: Array, among: Array | None = None) -> Array:
        """A mask of some nodes and all that they depend on, by way of nodes `among` a mask."""
        is_needed = self._marked(outputs)
        for _, nodes, arguments in reversed(self.steps):
            is_open = is_needed[nodes] if among is None else is_needed[nodes] & among[nodes]
            is_needed[arguments[:, is_open]] = True
        return is_needed

    def narrowed(self, values: Array, varies: Array, outputs: Array) -> tuple["Tape", Array]:
        """A program for some outputs, of the parameters that vary, and the outputs' nodes in it.

        The other parameters stay as they are in the `values` of all nodes.
        """
        follows = self.following(varies)
        is_kept = self.behind(outputs, follows) | self._marked(self.parameters[varies])
        renumbered = is_kept.cumsum() - 1

        def kept(steps: Iterable[_Step]) -> Iterator[_Step]:
            for operation, nodes, arguments in steps:
                if (mask := is_kept[nodes] & follows[nodes]).any():
                    yield _Step(operation, renumbered[nodes[mask]], renumbered[arguments[:, mask]])

        parameters = renumbered[self.parameters[varies]]
        return Tape(values[is_kept], parameters, list(kept(self.steps))), renumbered[outputs]
