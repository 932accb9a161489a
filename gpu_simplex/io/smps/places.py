"""The numbers of a core file that a stoch file can name, and how they become changes."""

from typing import Any, NamedTuple

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import quoted
from gpu_simplex.io.model import FileModel
from gpu_simplex.io.mps import range_of, ranged
from gpu_simplex.model.problem import Problem, locator_of
from gpu_simplex.model.variation import Entry

#: What each type of bound sets.
BOUNDS = dict(UP="upper", UI="upper", LO="lower", LI="lower", FX="fixed")
_ARGUMENTS = dict(cost="c", coef="A", lower="lower", upper="upper")


class Place(NamedTuple):
    #: One of `vary`'s keywords, or "range", "fixed" or "unused".
    kind: str
    row: str = ""
    column: str = ""

    def __str__(self) -> str:
        return ":".join(filter(None, self))

    def numbers(self) -> "list[Place]":
        """To fix a column is to set both its bounds."""
        kinds = ("lower", "upper") if self.kind == "fixed" else (self.kind,)
        return [self._replace(kind=kind) for kind in kinds]


class Core:
    def __init__(self, problem: Problem, model: FileModel) -> None:
        self._model, self._locator = model, locator_of(problem)

    def place(self, column: str, row: str) -> Place:
        """What a line's first two names stand for."""
        model, is_objective = self._model, [row] == self._model.free_rows[:1]
        kind = self._kind_of_column(column)
        if row not in model.rows and row not in model.free_rows:
            raise ValueError(f"the core file has no row {quoted(row)}")
        if row in model.rows:
            return Place(kind, row, column if kind == "coef" else "")
        if is_objective and kind != "range":
            return Place("cost", column=column) if kind == "coef" else Place("offset")
        return Place("unused", row, column)

    def _kind_of_column(self, name: str) -> str:
        if name in self._model.columns:
            return "coef"
        sets = {section: own.upper() for section, own in self._model.set_names.items()}
        if name.upper() in (sets.get("RHS"), "RHS", "RIGHT"):
            return "rhs"
        if name.upper() in (sets.get("RANGES"), "RANGES"):
            return "range"
        raise ValueError(f"the core file has no column or right-hand side named {quoted(name)}")

    def has_entry(self, column: str, row: str) -> bool:
        """A column may have the name of a type of bound."""
        model = self._model
        return column in model.columns and (row in model.rows or row in model.free_rows)

    def is_bound_without_set(self, first: str, second: str) -> bool:
        """Whether two words are a column and its bound, and not a set's name and a column."""
        return first in self._model.columns and second not in self._model.columns

    def bound(self, kind: str, column: str) -> Place:
        if column not in self._model.columns:
            raise ValueError(f"the core file has no column {quoted(column)}")
        return Place(BOUNDS[kind], column=column)

    def value(self, place: Place) -> float:
        """The core file's own number, as that file writes it."""
        model, (kind, row, column) = self._model, place
        if kind in _ARGUMENTS:
            at = (model.rows[row], model.columns[column]) if row else (model.columns[column],)
            return float(self._locator.values((Entry(_ARGUMENTS[kind], at),))[0])
        if kind == "range":
            return range_of(model, row)
        return model.rhs.get(model.free_rows[0] if kind == "offset" else row, 0.0)

    def changes(self, values: dict[Place, Array]) -> dict[str, Any]:
        """The arguments of `Problem.vary` that give each place its values."""
        changes: dict[str, Any] = {}

        def put(kind: str, key: Any, numbers: Array) -> None:
            changes.setdefault(kind, []).append((key, numbers))

        for (kind, row, column), numbers in values.items():
            if kind == "offset":
                changes[kind] = self._offset_sign() * numbers
            elif kind == "coef":
                put(kind, (row, column), numbers)
            elif kind in _ARGUMENTS:
                put(kind, column, numbers)
        for row in dict.fromkeys(each.row for each in values if each.kind in ("rhs", "range")):
            places = Place("rhs", row), Place("range", row)
            if row in self._model.ranges or places[1] in values:
                sense = self._model.senses[self._model.rows[row]]
                low, high = ranged(sense, *(values.get(p, self.value(p)) for p in places))
                put("row_lower", row, low)
                put("row_upper", row, high)
            else:
                put("rhs", row, values[places[0]])
        return changes

    def _offset_sign(self) -> float:
        """MPS has minus the objective's constant, unless the core file shows otherwise."""
        return 1.0 if self._model.offset == self.value(Place("offset")) != 0 else -1.0
