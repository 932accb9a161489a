"""Reading a two-stage program in SMPS format: a core file, a time file and a stoch file."""

import re
from decimal import Decimal
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from gpu_simplex.io.errors import FileError, PathLike
from gpu_simplex.io.input import Input
from gpu_simplex.io.readers import read_model
from gpu_simplex.io.smps import distributions
from gpu_simplex.io.smps.periods import TimeFile
from gpu_simplex.io.smps.places import Core
from gpu_simplex.io.smps.stoch import StochFile
from gpu_simplex.io.text import TextFile
from gpu_simplex.model.problem import Problem, batch_of, with_batch

#: The most scenarios that are listed, and the most numbers that they may have together.
MOST_SCENARIOS, _MOST_NUMBERS = 1_000_000, 100_000_000
_SUFFIXES = dict(time=(".tim", ".time"), stoch=(".sto", ".stoc", ".stoch"))
_PACKED = re.compile(r"\.(gz|bz2|xz|zst|zip)$", re.I)
_REMEDY = "draw some with samples= (on the command line, --samples)"


def read_smps(
    path: PathLike,
    *,
    samples: int | None = None,
    seed: Any = None,
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    encoding: str | None = None,
    maximize: bool = False,
) -> tuple[Problem, tuple[str, ...]]:
    """Read a two-stage program. Gives its scenarios and its first stage's names, for `two_stage`.

    Parameters
    ----------
    path : str or path
        The core file. INDEP, BLOCKS and SCENARIOS are read from the stoch file.
    samples : int, optional
        How many scenarios to draw. Default: list them all, with their probabilities as `weights`.
    seed : int or numpy.random.Generator, optional
        For those draws. Default: other draws each time.
    time, stoch : str or path, optional
        Default: the files beside the core file, with its name and ``.tim`` or ``.sto``.
    encoding, maximize : as in `read`

    Raises
    ------
    ValueError
        With the line, if a file is malformed or has more than two stages.
    """
    is_count = isinstance(samples, Integral) and not isinstance(samples, bool) and samples >= 1
    if samples is not None and not is_count:
        raise ValueError(f"samples must be a whole number, at least 1; got {samples!r}")
    if _parts_of(Path(path))[1] in (*_SUFFIXES["time"], *_SUFFIXES["stoch"]):
        raise FileError(path, "this is a time file or a stoch file; name the core file")
    problem, model = read_model(path, encoding, maximize)
    core = Core(problem, model)
    stages = TimeFile(TextFile(Input(time or _beside(path, "time")), encoding), model)
    stoch = stoch or _beside(path, "stoch")
    random = StochFile(TextFile(Input(stoch), encoding), core, stages.periods)
    if samples is None:
        _check_can_be_listed(stoch, random.parts)
        values, weights = distributions.listed(random.parts, core)
    else:
        rng, weights = np.random.default_rng(seed), None
        values = distributions.sampled(random.parts, core, samples, rng)
    try:
        scenarios = problem.vary(**core.changes(values), weights=weights)
    except ValueError as error:
        raise FileError(stoch, str(error)) from None
    batch = batch_of(scenarios)._replace(batch_shape=(samples or scenarios.size,))
    is_named = samples is None and len(random.scenarios) == batch.size
    labels = np.array(list(random.scenarios), object) if is_named else None
    return with_batch(scenarios, batch, labels=labels), stages.first_columns


def _parts_of(path: Path) -> tuple[str, str]:
    """A file's stem and its suffix, whether or not it is compressed."""
    plain = Path(_PACKED.sub("", path.name))
    return plain.stem, plain.suffix.lower()


def _beside(core: PathLike, kind: str) -> Path:
    stem, suffixes = _parts_of(Path(core))[0], _SUFFIXES[kind]
    wanted = {(stem, suffix) for suffix in suffixes}
    found = sorted(each for each in Path(core).parent.iterdir() if _parts_of(each) in wanted)
    if len(found) == 1:
        return found[0]
    names = " and ".join(each.name for each in found)
    reason = f"both {names} are" if found else f"no {stem}{suffixes[0]} is"
    remedy = f"name the {kind} file with {kind}= (on the command line, --{kind}-file)"
    raise FileError(core, f"{reason} beside it; {remedy}")


def _check_can_be_listed(path: PathLike, parts: list[distributions.RandomPart]) -> None:
    for part in parts:
        if part.continuous is not None:
            reason = f"{part.name} has a continuous distribution, so no scenarios can be listed"
            raise FileError(path, f"{reason}; {_REMEDY}", part.line)
    count = distributions.count_of(parts)
    numbers = sum(max(map(len, part.outcomes)) for part in parts)
    if len(parts) > 1 and (count > MOST_SCENARIOS or count * numbers > _MOST_NUMBERS):
        shown = f"{count:,}" if count < 10**12 else f"{Decimal(count):.3g}"
        raise FileError(path, f"its {shown} scenarios are too many to list; {_REMEDY}")
