"""The summary of a sweep, which keeps two numbers for each scenario."""

import math
from collections.abc import Iterator

import numpy as np

from gpu_simplex.abi.codes import BASIC, Status
from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import printable
from gpu_simplex.model.problem import Problem, batch_of, names_of
from gpu_simplex.model.result import Result, relative_gaps
from gpu_simplex.model.statistics import DEFAULT_TAIL, statistics_of

_TITLES = dict(
    standard_error="standard error",
    lower_tail=f"mean of lowest {DEFAULT_TAIL:.0%}",
    upper_tail=f"mean of highest {DEFAULT_TAIL:.0%}",
)
_EXAMPLES = 5


def figure(value: float) -> str:
    return f"{value + 0.0:.10g}"


class _Searches:
    """What the searches of integer programs took, and where the unfinished ones stand."""

    def __init__(self) -> None:
        self._count = self._nodes = self._most_nodes = self._unfinished = self._with_solution = 0
        self._widest_gap = 0.0

    def add(self, batch: Problem, result: Result) -> None:
        self._count, self._nodes = self._count + batch.size, self._nodes + int(result.nodes.sum())
        self._most_nodes = max(self._most_nodes, int(result.nodes.max(initial=0)))
        is_unfinished = result.status == Status.ITERATION_LIMIT
        has_solution = is_unfinished & ~np.isnan(result.objective)
        self._unfinished += int(is_unfinished.sum())
        self._with_solution += int(has_solution.sum())
        gaps = relative_gaps(result.objective - batch.offset, result.bound - batch.offset)
        self._widest_gap = max(self._widest_gap, gaps[has_solution].max(initial=0))

    def lines(self) -> Iterator[str]:
        if self._count:
            mean = self._nodes / self._count
            yield f"Nodes per scenario: {mean:,.1f} on average, and {self._most_nodes:,} at most"
        if self._unfinished:
            worst = f", within {self._widest_gap:.2%} of its bound at worst"
            gap = worst if self._with_solution else ""
            count = f"{self._with_solution:,} of the {self._unfinished:,}"
            yield f"{count} at a limit have a solution{gap}"


def _are_tight(batch: Problem, result: Result) -> Array:
    """Which rows bind. An integer program's basis says nothing of the rows of its integers."""
    if not batch.integrality.any():
        return result.basis[:, batch.shape[1] :] != BASIC
    sides = batch.row_lower, batch.row_upper
    at_lower, at_upper = (np.isclose(result.row_activity, side, 1e-9, 1e-9) for side in sides)
    return at_lower | at_upper


class Summary:
    def __init__(self, model: Problem) -> None:
        self.model, self.weighted, self._objectives = model, False, [np.zeros((2, 0))]
        self.counts, self.weights = np.zeros(len(Status), int), np.zeros(len(Status))
        self.examples: list[list[object]] = [[] for _ in Status]
        self.binding, self.inequality = np.zeros(model.shape[0]), model.row_lower != model.row_upper
        self.weightless, self.searches = 0, _Searches() if model.integrality.any() else None
        #: The output that it needs of each result.
        self.needs = "row_activity" if self.searches else "basis"

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def add(self, batch: Problem, result: Result, labels: Array) -> None:
        self.weighted = batch.weights is not None
        weights = np.ones(batch.size) if batch.weights is None else batch.weights
        self.counts += np.bincount(result.status, minlength=len(Status))
        self.weights += np.bincount(result.status, weights, len(Status))
        for status, examples in enumerate(self.examples):
            examples += labels[result.status == status][: _EXAMPLES - len(examples)].tolist()
        counted = result.success & (weights > 0)
        self.weightless += int((result.success & ~counted).sum())
        self._objectives.append(np.stack([result.objective[counted], weights[counted]]))
        self.binding += np.einsum("k,ki->i", weights * counted, _are_tight(batch, result))
        if self.searches:
            self.searches.add(batch, result)
        rows = [e.position[0] for e in batch_of(batch).entries if e.argument.startswith("row_")]
        if not self.inequality[rows].all():
            self.inequality |= (batch.row_lower != batch.row_upper).any(axis=0)

    def objectives(self) -> tuple[Array, Array]:
        """The optimal ones that have a weight, and their shares of that."""
        values, weights = np.hstack(self._objectives)
        return values, weights / weights.sum()

    def lines(self) -> Iterator[str]:
        total = self.weights.sum()
        for status in Status:
            if count := self.counts[status]:
                shares = f"{100 * count / self.size:.4g}%"
                if self.weighted and total:
                    shares += f"; {100 * self.weights[status] / total:.4g}% of the weight"
                yield f"  {status.word:<18}{count:>12,}  ({shares})"
        if self.searches:
            yield from self.searches.lines()
        if self.weights[Status.OPTIMAL] > 0:
            yield from self._statistics()
        else:
            which = "optimal with a weight" if self.weighted else "optimal"
            yield f"\nNo objective statistics: no scenario is {which}"
        for status in list(Status)[1:]:
            if count := self.counts[status]:
                listed = ", ".join(map(printable, self.examples[status]))
                more = f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
                yield f"Left out of the statistics: {count:,} {status.word} ({listed}{more})"
        if self.weightless:
            yield f"Left out of the statistics: {self.weightless:,} optimal with weight 0"

    def _statistics(self) -> Iterator[str]:
        objectives, shares = self.objectives()
        title = f"Objective over the {len(objectives):,} optimal scenarios"
        yield f"\n{title}, weighted" if self.weighted else f"\n{title}"
        for name, value in statistics_of(objectives, shares).items():
            text = f"{value:.6g}" if name == "standard_error" else figure(value)
            yield f"  {_TITLES.get(name, name):<18}{'n/a' if math.isnan(value) else text:>16}"
        shares = self.inequality * self.binding / self.weights[Status.OPTIMAL]
        top = [i for i in np.argsort(-shares.round(12), kind="stable")[:8] if shares[i] > 0]
        yield "\nRows that bind most often (equalities aside)" + ("" if top else ": none")
        for i in top:
            yield f"  {printable(names_of(self.model)[0][i]):<27} {shares[i]:>6.1%}"
        yield ""
