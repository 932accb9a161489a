"""Reading a model file of either format."""

import re
import warnings

from gpu_simplex.io.lp import read_lp
from gpu_simplex.io.mps import read_mps
from gpu_simplex.io.text import FileError, PathLike, TextFile
from gpu_simplex.problem import Problem


def read(path: PathLike, *, relax: bool = False, encoding: str | None = None) -> Problem:
    """Read a model in fixed or free MPS or in CPLEX LP format, gzipped or not.

    Parameters
    ----------
    path : str or path
        The format is told from the contents.
    relax : bool
        Whether to treat integer variables as continuous. Otherwise they are an error.
    encoding : str, optional
        Needed only for names in a code page other than Windows-1252.

    Raises
    ------
    ValueError
        With the line, if the file is malformed, truncated, too large or not an LP.
    """
    file = TextFile(path, encoding)
    model = read_lp(file) if _is_lp_format(file) else read_mps(file)
    if model.integers and not relax:
        raise FileError(
            path,
            f"the model has integer variables ({model.some_names(list(model.integers))}); to "
            "solve its LP relaxation, pass relax=True, or --relax on the command line",
            min(model.integers.values()),
        )
    for message in model.warnings:
        warnings.warn(f"{path}: {message}", stacklevel=2)
    try:
        return model.problem()
    except ValueError as error:
        raise FileError(path, str(error)) from None


def _is_lp_format(file: TextFile) -> bool:
    for line in file.lines():
        if start := line.strip():
            if re.match(r"\\|m(in|ax)", start, re.I):
                return True
            if re.match(r"\*|name|rows|objsense", start, re.I):
                return False
            return str(file.path).lower().removesuffix(".gz").endswith(".lp")
    raise FileError(file.path, "the file is empty")


def read_scenarios(
    problem: Problem, path: PathLike, *, encoding: str | None = None, decimal: str | None = None
) -> Problem:
    """Make a batch of one model from a table with a row per scenario.

    Parameters
    ----------
    problem : Problem
    path : str or path
        CSV, TSV or Parquet. Headers are ``rhs:ROW`` (or just ``ROW``), ``cost:COL``,
        ``lower:COL``, ``upper:COL``, ``row_lower:ROW``, ``row_upper:ROW`` and ``coef:ROW:COL``.
        An empty cell keeps the model's value. The optional columns ``scenario`` and ``weight``
        become the batch's `labels` and `weights`.
    encoding : str, optional
        Needed only for a code page other than Windows-1252.
    decimal : {".", ","}, optional
        Needed only if the file leaves in doubt what a number like ``1,234`` means.
    """
    from gpu_simplex.io import scenarios  # Arrow is slow to import.

    return scenarios.read_whole(scenarios.ScenarioTable(problem, path, encoding, decimal))
