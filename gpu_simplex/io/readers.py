"""Reading model files and scenario tables."""

import re
from collections.abc import Iterable

from gpu_simplex.base.warning import warn
from gpu_simplex.io.errors import FileError, PathLike
from gpu_simplex.io.input import Input
from gpu_simplex.io.lp import read_lp
from gpu_simplex.io.model import FileModel
from gpu_simplex.io.mps import read_mps
from gpu_simplex.io.text import TextFile
from gpu_simplex.model.problem import Problem, check_is_problem, locator_of, swept, with_meaning


def read(
    path: PathLike, *, relax: bool = False, encoding: str | None = None, maximize: bool = False
) -> Problem:
    """Read a model in fixed or free MPS, QPS or CPLEX LP format, compressed or not.

    Parameters
    ----------
    path : str or path
        The format is told from the contents.
    relax : bool
        Whether to give the LP relaxation of a model with integer or semi-continuous variables.
    encoding : str, optional
        Needed only for names in a code page other than Windows-1252.
    maximize : bool
        Whether to maximise, whatever the file says.

    Raises
    ------
    ValueError
        With the line, if the file is malformed, truncated, too large, or has what cannot be solved.
    """
    return read_model(path, encoding, maximize, relax)[0]


def read_model(
    path: PathLike, encoding: str | None, maximize: bool, relax: bool = False
) -> tuple[Problem, FileModel]:
    """A file's problem, and all else that its reader has found."""
    file = TextFile(Input(path), encoding)
    model = read_lp(file) if _is_lp_format(file) else read_mps(file)
    if model.cuts:
        model.warnings.append(f"the user cuts ({model.cuts:,}) are no part of the LP, and left out")
    if model.overruled:
        model.warnings.append(
            f"{model.some_names(list(model.overruled))}: a bound is given twice, and the last holds"
        )
    if model.sense_comment and not maximize:
        raise FileError(
            path,
            f"{model.sense_comment} is only a comment, which some writers put over costs that they "
            "have negated. If these have been, delete it; if not, pass --maximize (in Python, "
            "maximize=True)",
        )
    model.maximize |= bool(maximize)
    for message in model.warnings:
        warn(f"{path}: {message}")
    try:
        return with_meaning(_problem_of(model, relax), model.meaning()), model
    except ValueError as error:
        raise FileError(path, str(error)) from None


def _problem_of(model: FileModel, relax: bool) -> Problem:
    arguments = model.arguments()
    if not relax:
        return Problem(**arguments)
    relaxed = Problem(**arguments | dict(Q=None)).relaxed()
    return Problem(**arguments | dict(lower=relaxed.lower, upper=relaxed.upper, integrality=None))


def _is_lp_format(file: TextFile) -> bool:
    for line in file.lines():
        if start := line.strip():
            if re.match(r"\\|m(in|ax)|su(bject|ch)\s|s\.?t\b", start, re.I):
                return True
            if re.match(r"\*|name|rows|objsense", start, re.I):
                return False
            return bool(re.search(r"\.lp(\.\w+)?$", str(file.path), re.I))
    raise FileError(file.path, "the file is empty")


def read_scenarios(
    problem: Problem,
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    ignore: str | Iterable[str] = (),
) -> Problem:
    """Make a batch of one model from a table with a row per scenario.

    Parameters
    ----------
    problem : Problem
    path : str or path
        CSV, TSV, Parquet, an Excel workbook, or a folder of parts. Headers are ``rhs:ROW`` (or
        just ``ROW``), ``cost:COL``, ``lower:COL``, ``upper:COL``, ``row_lower:ROW``,
        ``row_upper:ROW`` and ``coef:ROW:COL``. A name may have ``*`` in it, and ``times:`` in
        front makes the column a multiplier. An empty cell keeps the model's value. The optional
        columns ``scenario`` and ``weight`` become the batch's `labels` and `weights`.
    encoding : str, optional
        Needed only for a code page other than Windows-1252.
    decimal : {".", ","}, optional
        Needed only if the file leaves in doubt what a number like ``1,234`` means.
    sheet : str, optional
        The name of a workbook's sheet. Default: the first that has such headers.
    ignore : str or iterable of str
        The headers of columns to leave out.
    """
    from gpu_simplex.io.tables import files  # Arrow is slow to import.

    check_is_problem("read_scenarios", problem)
    if problem.batch_shape:
        raise ValueError(f"scenarios change one model, not a batch of {problem.batch_shape}")
    table = files.open_table(locator_of(problem), path, encoding, decimal, sheet, ignore)
    return swept(problem, table.sweep(table.whole()))
