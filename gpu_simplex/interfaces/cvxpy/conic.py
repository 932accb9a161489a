"""A CVXPY problem as a linear map from its parameters to the numbers of an LP or a QP.

This is the only file that reads CVXPY's internals, so it is the one to check for a new version.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpu_simplex.base.arrays import Array, as_array
from gpu_simplex.base.extras import install_command, require
from gpu_simplex.model.checks import shortened

cp = require("cvxpy", "cvxpy", "gpu_simplex.cvxpy")

#: The first and the last minor version that are supported, as in pyproject.toml.
VERSIONS = (1, 6), (1, 10)
_LINEAR = ("Equality", "Zero", "Inequality", "NonNeg", "NonPos", "FiniteSet")
_NEITHER = "not an LP or a QP"
#: Later versions let the matrix of a `quad_form` in the objective be a parameter.
_parametric_hessians = getattr(cp.utilities.scopes, "quad_form_dpp_scope", nullcontext)
_SYMMETRIC = ("symmetric", "PSD", "NSD")


class ConicModel(NamedTuple):
    """Minimise ``c @ x + x @ Q @ x / 2 + offset`` with ``M @ x + h >= 0``, equal in the first rows.

    Each map has a row for each of those numbers, and a column for each entry of each parameter, in
    C order, and then one for a constant 1.
    """

    costs: Any  # c, then the offset
    constants: Any  # h
    coefficients: Any  # M at `rows` and `columns`
    rows: Array
    columns: Array
    equalities: int
    parameters: list[Any]
    #: By id, in the variable's or constraint's shape: 1 plus the position of each entry in `x` or
    #: among the rows, with its sign, or 0 for an entry that is always zero.
    values: dict[int, Array]
    duals: dict[int, Array]
    #: By id too: what a table calls each variable and constraint.
    names: dict[int, str]
    #: Whether the problem's objective is minus the one here.
    maximize: bool
    #: The positions in `x` of the integer variables, and of the boolean ones.
    integers: Array
    booleans: Array
    curvatures: Any  # Q at `products`
    products: tuple[Array, Array]


class _Form(cp.reductions.solvers.conic_solvers.scs_conif.SCS):  # type: ignore[name-defined]
    """The form in which CVXPY gives SCS a problem, with integer variables allowed."""

    MIP_CAPABLE = True
    #: This keeps CVXPY from compiling to a form that has no map from the parameters.
    REQUIRES_PARAM_TENSORS = True
    MI_SUPPORTED_CONSTRAINTS = (
        cp.reductions.solvers.conic_solvers.scs_conif.SCS.SUPPORTED_CONSTRAINTS
    )

    def name(self) -> str:
        return "GPU_SIMPLEX"


def check_version() -> None:
    version = tuple(map(int, re.findall(r"\d+", cp.__version__)[:2]))
    if not VERSIONS[0] <= version <= VERSIONS[1]:
        first, last = (".".join(map(str, each)) for each in VERSIONS)
        raise ImportError(
            f"gpu_simplex.cvxpy works with CVXPY {first} to {last}, and this is {cp.__version__}; "
            f"run {install_command('cvxpy')}"
        )


def is_symmetric(leaf: Any) -> bool:
    return any(leaf.attributes[name] for name in _SYMMETRIC)


def _check_kind(problem: Any) -> None:
    leaves = [*problem.variables(), *problem.parameters(), *problem.constants()]
    if not problem.variables():
        raise ValueError("the problem has no variables")
    if any(leaf.is_complex() for leaf in leaves):
        raise ValueError("the problem has complex numbers; only real ones can be solved")
    parts = [("the objective", problem.objective)]
    parts += [(f"constraint {k}", each) for k, each in enumerate(problem.constraints)]
    for name, part in parts:
        if name != "the objective" and type(part).__name__ not in _LINEAR:
            raise ValueError(f"{name} is of the kind {type(part).__name__}, so this is {_NEITHER}")
        if not part.is_dcp():
            raise ValueError(f"{name} is not DCP, so this is {_NEITHER}: {short(part)}")
        with _parametric_hessians() if name == "the objective" else nullcontext():
            is_dpp = part.is_dcp(dpp=True)
        if not is_dpp:
            raise ValueError(
                f"{name} is not DPP: {short(part)}. Give a product, a quotient or a function of "
                "parameters a parameter of its own"
            )
    for variable in problem.variables():
        for bound in variable.bounds or ():
            if isinstance(bound, cp.Expression) and not bound.is_dpp():
                raise ValueError(
                    f"a bound of {variable.name()} is not DPP: {short(bound)}. Give it a parameter "
                    "of its own"
                )


def short(part: Any) -> str:
    return shortened(part, 120)


@contextmanager
def _with_values(parameters: list[Any]) -> Iterator[None]:
    """CVXPY compiles only a problem whose parameters all have values."""
    rng = np.random.default_rng(0)
    empty = [p for p in parameters if not isinstance(p, cp.CallbackParam) and p.value is None]
    try:
        for parameter in empty:
            draw = rng.uniform(1, 2, parameter.shape) * (-1 if parameter.is_nonpos() else 1)
            value = parameter.project(draw)
            parameter.save_value(as_array("it", value) if parameter.attributes["diag"] else value)
        yield
    finally:
        for parameter in empty:
            parameter._value = None


@contextmanager
def _without_values(variables: list[Any]) -> Iterator[None]:
    """CVXPY works out a start from the last solution, which fails for `cvar` among others."""
    solved = [variable._value for variable in variables]
    try:
        for variable in variables:
            variable._value = None
        yield
    finally:
        for variable, value in zip(variables, solved, strict=True):
            variable._value = value


def compiled(problem: Any) -> ConicModel:
    _check_kind(problem)
    parameters = problem.parameters()
    # A problem of our own leaves the user's cache alone. SCS's form needs a row.
    distinct = list({constraint.id: constraint for constraint in problem.constraints}.values())
    own = cp.Problem(problem.objective, distinct or [cp.Variable() == 0])
    with _with_values(parameters), _without_values(problem.variables()):
        data, chain, inverses = own.get_problem_data(_Form(), solver_opts=dict(use_quad_obj=True))
        theta = np.concatenate([*(as_array("a value", p.value).ravel() for p in parameters), [1]])
    program, cones = data["param_prob"], data["dims"]
    m, n = data["A"].shape
    if cones.zero + cones.nonneg != m:
        raise ValueError(
            f"the problem is {_NEITHER}: it has a 2-norm, an exponential, quadratic constraints or "
            "another term that needs a cone"
        )
    try:
        choice = _parameter_choice(program, chain, parameters)
        costs = sparse.csr_array(program.q if hasattr(program, "q") else program.c) @ choice
        places, numbers = _filled_rows(sparse.coo_array(program.A), m * n + np.arange(m))
        numbers, inside = numbers @ choice, len(places) - m
        columns, rows = np.divmod(places[:inside], m)
        answers = _answer_positions(problem, program, chain, inverses)
        maps = costs, numbers[inside:], numbers[:inside]
        names = {v.id: v.name() for v in problem.variables()} | {
            c.id: getattr(c, "label", None) or f"constraint{k}" for k, c in enumerate(distinct)
        }
        sense = isinstance(problem.objective, cp.Maximize)
        whole = program.x.integer_idx, program.x.boolean_idx
        integers, booleans = (np.array(at, np.intp).ravel() for at in whole)
        rest: Any = *answers, names, sense, integers, booleans, *_curvatures(program, choice, n)
        found = ConicModel(*maps, rows, columns, cones.zero, parameters, *rest)
        _check_against(found, theta, data)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise RuntimeError(
            f"CVXPY {cp.__version__} has compiled this problem to a form that gpu_simplex.cvxpy "
            f"does not know ({error!r}); please report this"
        ) from error
    return found


def _curvatures(program: Any, choice: Any, n: int) -> tuple[Any, tuple[Array, Array]]:
    tensor = sparse.coo_array((0, choice.shape[0]) if program.P is None else program.P)
    places, numbers = _filled_rows(tensor, np.zeros(0, np.int64))
    return numbers @ choice, (places % n, places // n)


def _filled_rows(tensor: Any, wanted: Array) -> tuple[Array, Any]:
    """The numbers of the rows that have entries or are wanted, and those rows."""
    is_kept = tensor.data != 0
    places = np.union1d(tensor.row[is_kept], wanted)
    at = np.searchsorted(places, tensor.row[is_kept]), tensor.col[is_kept]
    return places, sparse.csr_array((tensor.data[is_kept], at), (len(places), tensor.shape[1]))


def _parameter_choice(program: Any, chain: Any, parameters: list[Any]) -> Any:
    """The matrix that picks CVXPY's parameter vector from ours."""
    renamed = {
        old.id: new.id
        for step in chain.reductions
        for old, new in getattr(step, "_parameters", {}).items()
    }
    size, start = program.A.shape[1], 0
    picked = np.full(size, -1)
    for parameter in parameters:
        entries = start + np.arange(parameter.size).reshape(parameter.shape)
        identity, start = renamed.get(parameter.id, parameter.id), start + parameter.size
        if identity != parameter.id:
            entries = _free_entries(parameter, entries)
        if (first := program.param_id_to_col.get(identity)) is not None:
            picked[first : first + entries.size] = entries.ravel(order="F")
    picked[-1] = start
    return sparse.csr_array((np.ones(size), (np.arange(size), picked)), (size, start + 1))


def _free_entries(parameter: Any, entries: Array) -> Array:
    """The entries that CVXPY keeps of a symmetric, diagonal or sparse parameter."""
    if is_symmetric(parameter):
        return entries[(..., *np.triu_indices(parameter.shape[-1]))]
    return np.diag(entries) if parameter.attributes["diag"] else entries[parameter.sparse_idx]


def _answer_positions(
    problem: Any, program: Any, chain: Any, inverses: list[Any]
) -> tuple[dict[int, Array], dict[int, Array]]:
    """Find where each value and dual comes from, by having CVXPY unpack their own positions."""
    duals, start = {}, 1.0
    for constraint in program.constraints:
        duals[constraint.id], start = start + np.arange(constraint.size), start + constraint.size
    primal = {program.x.id: 1.0 + np.arange(program.x.size)}
    solution = cp.reductions.Solution(cp.OPTIMAL, 0.0, primal, duals, {})
    unclipped: dict[int, Any] = {}
    for step, inverse in reversed(list(zip(chain.reductions, inverses, strict=True))[:-1]):
        if type(step).__name__ == "CvxAttr2Constr" and inverse:  # It clips values to their bounds.
            unclipped |= {k: solution.primal_vars.get(new.id) for k, new in inverse[0].items()}
        solution = step.invert(solution, inverse)
    values = {}
    for variable in problem.variables():
        codes = unclipped.get(variable.id)
        has_pattern = any(variable.attributes[k] for k in ("diag", "sparsity"))
        is_whole = not (is_symmetric(variable) or has_pattern)
        codes = codes if codes is not None and is_whole else solution.primal_vars.get(variable.id)
        values[variable.id] = _positions(codes, variable)
    priced = [c for c in problem.constraints if type(c).__name__ != "FiniteSet"]
    return values, {c.id: _positions(solution.dual_vars.get(c.id), c) for c in priced}


def _positions(codes: Any, owner: Any) -> Array:
    if not owner.size:
        return np.zeros(owner.shape, np.intp)
    codes = np.reshape(as_array("a position", codes), owner.shape, order="F")
    if (codes != codes.round()).any():
        raise ValueError("a value is no single entry of the solution")
    return codes.astype(np.intp)


def _check_against(found: ConicModel, theta: Array, data: dict[str, Any]) -> None:
    """CVXPY's own numbers, for one value of the parameters."""
    pairs = [(found.costs[:-1], data["c"]), (found.constants, data["b"])]
    matrices = [(found.coefficients, (found.rows, found.columns), -data["A"])]
    matrices += [(found.curvatures, found.products, data["P"])] if "P" in data else []
    for numbers, places, matrix in matrices:
        entries = sparse.csr_array(matrix)[places] if len(places[0]) else np.empty(0)
        if np.count_nonzero(entries) != matrix.count_nonzero():
            raise ValueError("one of its matrices has other entries than ours")
        pairs.append((numbers, entries))
    for numbers, theirs in pairs:
        ours, size = numbers @ theta, abs(numbers) @ abs(theta)
        is_finite = np.isfinite(size)
        if (abs(ours[is_finite] - np.ravel(theirs)[is_finite]) > 1e-9 * size[is_finite]).any():
            raise ValueError("its numbers differ from ours")


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """A name for each entry of a variable, a constraint or a parameter, in C order."""
    return [f"{name}[{','.join(map(str, at))}]" if at else name for at in np.ndindex(*shape)]
