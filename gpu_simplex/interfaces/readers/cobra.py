"""Reading a cobrapy model, with whatever variables and constraints have been added to it.

cobrapy's solver has two variables for each reaction, forward and reverse. Here a reaction is one
column, their difference. Where the two appear in some other way, as in a sum of fluxes, the
reaction is *split*: its reverse flux is a column too, and its forward flux a row.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cobra
import numpy as np
import optlang
from scipy import sparse

from gpu_simplex.base.arrays import Array
from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.problem import Problem

MODELS = (cobra.Model,)
_PINNED = "the model has a reaction's forward and reverse fluxes apart; change it in cobrapy"


class Network(NamedTuple):
    #: Its first columns are the reactions, in the model's order.
    problem: Problem
    #: By reaction: the column of its reverse flux if it is split, and else -1.
    reverses: Array
    #: The costs that give the sum of all forward and reverse fluxes, if that was asked for.
    total_flux: Array


def _glpk_rows(solver: Any) -> Iterator[tuple[list[int], list[float]]]:
    """GLPK is cobrapy's default, and gives a row directly 20 times as fast as through SymPy."""
    import swiglpk as glpk

    size = len(solver.variables) + 1
    columns, values = glpk.intArray(size), glpk.doubleArray(size)
    for i in range(len(solver.constraints)):
        entries = range(1, glpk.glp_get_mat_row(solver.problem, i + 1, columns, values) + 1)
        yield [columns[k] - 1 for k in entries], [values[k] for k in entries]


def _terms(
    owner: Any, places: dict[str, int], products: list[tuple[float, int, int]] | None = None
) -> tuple[list[int], list[float], float]:
    """The columns, the coefficients and the constant. Only an objective may add to `products`."""
    columns, values, constant = [], [], 0.0
    for term, value in owner.expression.expand().as_coefficients_dict().items():
        if term.is_Number:
            constant += float(term) * float(value)
        elif term.is_Symbol:
            columns.append(places[term.name])
            values.append(float(value))
        elif products is None:
            raise common.refuse("quadratic constraints", [owner.name])
        else:  # optlang allows no term of a higher degree.
            factors = [places[symbol.name] for symbol in term.free_symbols]
            products.append((float(value), factors[0], factors[-1]))
    return columns, values, constant


def _solver_numbers(solver: Any) -> tuple[Any, Array, Any]:
    """The solver's matrix with its costs as a last row, each of those rows' constant, and its Q."""
    variables, constraints = list(solver.variables), list(solver.constraints)
    switched = (c.name for c in constraints if c.indicator_variable is not None)
    common.refuse_if_any("indicator constraints", switched)
    places = {variable.name: j for j, variable in enumerate(variables)}
    if solver.interface.__name__ == "optlang.glpk_interface":
        rows = [(*row, 0.0) for row in _glpk_rows(solver)]
    else:
        rows = [_terms(constraint, places) for constraint in constraints]
    products = [(0.0, 0, 0)] * bool(variables)
    columns, values, constants = zip(*rows, _terms(solver.objective, places, products), strict=True)
    factors, *pairs = np.array(products).reshape(-1, 3).T
    half = sparse.csc_array((factors, tuple(np.array(pairs, int))), (len(variables),) * 2)
    starts, shape = np.cumsum([0, *map(len, columns)]), (len(columns), len(variables))
    entries = np.concatenate(values), np.concatenate(columns).astype(int), starts
    return sparse.csr_array(entries, shape).tocsc(), np.array(constants), half + half.T


def _bounds(objects: Any) -> tuple[Array, Array]:
    lower = common.or_infinite((each.lb for each in objects), -1)
    return np.array(lower, float), np.array(common.or_infinite((e.ub for e in objects), 1), float)


def _finder(ids: Any, kind: type, names: dict[str, int], other_kind: type) -> Callable[[Any], Any]:
    """Objects are known by their ids, so those of a copy of the model will do."""
    places = {each.id: names.get(each.id) for each in ids}

    def find(key: Any) -> Any:
        own: Any = key
        if isinstance(key, kind):
            return places.get(own.id)
        if isinstance(key, other_kind):  # A forward flux has its reaction's id as its name.
            return None if kind is cobra.Reaction and own.name in places else names.get(own.name)
        return list(key) if isinstance(key, cobra.DictList) else None

    return find


def _may_pay(sums: Any, row_lower: Array, row_upper: Array, maximize: bool) -> Array:
    """Whether running each reaction both ways at once could help some row, or the objective."""
    has_floor = np.r_[row_lower > -np.inf, maximize]
    has_cap = np.r_[row_upper < np.inf, not maximize]
    return (has_floor @ (sums > 0).astype(float) + has_cap @ (sums < 0).astype(float)) > 0


def _pinned(sums: Any, split: Array, is_capped: Array, reverses: Array) -> dict[Any, str]:
    """The numbers that stand for a split reaction, or that decided how it was split.

    Those are its coefficients where its two fluxes are apart; its bounds, if running it both ways
    could pay; and otherwise each side of a row that would make that pay.
    """
    entries, objective = list[tuple[str, tuple[int, ...]]](), sums.shape[0] - 1
    for j, capped in zip(split.tolist(), is_capped.tolist(), strict=True):
        own, columns = sparse.coo_array(sums[:, [j]]), (j, int(reverses[j]))
        entries += [(side, (j,)) for side in ("lower", "upper") if capped]
        for i, value in zip(own.row.tolist(), own.data.tolist(), strict=True):
            if value:
                entries += [("c", (k,)) if i == objective else ("A", (i, k)) for k in columns]
            if value and i < objective and not capped:
                entries.append(("row_lower" if value > 0 else "row_upper", (i,)))
    return dict.fromkeys(entries, _PINNED)


def network(model: Any, *, keeps_signs: bool = False, with_total: bool = False) -> Network:
    """If the caller `keeps_signs`, no reaction is split that can run in one direction only."""
    solver, reactions = model.solver, model.reactions
    solver.update()
    numbers, constants, Q = _solver_numbers(solver)
    if keeps_signs and Q.count_nonzero():
        raise common.refuse("a quadratic objective", remedy="solve it with from_model and vary")
    names, (low, high) = [v.name for v in solver.variables], _bounds(list(solver.variables))
    places = {name: j for j, name in enumerate(names)}
    forward = np.array([places[reaction.id] for reaction in reactions], int)
    reverse = np.array([places[reaction.reverse_id] for reaction in reactions], int)
    others = np.setdiff1d(np.arange(len(names)), np.r_[forward, reverse])
    row_lower, row_upper = (side - constants[:-1] for side in _bounds(list(solver.constraints)))
    types = np.array([variable.type[0].upper() for variable in solver.variables])
    fluxes = np.r_[forward, reverse]
    common.refuse_if_any("integer fluxes", (names[j] for j in fluxes[types[fluxes] != "C"]))
    maximize = solver.objective.direction == "max"

    sums = numbers[:, forward] + numbers[:, reverse]
    is_curved_apart = abs(Q[:, forward] + Q[:, reverse]).sum(axis=0) > 0
    is_split = (abs(sums).sum(axis=0) > 0) | is_curved_apart | with_total
    is_backward = keeps_signs & (high[forward] == 0)
    is_split &= ~is_backward & ~(keeps_signs & (high[reverse] == 0))
    split, sign = np.flatnonzero(is_split), np.where(is_backward, -1.0, 1.0)
    is_forced = (low[forward] > 0) & (high[reverse] > 0)
    is_forced |= (low[reverse] > 0) & (high[forward] > 0)
    is_capped = (_may_pay(sums, row_lower, row_upper, maximize) | is_forced | is_curved_apart)[
        split
    ]

    def by_columns(matrix: Any) -> Any:
        """A matrix over the solver's variables, as one over the problem's columns."""
        net = matrix[:, np.where(is_backward, reverse, forward)].multiply(sign[None])
        both = matrix[:, forward[split]] + matrix[:, reverse[split]]
        return sparse.hstack([net, matrix[:, others], both], format="csr")

    top = by_columns(numbers)
    reverses, count = np.full(len(reactions), -1), len(reactions) + len(others)
    reverses[split] = count + np.arange(len(split))
    places_of_pairs = np.tile(np.arange(len(split)), 2), np.r_[split, reverses[split]]
    pairs = sparse.coo_array((np.ones(2 * len(split)), places_of_pairs), (len(split), top.shape[1]))

    def own_bounds(variables: Array) -> tuple[Array, Array]:
        """Where both ways at once cannot pay, the net flux's bounds are enough."""
        own = variables[split]
        return np.where(is_capped, low[own], 0.0), np.where(is_capped, high[own], np.inf)

    row_names = [c.name for c in solver.constraints]
    row_names += [f"{names[j]}_forward" for j in forward[split]]
    col_names = [names[j] for j in np.r_[forward, others, reverse[split]]]
    row_places = {name: i for i, name in enumerate(row_names[: len(row_lower)])}
    col_places = {name: j for j, name in enumerate(col_names[:count])}
    rows = ToolLines(
        row_names,
        np.r_[row_lower, own_bounds(forward)[0]],
        np.r_[row_upper, own_bounds(forward)[1]],
        _finder(model.metabolites, cobra.Metabolite, row_places, optlang.interface.Constraint),
    )
    columns = ToolLines(
        col_names,
        np.r_[low[forward] - high[reverse], low[others], own_bounds(reverse)[0]] + 0.0,
        np.r_[high[forward] - low[reverse], high[others], own_bounds(reverse)[1]] + 0.0,
        _finder(reactions, cobra.Reaction, col_places, optlang.interface.Variable),
    )
    columns = common.columns_of_types(columns, types[np.r_[forward, others, reverse[split]]])
    c, A = top[[-1]].toarray()[0] + 0.0, sparse.vstack([top[:-1], pairs], format="csr")
    pinned = {} if keeps_signs else _pinned(sums, split, is_capped, reverses)
    Q = by_columns(by_columns(Q).T) if Q.count_nonzero() else None
    objective = dict(offset=constants[-1], maximize=maximize, Q=Q)
    problem = common.problem_from("cobra", c, A, rows, columns, **objective, pinned=pinned)
    return Network(problem, reverses, np.r_[sign, np.zeros(len(others)), np.full(len(split), 2.0)])


def continuous_network(model: Any, *, with_total: bool = False) -> Network:
    """The network for flux ranges and deletions, which rest on its being an LP."""
    own = network(model, keeps_signs=True, with_total=with_total)
    names = np.array(own.problem.col_names)[own.problem.integrality != 0]
    common.refuse_if_any("integer variables", names, "solve it with from_model and vary instead")
    return own


def read(model: Any) -> Problem:
    return network(model).problem
