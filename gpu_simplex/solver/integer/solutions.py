"""From what a search has found to the fields of a result, each of them from a verified LP."""

import numpy as np

from gpu_simplex.abi import branching
from gpu_simplex.abi.codes import INFEASIBLE, OPTIMAL, UNFINISHED
from gpu_simplex.backend.contract import Options, Task, empty_fields
from gpu_simplex.backend.programs import Found, Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.answers import Fields, given_up
from gpu_simplex.solver.integer.preparation import grains_of
from gpu_simplex.solver.integer.relaxations import Relaxations

#: A search's objective has had no refinement, and may be off by this share of its terms.
_SEARCH_ERROR = 1e-11


def _proven_bound(programs: Programs, found: Found) -> Array:
    """The search's bound, raised to a multiple of the objective's grain."""
    grains, bound = programs.grains, found.bound
    raised = np.ceil(bound / grains - 1e-3 - branching.GRAINED_DOUBT * abs(bound / grains)) * grains
    return np.where(grains > 0, np.fmax(bound, raised), bound)


def verified(
    lps: Relaxations, programs: Programs, found: Found, outputs: tuple[str, ...], tol: float
) -> tuple[Fields, Array]:
    """Solve the LP at each solution's integers. Also says which ones did not bear the search out.

    All the fields are those of a minimisation without an offset.
    """
    shape, size = programs.pattern.shape, programs.size
    which, is_refuted = np.flatnonzero(found.objective < np.inf), np.zeros(size, bool)
    own = programs if len(which) == size else programs.select(which)
    fixed = lps.at(own, found.x[which]) if len(which) else {}
    if len(which) == size and size:
        fields = fixed
    else:
        fields = empty_fields(np, Task(shape, size, Options(0), outputs, 0))
        fields["status"].fill(UNFINISHED)
        fields = given_up(fields, shape)
        for name, array in fixed.items():
            fields[name][which] = array
    bound = _proven_bound(programs, found)
    if len(which):
        terms = np.maximum(abs(own.cost * fixed["x"]).sum(axis=1), own.least_terms)
        doubt = 2 * branching.leaf_leeway(terms, tol) + _SEARCH_ERROR * terms
        is_refuted[which] = ~(fixed["objective"] <= found.objective[which] + doubt)
        is_tied = bound[which] >= fixed["objective"] - 2 * branching.TIE * terms
        is_tied &= (found.status[which] == OPTIMAL) | (bound[which] > fixed["objective"])
        bound[which] = np.where(is_tied, fixed["objective"], bound[which])
    fields["residual"][found.status == INFEASIBLE] = 0
    fields["unique"].fill(False)
    searched = dict(status=found.status, iterations=found.iterations, nodes=found.nodes)
    return fields | searched | dict(bound=bound), is_refuted


def with_whole_steps(rays: Array, is_integer: Array) -> Array:
    """Scale each ray so that its integer entries are whole, where they are simple fractions."""
    steps = abs(rays) * is_integer
    least = np.where(steps > 0, steps, np.inf).min(axis=1, keepdims=True)
    rays = rays / np.where(least < np.inf, least, 1)
    grains = grains_of(rays * is_integer)[:, None]
    scaled = rays / np.where(grains > 0, grains, 1)
    return np.where(is_integer & (grains > 0), np.rint(scaled), scaled) + 0.0
