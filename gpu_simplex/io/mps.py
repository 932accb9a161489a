"""Reading fixed and free MPS."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.model import FileModel, number
from gpu_simplex.io.text import TextFile

_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SENSES |= {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
#: Each gives Q. The first lists one triangle, the second both, and writers differ on the third.
_QUADRATIC = "QUADOBJ", "QMATRIX", "QSECTION"
_NOT_LINEAR = {
    "QCMATRIX": "quadratic constraints",
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}
#: Two sections list more rows. Cuts hold only for integer points, so they are no part of the LP.
_LAZY, _CUTS = "LAZYCONS", "USERCUTS"
_GLPK_HEADER = re.compile(r"\* Format: +(Free|Fixed) MPS\s*$")
_PULP_NUMBERS = {3: r"-?\d\.\d{12}e(\+\d+|-0\d)", 4: r"-?\d\.\d{12}e(\d+|-\d)"}
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_VALUED_BOUNDS, _BARE_BOUNDS = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
#: These make a column semi-continuous or semi-integer, and may give its upper bound.
_SEMI_BOUNDS = "SC", "SI"


def read_mps(file: TextFile) -> FileModel:
    """Only fixed format allows spaces and blanks in names, so it is tried when free fails."""
    errors = []
    for fixed in (False, True):
        try:
            return _Reader(fixed).read(file)
        except FileError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def fields_by_column(text: str) -> list[str]:
    """The six fields of a line in fixed format."""
    return [text[a:b].strip() for a, b in _FIELDS]


def range_of(model: FileModel, row: str) -> float:
    """An equation without a range has one of 0, and an inequality an infinite one."""
    return model.ranges.get(row, 0.0 if model.senses[model.rows[row]] == "=" else math.inf)


def ranged(sense: Any, side: Any, spread: Any) -> tuple[Array, Array]:
    """The bounds of rows, from their senses, right-hand sides and ranges, which broadcast."""
    sense, spread = np.asarray(sense, str), np.asarray(spread)
    is_down = (sense == "<") | ((sense == "=") & (spread < 0))
    reach = np.where(is_down, -abs(spread), abs(spread))
    other = np.where(np.isinf(reach), 0.0, side) + reach
    return np.where(is_down, other, side), np.where(is_down, side, other)


class _Reader:
    def __init__(self, fixed: bool) -> None:
        self.fixed, self.model, self.line = fixed, FileModel(), 0
        self.section = ""
        self.seen: set[str] = set()
        self.objective: str | None = None
        self.kinds: dict[str, str] = {}  # of all rows, the N rows too
        self.column, self.in_integers, self.has_sense = "", False, False
        self.values = {"RHS": self.model.rhs, "RANGES": self.model.ranges}
        self.sets: dict[str, list[str]] = {"RHS": [], "RANGES": [], "BOUNDS": []}
        self.current_set = ""
        self.by_glpk = self.by_pulp = False
        #: The last number among the columns, whose spelling shows which PuLP has written it.
        self.last_number = ""
        self.only_in_bounds: list[int] = []
        #: The entries of Q as the file lists them, and the section that it does so in.
        self.curvatures: dict[tuple[int, int], float] = {}
        self.quadratic_section = ""

    def read(self, file: TextFile) -> FileModel:
        handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._row_values,
            "RANGES": self._row_values,
            "BOUNDS": self._bound,
            _CUTS: self._row,
            **dict.fromkeys(_QUADRATIC, self._curvature),
        }
        try:
            for self.line, text in enumerate(file.lines(), 1):
                words = text.split()
                if not words or text[0] == "*" or words[0] in ("*", "$"):
                    self._comment(text)
                elif self.section == "ENDATA":
                    self._trailer(text, words)
                elif self._opens_section(text, words):
                    if len(words) > 1 and self.section in ("OBJSENSE", "OBJNAME"):
                        handlers[self.section](words[1:])
                elif self.section in handlers:
                    by_column = self.fixed and not self.section.startswith("OBJ")
                    handlers[self.section](self._fixed_fields(text) if by_column else words)
                else:
                    raise ValueError(f"found {quoted(text.strip())} before ROWS")
            if self.section != "ENDATA":
                raise ValueError("the file ends without ENDATA, so it may be truncated")
            return self._finished()
        except FileError:
            raise
        except ValueError as error:
            raise FileError(file.path, str(error), self.line) from None

    def _comment(self, text: str) -> None:
        if "ROWS" not in self.seen:
            self.by_glpk = self.by_glpk or bool(_GLPK_HEADER.match(text))
            self.by_pulp = self.by_pulp or text.startswith("*SENSE:")
            if re.match(r"\*\s*SENSE\s*:\s*MAX", text, re.I):
                self.model.sense_comment = text.strip()[:40]

    def _trailer(self, text: str, words: list[str]) -> None:
        """Solvers keep their own sections after ENDATA. More of the model is refused there."""
        word, is_first = words[0].upper(), "trailer" not in self.seen
        if word in (*_SECTIONS[3:-1], *_NOT_LINEAR, *_QUADRATIC) and not text[0].isspace():
            self._opens_section(text, words)
        if is_first and (len(words) > 1 or text[0].isspace()):
            self.model.warnings.append(f"what follows ENDATA is ignored (line {self.line})")
        self.seen.add("trailer")

    def _opens_section(self, text: str, words: list[str]) -> bool:
        word = words[0].upper()
        alone = len(words) == 1 or (words[1][0] in "$*" and words[1] not in self.kinds)
        at_margin = not text[0].isspace()
        if word in (_LAZY, _CUTS) and len(words) <= 2 and self.section in ("ROWS", _CUTS):
            self.section = "ROWS" if word == _LAZY else _CUTS
            return True
        if word in _NOT_LINEAR and (alone or (at_margin and len(words) == 2)):
            raise ValueError(f"{word} gives {_NOT_LINEAR[word]}, which cannot be solved here")
        if word in _QUADRATIC and (alone or (at_margin and len(words) == 2)):
            self._open_quadratic(word, None if alone else words[1])
            return True
        takes_words = (word == "NAME" and "ROWS" not in self.seen) or (
            word in ("OBJSENSE", "OBJNAME") and len(words) == 2
        )
        if word in _SECTIONS[3:] and at_margin and len(words) == 2 and word not in self.kinds:
            alone = True  # The name of a set, or of the model, may follow a heading.
        if word not in _SECTIONS or not (alone or takes_words):
            if len(words) == 1 and at_margin and not self.section.startswith("OBJ"):
                raise ValueError(f"unknown section {quoted(words[0])}")
            return False
        if self.section == "OBJSENSE" and not self.has_sense:
            raise ValueError("OBJSENSE is not followed by MIN or MAX")
        if word in self.seen or self.section == "ENDATA":
            raise ValueError(f"{word} comes after {self.section}; a file holds one model")
        needed = {"COLUMNS": "ROWS"}.get(word, "COLUMNS" if word in _SECTIONS[5:] else "")
        if (needed and needed not in self.seen) or (word == "OBJNAME" and "ROWS" in self.seen):
            raise ValueError(f"{word} is out of order, or {needed or 'ROWS'} is missing")
        if alone:
            del words[1:]
        self.seen.add(word)
        self.section, self.current_set = word, ""
        return True

    def _open_quadratic(self, word: str, row: str | None) -> None:
        if word == "QSECTION" and row not in (None, self.objective):
            raise ValueError(
                f"QSECTION for the row {quoted(row or '')} gives quadratic constraints, which "
                "cannot be solved here"
            )
        if "COLUMNS" not in self.seen:
            raise ValueError(f"{word} is out of order, or COLUMNS is missing")
        if self.quadratic_section or self.section == "ENDATA":
            raise ValueError(f"{word} comes after {self.section}; a file holds one objective")
        self.section = self.quadratic_section = word

    def _fixed_fields(self, text: str) -> list[str]:
        """The fields as free format would list them, with a blank name as an empty string."""
        for start in (14, 39):
            if text[start : start + 1] == "$":
                text = text[:start]
        if "\t" in text.rstrip() or text[80:].strip() or any(text[a:b].strip() for a, b in _GAPS):
            raise ValueError("the line fits neither free format nor the columns of fixed format")
        fields = fields_by_column(text)
        if "'MARKER'" in fields:
            return [fields[1], *filter(None, fields[2:])]
        while not fields[-1] and len(fields) > 2:
            fields.pop()
        return fields if fields[0] or self.section in ("ROWS", _CUTS, "BOUNDS") else fields[1:]

    def _uncommented(self, words: list[str], least: int) -> list[str]:
        for k in range(least, len(words)):
            known = words[k] in self.kinds or words[k] in self.model.columns
            if words[k].startswith(("$", "*")) and not known:
                return words[:k]
        return words

    def _sense(self, words: list[str]) -> None:
        is_one_word = len(self._uncommented(words, 1)) <= 1
        if self.has_sense or not is_one_word or words[0].upper() not in _SENSES:
            raise ValueError(f"expected one MIN or MAX, found {quoted(' '.join(words))}")
        self.model.maximize, self.has_sense = _SENSES[words[0].upper()], True

    def _objective_name(self, words: list[str]) -> None:
        self.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        words = self._uncommented(words, 2)
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E") or not words[1]:
            raise ValueError(f"expected N, L, G or E and a name, found {quoted(' '.join(words))}")
        kind, name = words[0].upper(), words[1]
        if name in self.kinds:
            raise ValueError(
                f"there is already a row named {quoted(name)}, and MPS cannot tell their entries "
                "apart; rename one, or save the model in LP format"
            )
        self.kinds[name] = kind
        if self.section == _CUTS:
            self.model.cuts += 1
        elif kind != "N":
            self.model.add_row(name, -math.inf, math.inf, dict(L="<", G=">", E="=")[kind])
        elif self.objective is None:
            self.objective = name

    def _pairs(self, words: list[str], *, bound: bool) -> list[tuple[str, float]]:
        if len(words) not in (2, 4):
            raise ValueError("expected a name, then one or two pairs of a row and a number")
        for row in words[::2]:
            if row not in self.kinds:
                raise ValueError(f"row {quoted(row)} is not in ROWS")
        return [(words[k], number(words[k + 1], bound=bound)) for k in range(0, len(words), 2)]

    def _entries(self, words: list[str]) -> None:
        words = self._uncommented(words, 3)
        if len(words) == 3 and words[1].upper() in ("'MARKER'", '"MARKER"'):
            marker = words[2].upper().strip("'\"")
            if marker not in ("INTORG", "INTEND"):
                raise ValueError(f"unknown marker {quoted(words[2])}")
            self.in_integers = marker == "INTORG"
            return
        pairs = self._pairs(words[1:], bound=False)
        self.column, self.last_number = words[0] or self.column, words[-1]
        if not self.column:
            raise ValueError("the first entry has no column name")
        model, j = self.model, self.model.column(self.column)
        if self.in_integers:
            model.integers[j] = None
        for row, value in pairs:
            if row == self.objective:
                model.cost[j] += value
            elif row in model.rows:
                model.add_entry(model.rows[row], j, value)

    def _in_first_set(self, name: str) -> bool:
        """A section may hold several named sets, of which a model has the first."""
        sets = self.sets[self.section]
        self.current_set = name or self.current_set
        if self.current_set not in sets:
            sets.append(self.current_set)
            if len(sets) == 2:
                self.model.warnings.append(
                    f"{self.section} has several sets; using the first, {quoted(sets[0])}, and "
                    f"not {quoted(name)} (line {self.line})"
                )
            del sets[2:]
        return self.current_set == sets[0]

    def _row_values(self, words: list[str]) -> None:
        words = self._uncommented(words, 2)
        name, rest = (words[0], words[1:]) if len(words) % 2 or self.fixed else ("", words)
        pairs, values = self._pairs(rest, bound=True), self.values[self.section]
        if self._in_first_set(name):
            for row, value in pairs:
                if row == self.objective:
                    value = number(rest[rest.index(row) + 1])
                if values.setdefault(row, value) != value:
                    raise ValueError(
                        f"row {quoted(row)} has two different values in {self.section}"
                    )

    def _bound(self, words: list[str]) -> None:
        model, kind, rest = self.model, words[0].upper(), self._uncommented(words, 2)[1:]
        if kind not in _VALUED_BOUNDS + _BARE_BOUNDS + _SEMI_BOUNDS:
            raise ValueError(f"unknown bound type {quoted(words[0])}")
        valued = kind in _VALUED_BOUNDS
        unnamed = len(rest) == 1 + valued or (len(rest) == 2 and rest[1] not in model.columns)
        if unnamed and not self.fixed and (rest[0] in model.columns or len(rest) == 1 + valued):
            rest = ["", *rest]
        if len(rest) != 3 and (valued or len(rest) != 2):
            raise ValueError(f"expected {kind}, a set's name, a column{' and a number' * valued}")
        if rest[1] not in model.columns:
            if not rest[1]:
                raise ValueError("the bound names no column")
            self.only_in_bounds.append(model.column(rest[1]))
        j, value = model.columns[rest[1]], number(rest[2], bound=True) if rest[2:] else 0.0
        if not self._in_first_set(rest[0]):
            return
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            model.set_bound(False, j, value if valued else -math.inf)
        if kind in ("UP", "UI", "FX", "FR", "PL"):
            model.set_bound(True, j, value if valued else math.inf)
        if kind == "BV":
            model.make_binary(j)
        if kind in _SEMI_BOUNDS:
            model.semis[j] = None
            model.set_bound(True, j, value if rest[2:] else model.upper.get(j, math.inf))
        if kind in ("LI", "UI", "BV", "SI"):
            model.integers[j] = None

    def _curvature(self, words: list[str]) -> None:
        words, columns = self._uncommented(words, 3), self.model.columns
        if len(words) not in (3, 5):
            raise ValueError("expected two columns and a number")
        for name in (words[0], *words[1::2]):
            if name not in columns:
                raise ValueError(f"column {quoted(name)} is not in COLUMNS")
        for name, text in zip(words[1::2], words[2::2], strict=True):
            place = columns[words[0]], columns[name]
            self.curvatures[place] = self.curvatures.get(place, 0.0) + number(text)

    def _add_curvatures(self) -> None:
        """A file that lists its entries otherwise than its heading says could mean two matrices."""
        listed = {place: value for place, value in self.curvatures.items() if value}
        off_diagonal = [(i, j) for i, j in listed if i != j]
        mirrored = [(i, j) for i, j in off_diagonal if (j, i) in listed]
        section = self.quadratic_section
        has_both = section == "QMATRIX" or (section == "QSECTION" and bool(mirrored))
        if odd := sorted({*off_diagonal} - {*mirrored} if has_both else mirrored):
            said, other = ("both triangles", "QUADOBJ") if has_both else ("one triangle", "QMATRIX")
            names, found = self.model.some_names([*odd[0]]), "only one" if has_both else "both"
            raise ValueError(
                f"{section} lists {said} of Q, but has the entry of {names} in {found}; mend that, "
                f"or head the section {other}"
            )
        for (i, j), value in listed.items():
            self.model.add_product(i, j, value / 2 if has_both or i == j else value)

    def _follow_pulps_sense(self) -> None:
        """PuLP gives the sense in a comment. Version 4 also negates the costs, and 3 does not."""
        model = self.model
        for version, spelling in _PULP_NUMBERS.items():
            if re.fullmatch(spelling, self.last_number):
                if version == 4:
                    model.negate_objective()
                model.warnings.append(
                    f"the model is maximised, as PuLP {version} means by {model.sense_comment}, "
                    "though other solvers take that for a comment; --maximize is not needed"
                )
                model.maximize, model.sense_comment = True, ""

    def _finished(self) -> FileModel:
        model, rhs = self.model, self.model.rhs
        if self.objective is not None and self.kinds.get(self.objective) != "N":
            raise ValueError(f"OBJNAME names {quoted(self.objective)}, which is not an N row")
        free_rows = (name for name, kind in self.kinds.items() if kind == "N")
        model.free_rows = sorted(free_rows, key=lambda name: name != self.objective)
        model.set_names = {section: names[0] for section, names in self.sets.items() if names}
        # GLPK writes the constant itself, and other solvers its negative.
        model.offset = rhs.get(self.objective or "", 0.0) * (1 if self.by_glpk else -1)
        self._add_curvatures()
        if self.has_sense:
            model.sense_comment = ""
        if model.sense_comment and self.by_pulp:
            self._follow_pulps_sense()
        if self.only_in_bounds:
            model.warnings.append(
                f"{model.some_names(self.only_in_bounds)}: in BOUNDS but not in COLUMNS, so taken "
                "as a column with no cost and no entries"
            )
        sides = [rhs.get(name, 0.0) for name in model.rows]
        lower, upper = ranged(model.senses, sides, [range_of(model, name) for name in model.rows])
        model.row_lower, model.row_upper = lower.tolist(), upper.tolist()
        if bare := [j for j in model.integers if j not in model.lower and j not in model.upper]:
            model.upper.update(dict.fromkeys(bare, 1.0))
            model.warnings.append(
                f"integer {model.some_names(bare)}: no bounds are given, so they are taken as 0 "
                "and 1, the original MPS convention"
            )
        # These writers leave out a lower bound of 0, and mean an upper bound of 0 as it stands.
        by_highs, by_gurobi = self.sets["RHS"] == ["RHS_V"], self.sets["BOUNDS"] == ["BND1"]
        endless = [j for j in model.semis if model.upper[j] == 0 < model.lower.get(j, 0)]
        if endless and not (by_highs or by_gurobi):
            model.upper.update(dict.fromkeys(endless, math.inf))
            model.warnings.append(
                f"semi-continuous {model.some_names(endless)}: the upper bound of 0 is taken as no "
                "bound, as lp_solve and CBC mean it"
            )
        if (negative := model.negative_uppers()) and not (by_highs or self.by_pulp):
            model.lower.update(dict.fromkeys(negative, -math.inf))
            model.warnings.append(
                f"{model.some_names(negative)}: a negative upper bound with no lower bound; the "
                "lower bound is taken as -inf, CPLEX's MPS convention, and not as 0"
            )
        return model
