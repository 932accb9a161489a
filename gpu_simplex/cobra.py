"""cobrapy's flux ranges and deletions, with its arguments and its frames.

Each function also takes `solve_options`: those of `gpu_simplex.solve`, but for `basis`, `then` and
`outputs`. `processes` is the number of threads. The model is left as it was.
"""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gpu_simplex.base.extras import require

cobra = require("cobra", "cobra", "gpu_simplex.cobra")

from gpu_simplex.base.warning import warn  # noqa: E402
from gpu_simplex.interfaces.cobra import deletions, ranges  # noqa: E402
from gpu_simplex.interfaces.cobra.series import STATUS_WORDS, options_for  # noqa: E402
from gpu_simplex.interfaces.readers.cobra import continuous_network  # noqa: E402
from gpu_simplex.model.checks import type_name  # noqa: E402

__all__ = [
    "double_gene_deletion",
    "double_reaction_deletion",
    "flux_variability_analysis",
    "single_gene_deletion",
    "single_reaction_deletion",
]

Listed = Iterable[Any] | None


def flux_variability_analysis(
    model: Any,
    reaction_list: Listed = None,
    loopless: Any = None,
    fraction_of_optimum: float = 1.0,
    pfba_factor: float | None = None,
    processes: int | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """Each reaction's `minimum` and `maximum` flux, near the optimum of the `model`'s objective.

    `reaction_list`, `fraction_of_optimum` and `pfba_factor` are as in cobrapy. A flux without a
    limit has an infinite one. `loopless` is not supported.
    """
    _check_model(model)
    if loopless:
        raise ValueError(f"loopless={loopless!r} is not supported; use cobrapy's own function")
    numbers = dict(fraction_of_optimum=fraction_of_optimum, pfba_factor=pfba_factor)
    for name, value in numbers.items():
        is_number = isinstance(value, Real) and np.isfinite(float(value))
        if not (is_number or (value is None and name == "pfba_factor")):
            raise ValueError(f"{name} must be a finite number; got {value!r}")
    if pfba_factor is not None and pfba_factor < 1:
        warn("a pfba_factor below 1 asks for less than the least total flux")
    listed = model.reactions if reaction_list is None else model.reactions.get_by_any(reaction_list)
    ids = [reaction.id for reaction in listed]
    columns = np.array([model.reactions.index(each) for each in ids], int)
    with options_for("flux_variability_analysis", model, processes, solve_options) as options:
        own = continuous_network(model, with_total=pfba_factor is not None)
        least, most = ranges.flux_ranges(own, columns, fraction_of_optimum, pfba_factor, *options)
    return pd.DataFrame(dict(minimum=least, maximum=most), index=ids)


def single_gene_deletion(
    model: Any,
    gene_list: Listed = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """The `ids`, `growth` and `status` of a `model` without each gene in `gene_list`.

    The default is every gene. The only `method` is "fba", which has no use for `solution`.
    """
    return _deleted(model, "gene", [gene_list], method, processes, solve_options)


def single_reaction_deletion(
    model: Any,
    reaction_list: Listed = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """The `ids`, `growth` and `status` of a `model` without each reaction in `reaction_list`.

    The default is every reaction. The only `method` is "fba", which has no use for `solution`.
    """
    return _deleted(model, "reaction", [reaction_list], method, processes, solve_options)


def double_gene_deletion(
    model: Any,
    gene_list1: Listed = None,
    gene_list2: Listed = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """As `single_gene_deletion`, with its `model`, `method` and `solution`, for each pair.

    One gene is from `gene_list1`, and one from `gene_list2`, by default the same.
    """
    return _deleted(model, "gene", [gene_list1, gene_list2], method, processes, solve_options)


def double_reaction_deletion(
    model: Any,
    reaction_list1: Listed = None,
    reaction_list2: Listed = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """As `single_reaction_deletion`, with its `model`, `method` and `solution`, for each pair.

    One reaction is from `reaction_list1`, and one from `reaction_list2`, by default the same.
    """
    lists = [reaction_list1, reaction_list2]
    return _deleted(model, "reaction", lists, method, processes, solve_options)


def _check_model(model: Any) -> None:
    if not isinstance(model, cobra.Model):
        raise TypeError(f"this takes a cobra.Model, not a {type_name(model)}")


def _ids(noun: str, known: Any, listed: Iterable[Any]) -> list[str]:
    items = [listed] if isinstance(listed, str | cobra.Object) else listed
    ids = list(dict.fromkeys(getattr(each, "id", each) for each in items))
    for each in ids:
        if not known.has_id(each):
            raise KeyError(f"the model has no {noun} {each!r}")
    return ids


def _combinations(lists: list[list[str]]) -> list[deletions.Deletion]:
    """Each set of ids once. An id that is paired with itself is a single deletion."""
    if len(lists) == 1:
        return [(each,) for each in lists[0]]
    (first, second), found = lists, list[deletions.Deletion]()
    places, others = {each: k for k, each in enumerate(first)}, set(second)
    for k, one in enumerate(first):
        fresh = [b for b in second if places.get(b, k) >= k] if one in others else second
        found += [(one,) if other == one else (one, other) for other in fresh]
    return found


def _deleted(
    model: Any,
    noun: str,
    given: Sequence[Listed],
    method: str,
    processes: int | None,
    solve_options: dict[str, Any],
) -> pd.DataFrame:
    _check_model(model)
    if method != "fba":
        raise ValueError(
            f"method={method!r} is not supported; for any but 'fba', use cobrapy's own"
        )
    known = model.genes if noun == "gene" else model.reactions
    lists = [_ids(noun, known, known if given[0] is None else given[0])]
    lists += [lists[0] if each is None else _ids(noun, known, each) for each in given[1:]]
    with options_for(f"a {noun} deletion", model, processes, solve_options) as (options, progress):
        own, wanted = continuous_network(model), _combinations(lists)
        make = deletions.gene_closer if noun == "gene" else deletions.reaction_closer
        closer = make(model, own, list({each for ids in lists for each in ids}))
        found = deletions.Screen(own, options).outcomes(wanted, closer, progress)
    growth = np.array([each.growth for each in found], float)
    status = [STATUS_WORDS[each.status] for each in found]
    return pd.DataFrame(dict(ids=list(map(set, wanted)), growth=growth, status=status))
