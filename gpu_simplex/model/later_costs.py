"""The costs in `then=`, checked and in the problem's order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, common_shape, written_in
from gpu_simplex.base.digits import Coarse
from gpu_simplex.model.alignment import Alignment
from gpu_simplex.model.checks import owned
from gpu_simplex.model.meaning import Ranking
from gpu_simplex.model.problem import (
    Problem,
    check_is_linear,
    locator_of,
    notes_of,
)
from gpu_simplex.model.sweep import Sweep, is_by_key


class LaterCost(NamedTuple):
    numbers: Batched
    coarse: tuple[Coarse, ...] = ()
    ranking: Ranking = Ranking()


def listed(then: Any) -> list[Any]:
    if then is not None and not isinstance(then, (list, tuple)):
        raise ValueError(
            f"then must be a list of cost vectors, as in then=[c2]; got {type(then).__name__}"
        )
    return list(then or ())


def aligned_costs(problem: Problem, then: Any) -> dict[str, Any]:
    """The later costs by their names in errors, with any labels in the problem's order."""
    alignment = Alignment(notes_of(problem))
    named = {f"then[{k}]": cost for k, cost in enumerate(listed(then))}
    return {
        name: _by_key(name, problem, cost)
        if is_by_key(cost, problem.shape[1])
        else alignment.argument(name, cost)
        for name, cost in named.items()
    }


def _by_key(name: str, problem: Problem, given: Any) -> Array:
    """A cost with zeros in the columns that no key names."""
    sweep = Sweep(locator_of(problem), (), notes_of(problem))
    try:
        sweep.add_arguments(dict(cost=given))
    except ValueError as error:
        raise ValueError(f"in {name}, {error}") from None
    values = (pair for change in sweep.changes for pair in change.values_of(lambda _: True))
    zeros = Batched(np.zeros(problem.shape[1]), 1)
    return written_in(zeros, {entry.position: each for entry, each in values})


def later_costs(problem: Problem, then: Any) -> tuple[LaterCost, ...]:
    """The model's own, and then the caller's."""
    own = notes_of(problem).meaning.later
    if then is None and not own:
        return ()
    costs = [LaterCost(Batched(cost, 1), (), ranking) for cost, ranking in own]
    if not listed(then):
        return tuple(costs)
    check_is_linear("then=", problem)
    n = problem.shape[1]
    for name, given in aligned_costs(problem, then).items():
        cost = arrays.as_array(name, given)
        if cost.shape[-1:] != (n,):
            raise ValueError(
                f"{name} has shape {cost.shape}, but A has {n} columns; expected ({n},) or "
                f"(..., {n}). Put even one objective in a list: then=[c2]"
            )
        arrays.check_numbers(name, cost, finite=True)
        coarse = digits.of_argument("c", digits.shares_of(given, cost))
        costs.append(LaterCost(owned(cost, 1), tuple(coarse)))
    return tuple(costs)


def later_values(later: Sequence[LaterCost], costs: list[Array], x: Array, has_x: Array) -> Array:
    """The field `later_objectives`. `costs` are the numbers of `later` for the same programs."""
    x, pairs = np.where(has_x[:, None], x, np.nan), zip(later, costs, strict=True)
    sums = [((cost * x).sum(axis=1) + own.ranking.offset) / own.ranking.unit for own, cost in pairs]
    return np.where(has_x[:, None], np.stack(sums, axis=1) + 0.0, np.nan)


def joint_shape(batch_shape: Shape, costs: Sequence[LaterCost]) -> Shape:
    """A batch's shape together with the batch axes of its later costs."""
    shapes = {f"then[{k}]": cost.numbers.batch_shape for k, cost in enumerate(costs)}
    return common_shape({"the problem": batch_shape} | shapes)
