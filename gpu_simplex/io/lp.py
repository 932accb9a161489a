"""Reading the CPLEX LP format."""

import math
from collections import Counter, deque

from gpu_simplex.io import lp_tokens
from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.lp_tokens import (
    HEADINGS,
    Ambiguous,
    ByGrammar,
    BySpaces,
    NamesAreNumbers,
    Token,
    Tokens,
)
from gpu_simplex.io.model import FileModel, number
from gpu_simplex.io.text import TextFile

_MIRROR = {"<": ">", ">": "<", "=": "="}
#: A *word* is a name whatever it spells.
_NAMES = ("name", "word")


def read_lp(file: TextFile) -> FileModel:
    """A solver's file is read as that solver means it, unless it has been edited out of shape."""
    ways: list[Tokens] = [ByGrammar(file)]
    if writer := lp_tokens.writer_of(file):
        # Anyone might start a file with a comment like PuLP's.
        ways.insert(int(writer == lp_tokens.PULP), BySpaces(file, writer))
    if not writer:  # Where the grammar fails, names may start with a digit, as linopy's do.
        ways.append(BySpaces(file, lp_tokens.ANYONE))
    errors = []
    while ways:
        reader = _Reader(ways.pop(0))
        try:
            model = reader.read()
        except NamesAreNumbers:
            ways.insert(0, BySpaces(file, str(writer), numbers_name=True))
        except FileError:
            raise
        except Ambiguous as error:
            if not (writer and ways):
                raise FileError(file.path, *error.args) from None
            errors.append(FileError(file.path, *error.args))
        except ValueError as error:
            errors.append(FileError(file.path, str(error), reader.line))
        else:
            if writer == lp_tokens.PULP and (line := reader.constant_line):
                reason = (
                    "PuLP writes no constant in a row, so this number could be a variable's name. "
                    "If it is, save the model as MPS; if not, move it to the right-hand side"
                )
                raise FileError(file.path, reason, line)
            return model
    raise max(reversed(errors), key=lambda error: error.line) if writer else errors[0]


class _Reader:
    def __init__(self, source: Tokens) -> None:
        self.source, self.tokens, self.model, self.line = source, iter(source), FileModel(), 0
        self.ahead: deque[Token] = deque()
        #: The first line with a constant among a row's terms.
        self.constant_line = 0
        #: Each row's name as the file gives it, or an empty string.
        self.labels: list[str] = []

    def peek(self, k: int = 0) -> Token:
        while len(self.ahead) <= k:
            self.ahead.append(next(self.tokens))
        return self.ahead[k]

    def take(self, *kinds: str, expected: str = "") -> Token:
        token = self.peek()
        self.line = token.line
        if token.kind in kinds:
            return self.ahead.popleft()
        if token.kind == "eof":
            raise ValueError("the file ends without End, so it may be truncated")
        if token.text in ("[", "^"):
            raise ValueError(
                "this is a quadratic term. Those may stand only in the objective, as in "
                "[ x ^ 2 + 2 x * y ] / 2, and quadratic constraints cannot be solved here"
            )
        if token.kind in ("other", "arrow"):
            raise ValueError(f"{quoted(token.text)} is not part of a linear program")
        hint = "; write numbers with a decimal point" if token.text == "," else ""
        raise ValueError(f"expected {expected}, found {quoted(token.text)}{hint}")

    def read(self) -> FileModel:
        model = self.model
        if self.peek().kind != "rows":
            self._objective()
        statements = dict(
            rows=self._constraint,
            cuts=self._cut,
            bounds=self._bound,
            integers=self._integer,
            binaries=self._binary,
            semis=self._semi,
        )
        self.binaries: list[int] = []
        expected = "+, - or a section such as Subject To"
        while True:
            while self.peek().kind == "other" and self.peek(1).kind in HEADINGS:
                self.take("other")  # An empty section says nothing.
            if (section := self.take(*statements, "end", expected=expected).kind) == "end":
                break
            while self.peek().kind not in (*HEADINGS, "eof"):
                statements[section]()
        self._trailer()
        if self.source.constant and not model.offset:
            model.offset = number(self.source.constant)
        model.warnings += self.source.doubts(model.columns)
        return self._finished()

    def _objective(self) -> None:
        model = self.model
        model.maximize = self.take("min", "max", expected="Minimize or Maximize").kind == "max"
        if self.peek().text.lower() in ("multi", "multi-objectives") and "Priority" in [
            self.peek(k).text.partition("=")[0] for k in range(6)
        ]:
            raise ValueError("the model has several objectives; only one can be read")
        self._label()
        terms, model.offset = self._expression(may_be_empty=True, is_objective=True)
        for j, value in terms:
            model.cost[j] += value

    def _trailer(self) -> None:
        """Words may follow End, but no more of a model."""
        if (first := self.peek()).kind != "eof":
            self.model.warnings.append(f"what follows End is ignored (line {first.line})")
        while self.peek().kind not in ("compare", "eof", *HEADINGS):
            self.ahead.popleft()
        self.take("eof", expected="nothing after End")

    def _finished(self) -> FileModel:
        model = self.model
        if negative := model.negative_uppers():
            model.warnings.append(
                f"{model.some_names(negative)}: a negative upper bound with no lower bound; the "
                "lower bound stays 0, the LP format's convention, so the model is infeasible"
            )
        for j in self.binaries:
            model.make_binary(j)
        self._name_rows()
        return model

    def _name_rows(self) -> None:
        """An unnamed row is named for its place, as CPLEX does. Namesakes are numbered."""
        counts, seen, names = Counter(self.labels), Counter[str](), dict[str, int]()
        for i, label in enumerate(self.labels):
            seen[label] += 1
            name = f"{label}#{seen[label]}" if label else f"c{i + 1}"
            while name in counts or name in names:
                name += "_"
            names[label if label and counts[label] == 1 else name] = i
        self.model.rows = names
        if shared := [label for label, count in counts.items() if label and count > 1]:
            others = f", and so do the rows of {len(shared) - 1:,} other names" * (len(shared) > 1)
            self.model.warnings.append(
                f"{counts[shared[0]]:,} rows are named {quoted(shared[0])}; they get #1, #2 and so "
                f"on after the name, in the file's order{others}"
            )

    def _label(self) -> str | None:
        if self.peek().kind not in (*_NAMES, "number") or self.peek(1).kind != "colon":
            return None
        label = self.take(*_NAMES, "number").text
        self.take("colon")
        return label

    def _sign(self) -> float:
        sign = 1.0
        while self.peek().kind == "sign":
            sign *= -1.0 if self.take("sign").text == "-" else 1.0
        return sign

    def _is_constant(self, k: int) -> bool:
        token = self.peek(k)
        is_infinity = token.kind == "name" and token.text.lower() in ("inf", "infinity")
        return token.kind == "number" or is_infinity

    def _constant(self) -> float:
        sign = self._sign()
        kind = self.peek().kind if self._is_constant(0) else "number"
        return sign * number(self.take(kind, expected="a number").text, bound=True)

    def _comparison(self) -> str:
        text = self.take("compare", expected="+, -, <=, >= or =").text
        return text.strip("=") or "="

    def _expression(
        self, *, may_be_empty: bool, is_objective: bool = False
    ) -> tuple[list[tuple[int, float]], float]:
        terms: list[tuple[int, float]] = []
        constant = 0.0
        is_empty = self.peek().kind not in ("sign", "number", *_NAMES) and self.peek().text != "["
        if may_be_empty and is_empty:
            return terms, constant
        while True:
            value, has_number = self._sign(), self.peek().kind == "number"
            if has_number:
                value *= number(self.take("number").text)
            starred = has_number and self.peek().text == "*" and self.take("stray")
            if is_objective and self._skips("["):
                self._products(value)
            elif has_number and not starred and self.peek().kind not in _NAMES:
                constant += value
            else:
                terms.append((self._variable(), value))
            if self.peek().kind != "sign":
                return terms, constant

    def _skips(self, text: str) -> bool:
        """Take the next token if it is this one, of whatever kind."""
        return self.peek().text == text and bool(self.take(self.peek().kind))

    def _products(self, factor: float) -> None:
        """Read what follows an opening bracket, and any divisor, into the objective."""
        products: list[tuple[int, int, float]] = []
        while not self._skips("]"):
            if products and self.peek().kind != "sign":
                self.take(expected="+, - or ]")
            value = self._sign()
            if self.peek().kind == "number":
                value *= number(self.take("number").text)
                self._skips("*")
            first = second = self._variable()
            if self._skips("*"):
                second = self._variable()
            elif not (self._skips("^") and number(self.take("number", expected="2").text) == 2):
                raise ValueError("each term in brackets has to be a square or a product of two")
            products.append((first, second, value))
        if self.peek().kind in (*_NAMES, "stray") and self.peek().text.startswith("/"):
            text = self.take(*_NAMES, "stray").text[1:] or self.take("number", expected="2").text
            if number(text) != 2:
                raise ValueError(f"the bracket is divided by {text}; only 2 is allowed")
            factor /= 2
        for first, second, value in products:
            self.model.add_product(first, second, factor * value)

    def _variable(self) -> int:
        kind, name, _ = self.take(*_NAMES, expected="a variable")
        is_mistake = name.lower() in ("inf", "infinity", "nan", ".") or name.endswith(";")
        if kind == "name" and is_mistake:
            raise ValueError(f"expected a variable, found {quoted(name)}")
        return self.model.column(name)

    def _leading_side(self) -> list[tuple[str, float]]:
        """The ``3 <=`` of ``3 <= x``, as it would read on the right."""
        k = int(self.peek().kind == "sign")
        if not self._is_constant(k) or self.peek(k + 1).kind != "compare":
            return []
        value = self._constant()
        return [(_MIRROR[self._comparison()], value)]

    def _sides(self, sides: list[tuple[str, float]]) -> dict[str, float]:
        if not sides or self.peek().kind == "compare":
            sides.append((self._comparison(), self._constant()))
        if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"<", ">"}:
            raise ValueError("a double inequality must point one way, as in 1 <= x <= 2")
        return {side: value for sign, value in sides for side in ("<>" if sign == "=" else sign)}

    def _row(self) -> tuple[str | None, list[tuple[int, float]], float, float, str]:
        name = self._label()
        sides = self._leading_side()
        is_bare = name is None and not sides and self.peek().kind == "compare"
        if is_bare and self._could_end_range():
            raise Ambiguous(
                "this line starts with a comparison, so it is a row with no terms, or else the end "
                "of a range. Give the row a name, or write the range as in 1 <= x + y <= 2",
                self.peek().line,
            )
        terms, constant = self._expression(may_be_empty=name is not None or is_bare)
        self.constant_line = self.constant_line or self.line * bool(constant)
        limits = self._sides(sides)
        following = self.peek()
        if following.line == self.line and following.kind != "eof" and self.peek(1).kind != "colon":
            self.take(expected="a new line after the right-hand side, which must be one number")
        lower, upper = limits.get(">", -math.inf) - constant, limits.get("<", math.inf) - constant
        return name, terms, lower, upper, next(iter(limits)) if len(limits) == 1 else "="

    def _could_end_range(self) -> bool:
        """Whether the next comparison would give the last row the bound that it lacks."""
        model, side = self.model, self.peek().text.strip("=")
        bounds = dict(zip("><", (model.row_lower, model.row_upper), strict=True)).get(side)
        return bool(bounds) and math.isinf(bounds[-1])  # type: ignore[index]

    def _constraint(self) -> None:
        name, terms, lower, upper, sense = self._row()
        i = self.model.add_row(str(len(self.labels)), lower, upper, sense)
        self.labels.append(name or "")
        for j, value in terms:
            self.model.add_entry(i, j, value)

    def _cut(self) -> None:
        self._row()
        self.model.cuts += 1

    def _bound(self) -> None:
        sides = self._leading_side()
        j = self._variable()
        if not sides and self.peek().text.lower() == "free":
            self.take(*_NAMES)
            # CBC writes the range from -inf to u as `x <= u`, and then `x Free`.
            limits = {">": -math.inf, "<": self.model.upper.get(j, math.inf)}
            if limits["<"] < math.inf and not self.source.is_by_cbc:
                raise Ambiguous(
                    f"{self.model.some_names([j])} is free after an upper bound, which CBC keeps "
                    "and other solvers drop; write -inf <= x <= u, or delete that bound",
                    self.line,
                )
        else:
            limits = self._sides(sides)
        for side, value in limits.items():
            self.model.set_bound(side == "<", j, value)

    def _integer(self) -> int:
        j = self._variable()
        self.model.integers[j] = None
        return j

    def _binary(self) -> None:
        self.binaries.append(self._integer())

    def _semi(self) -> None:
        self.model.semis[self._variable()] = None
