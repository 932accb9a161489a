"""Reading a stoch file: its INDEP, BLOCKS and SCENARIOS sections."""

import math

from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.model import is_number, number
from gpu_simplex.io.smps.distributions import CONTINUOUS, RandomPart
from gpu_simplex.io.smps.lines import read_lines
from gpu_simplex.io.smps.places import BOUNDS, Core, Place
from gpu_simplex.io.text import TextFile

_SECTIONS = "INDEP", "BLOCKS", "SCENARIOS"
_UNSUPPORTED = "NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC"
_ACTIONS = "REPLACE", "ADD", "MULTIPLY"
#: Probabilities are often rounded, so their total may be this far from 1.
_ROUNDED = 0.01 + 1e-9


class StochFile:
    """A line changes nothing until all of it has been understood, so it can be tried twice."""

    def __init__(self, file: TextFile, core: Core, periods: list[str]) -> None:
        self._core, self._periods = core, periods
        self._section, self._distribution, self._action, self._line = "", "", "", 0
        self._parts: dict[object, RandomPart] = {}
        self._owners: dict[Place, RandomPart] = {}
        #: The outcome that a BL or SC line has begun, its part, and the places that it has set.
        self._open: tuple[dict[Place, float], RandomPart, set[Place]] | None = None
        #: The outcomes of a SCENARIOS section, by name.
        self.scenarios: dict[str, dict[Place, float]] = {}
        read_lines(file, ("STOCH", "NAME", *_SECTIONS, *_UNSUPPORTED), self._heading, self._data)
        self.parts = list(self._parts.values())
        if not self.parts:
            raise FileError(file.path, "the file gives no random number", self._line)
        for part in self.parts:
            if part.outcomes and abs((total := math.fsum(part.probabilities)) - 1) > _ROUNDED:
                reason = f"the probabilities of {part.name} add up to {total:.6g}, and not to 1"
                raise FileError(file.path, reason, part.line)

    def _heading(self, words: list[str], line: int) -> None:
        section, *options = words
        self._section, self._open, self._line = section, None, line
        if section in _UNSUPPORTED:
            raise ValueError(f"{section} is not supported; only {', '.join(_SECTIONS)} can be read")
        if section not in _SECTIONS:
            return
        self._action = options.pop() if options and options[-1] in _ACTIONS else "REPLACE"
        self._distribution = " ".join(options) or "DISCRETE"
        known = ["DISCRETE", *(CONTINUOUS if section == "INDEP" else ())]
        if self._distribution not in known:
            found = quoted(self._distribution)
            raise ValueError(f"expected {' or '.join(known)} after {section}, found {found}")

    def _data(self, words: list[str], line: int) -> None:
        code = words[0].upper()
        if self._section == "INDEP":
            self._independent(words, line)
        elif self._section == "BLOCKS" and code == "BL":
            self._block(words[1:], line)
        elif self._section == "SCENARIOS" and code == "SC":
            self._scenario(words[1:], line)
        elif self._open is not None:
            self._values(words, *self._open)
        else:
            before = dict(BLOCKS="a BL line", SCENARIOS="an SC line").get(
                self._section, "a section"
            )
            raise ValueError(f"found {quoted(' '.join(words))} before {before}")

    def _place(self, words: list[str]) -> tuple[Place, list[str]]:
        """The number that a line names, and the rest of the line."""
        code = words[0].upper()
        if len(words) > 2 and code in BOUNDS and not self._core.has_entry(*words[:2]):
            is_unnamed = len(words) == 3 or self._core.is_bound_without_set(*words[1:3])
            place = self._core.bound(code, words[2 - is_unnamed])
            return place, words[3 - is_unnamed :]
        if len(words) < 3:
            raise ValueError("expected a column, a row and a number")
        return self._core.place(*words[:2]), words[2:]

    def _part(self, key: object, name: str, line: int) -> RandomPart:
        part = self._parts.get(key) or RandomPart(name, line, self._action)
        if part.action != self._action:
            raise ValueError(f"{name} has {part.action} on line {part.line}, and not here")
        return part

    def _check_is_free(self, place: Place, part: RandomPart) -> None:
        for each in place.numbers():
            if (owner := self._owners.get(each, part)) is not part:
                raise ValueError(f"{place} is already random, from line {owner.line}")

    def _check_period(self, name: str) -> None:
        """Published files often spell their periods otherwise than their time files do."""
        if is_number(name) and name not in self._periods and not name.isdigit():
            raise ValueError(f"expected a period, found the number {quoted(name)}")

    def _independent(self, words: list[str], line: int) -> None:
        place, rest = self._place(words)
        if len(rest) not in (2, 3):
            raise ValueError("expected a column, a row, a value, any period, and a probability")
        if len(rest) == 3:
            self._check_period(rest[1])
        value, is_discrete = _number_for(place, rest[0]), self._distribution == "DISCRETE"
        key = place if is_discrete else (place, line)
        self._check_is_free(place, part := self._part(key, str(place), line))
        if is_discrete:
            part.probabilities.append(_probability(rest[-1]))
            part.outcomes.append(dict.fromkeys(place.numbers(), value))
        else:
            second = number(rest[-1])
            if second < (value if self._distribution == "UNIFORM" else 0):
                raise ValueError("expected the two ends in order, or a mean and a variance")
            part.continuous = self._distribution, place, value, second
        self._parts[key] = part
        self._owners |= dict.fromkeys(place.numbers(), part)

    def _block(self, words: list[str], line: int) -> None:
        """After a block's first outcome, each gives only what differs from that."""
        if len(words) not in (2, 3):
            raise ValueError("expected BL, a block's name, its period and a probability")
        part = self._part(words[0], f"the block {quoted(words[0])}", line)
        self._begin(words[0], part, part.outcomes[0] if part.outcomes else {}, words[-1])

    def _scenario(self, words: list[str], line: int) -> None:
        """A scenario gives only what differs from its parent."""
        if len(words) not in (3, 4):
            raise ValueError(
                "expected SC, a scenario's name, its parent, a probability and a period"
            )
        name, parent = words[0], words[1].strip("'\"")
        if name in self.scenarios:
            raise ValueError(f"there is already a scenario named {quoted(name)}")
        if parent not in self.scenarios and parent.upper() != "ROOT":
            raise ValueError(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
        part = self._part(None, "the scenarios", line)
        self._begin(None, part, self.scenarios.get(parent, {}), words[2])
        self.scenarios[name] = part.outcomes[-1]

    def _begin(
        self, key: object, part: RandomPart, base: dict[Place, float], probability: str
    ) -> None:
        part.probabilities.append(_probability(probability))
        part.outcomes.append(base.copy())
        self._parts[key], self._open = part, (part.outcomes[-1], part, set())

    def _values(
        self, words: list[str], outcome: dict[Place, float], part: RandomPart, given: set[Place]
    ) -> None:
        place, rest = self._place(words)
        if len(rest) not in (1, 3):
            raise ValueError("expected a column, then one or two pairs of a row and a number")
        pairs = [(place, rest[0])]
        if len(rest) == 3:
            pairs.append((self._core.place(words[0], rest[1]), rest[2]))
        values = [
            (each, _number_for(each, text)) for place, text in pairs for each in place.numbers()
        ]
        for place, value in values:
            self._check_is_free(place, part)
            if place in given and outcome[place] != value:
                raise ValueError(f"{place} has two different values in one outcome")
            outcome[place], self._owners[place] = value, part
            given.add(place)


def _number_for(place: Place, text: str) -> float:
    return number(text, bound=place.kind not in ("cost", "coef", "offset"))


def _probability(text: str) -> float:
    if not 0 <= (value := number(text)) <= 1 + _ROUNDED:
        raise ValueError(f"expected a probability between 0 and 1, found {quoted(text)}")
    return value
