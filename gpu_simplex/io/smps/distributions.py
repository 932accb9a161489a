"""The independent parts of a stoch file's randomness, and listing or sampling their outcomes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.smps.places import Core, Place

#: Each takes a generator, the line's two numbers, and how many to draw.
CONTINUOUS: dict[str, Callable[[np.random.Generator, float, float, int], Array]] = dict(
    UNIFORM=lambda rng, low, high, size: rng.uniform(low, high, size),
    NORMAL=lambda rng, mean, variance, size: rng.normal(mean, math.sqrt(variance), size),
)


@dataclass
class RandomPart:
    """Some numbers that are random together, and independent of all others."""

    #: For errors.
    name: str
    line: int
    #: REPLACE, ADD or MULTIPLY: what its numbers do to those of the core file.
    action: str
    outcomes: list[dict[Place, float]] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    #: For one number with a continuous distribution: its name, its place and its parameters.
    continuous: tuple[str, Place, float, float] | None = None

    def shares(self) -> Array:
        return np.array(self.probabilities) / math.fsum(self.probabilities)

    def chosen(self, core: Core, which: Array) -> dict[Place, Array]:
        """Each place's values in some of the outcomes."""
        values = {}
        for place in dict.fromkeys(place for outcome in self.outcomes for place in outcome):
            own = core.value(place)
            given = np.array([outcome.get(place, np.nan) for outcome in self.outcomes])
            values[place] = np.where(np.isnan(given), own, self._applied(own, given))[which]
        return values

    def drawn(self, core: Core, rng: np.random.Generator, size: int) -> dict[Place, Array]:
        if self.continuous is None:
            return self.chosen(core, rng.choice(len(self.outcomes), size, p=self.shares()))
        kind, place, *parameters = self.continuous
        numbers = CONTINUOUS[kind](rng, parameters[0], parameters[1], size)
        return {each: self._applied(core.value(each), numbers) for each in place.numbers()}

    def _applied(self, own: float, numbers: Array) -> Array:
        if self.action == "REPLACE":
            return numbers
        return own + numbers if self.action == "ADD" else own * numbers


def count_of(parts: list[RandomPart]) -> int:
    return math.prod(len(part.outcomes) for part in parts)


def listed(parts: list[RandomPart], core: Core) -> tuple[dict[Place, Array], Array]:
    """Every scenario, with its probability. The last part changes fastest."""
    size = step = count_of(parts)
    values, weights = dict[Place, Array](), np.ones(size)
    for part in parts:
        step //= len(part.outcomes)
        which = np.arange(size) // step % len(part.outcomes)
        values |= part.chosen(core, which)
        weights *= part.shares()[which]
    return values, weights


def sampled(
    parts: list[RandomPart], core: Core, size: int, rng: np.random.Generator
) -> dict[Place, Array]:
    return {place: each for part in parts for place, each in part.drawn(core, rng, size).items()}
