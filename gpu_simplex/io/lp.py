"""Reading the CPLEX LP format."""

import math
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from gpu_simplex.io.model import Model, number
from gpu_simplex.io.text import FileError, TextFile, quoted

_HEADINGS = {
    "min": r"min(imi[sz]e|imum)?",
    "max": r"max(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integers": r"gen(erals?)?|integers?",
    "binaries": r"bin(ary|aries)?",
    "other": r"semi-continuous|semis?|sos|user\s+cuts|lazy\s+constraints|general\s+constraints",
    "end": r"end",
}
# A heading starts a line. Before an operator or a label's colon, the word is a name instead.
_HEADING = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{k}>{_HEADINGS[k]})" for k in reversed(_HEADINGS)) + r")"
    r"(?:\s*:\s*$|(?=\s|$))",
    re.I,
)
_NAME_PART = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<compare><=|>=|=<|=>|==|[<>=])|(?P<arrow>->)|(?P<sign>[+-])|(?P<colon>:)"
    rf"|(?P<name>(?![,.;]){_NAME_PART}(?:{_NAME_PART}|\[[\w,.]*\])*)|(?P<stray>\S)"
)
_MIRROR = {"<": ">", ">": "<", "=": "="}


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def _tokens(file: TextFile) -> Iterator[_Token]:
    line, started = 0, False
    for line, text in enumerate(file.lines(), 1):
        text = re.sub(r"\\\*.*?\*\\|\\.*", " ", text)
        if heading := _HEADING.match(text):
            kind, rest = heading.lastgroup or "", text[heading.end() :]
            is_name = re.match(r"\s*([:<>=+]|-\s|free\b)", rest, re.I) or kind in ("min", "max")
            if not started or not is_name:
                yield _Token(kind, heading.group().strip(), line)
                text = rest
        for match in _TOKEN.finditer(text):
            yield _Token(match.lastgroup or "", match.group(), line)
        started = started or bool(heading)
    while True:
        yield _Token("eof", "the end of the file", line)


def read_lp(file: TextFile) -> Model:
    reader = _Reader(_tokens(file))
    try:
        return reader.read()
    except FileError:
        raise
    except ValueError as error:
        raise FileError(file.path, str(error), reader.line) from None


class _Reader:
    def __init__(self, tokens: Iterator[_Token]) -> None:
        self.tokens, self.model, self.line = tokens, Model(), 0
        self.ahead: deque[_Token] = deque()

    def peek(self, k: int = 0) -> _Token:
        while len(self.ahead) <= k:
            self.ahead.append(next(self.tokens))
        return self.ahead[k]

    def take(self, *kinds: str, expected: str = "") -> _Token:
        token = self.peek()
        self.line = token.line
        if token.kind in kinds:
            return self.ahead.popleft()
        if token.kind == "eof":
            raise ValueError("the file ends without End, so it may be truncated")
        if token.text in ("[", "^"):
            raise ValueError("this is a quadratic term; only linear programs can be read")
        if token.kind in ("other", "arrow"):
            raise ValueError(f"{quoted(token.text)} is not part of a linear program")
        hint = "; write numbers with a decimal point" if token.text == "," else ""
        raise ValueError(f"expected {expected}, found {quoted(token.text)}{hint}")

    def read(self) -> Model:
        model = self.model
        model.maximize = self.take("min", "max", expected="Minimize or Maximize").kind == "max"
        self._label()
        terms, model.offset = self._expression(may_be_empty=True)
        for j, value in terms:
            model.cost[j] += value
        statements = dict(
            rows=self._constraint, bounds=self._bound, integers=self._integer, binaries=self._binary
        )
        self.binaries: list[int] = []
        expected = "+, - or a section such as Subject To"
        while (section := self.take(*statements, "end", expected=expected).kind) != "end":
            while self.peek().kind not in (*_HEADINGS, "eof"):
                statements[section]()
        self.take("eof", expected="nothing after End")
        return self._finished()

    def _finished(self) -> Model:
        model = self.model
        if negative := model.negative_uppers():
            model.warnings.append(
                f"{model.some_names(negative)}: a negative upper bound with no lower bound; the "
                "lower bound stays 0, the LP format's convention, so the model is infeasible"
            )
        for j in self.binaries:
            model.lower[j] = max(model.lower.get(j, 0.0), 0.0)
            model.upper[j] = min(model.upper.get(j, 1.0), 1.0)
        rows: dict[str, int] = {}
        for name, i in model.rows.items():
            if name.startswith(" "):  # An unnamed row is named for its place, as CPLEX does.
                name = f"c{i + 1}"
                while name in model.rows:
                    name += "_"
            rows[name] = i
        model.rows = rows
        return model

    def _label(self) -> str | None:
        if self.peek().kind not in ("name", "number") or self.peek(1).kind != "colon":
            return None
        label = self.take("name", "number").text
        self.take("colon")
        return label

    def _sign(self) -> float:
        sign = 1.0
        while self.peek().kind == "sign":
            sign *= -1.0 if self.take("sign").text == "-" else 1.0
        return sign

    def _is_constant(self, k: int) -> bool:
        token = self.peek(k)
        return token.kind == "number" or token.text.lower() in ("inf", "infinity")

    def _constant(self) -> float:
        sign = self._sign()
        kind = self.peek().kind if self._is_constant(0) else "number"
        return sign * number(self.take(kind, expected="a number").text, bound=True)

    def _comparison(self) -> str:
        text = self.take("compare", expected="+, -, <=, >= or =").text
        return text.strip("=") or "="

    def _expression(self, *, may_be_empty: bool) -> tuple[list[tuple[int, float]], float]:
        terms: list[tuple[int, float]] = []
        constant = 0.0
        if may_be_empty and self.peek().kind not in ("sign", "number", "name"):
            return terms, constant
        while True:
            value, has_number = self._sign(), self.peek().kind == "number"
            if has_number:
                value *= number(self.take("number").text)
            starred = has_number and self.peek().text == "*" and self.take("stray")
            if has_number and not starred and self.peek().kind != "name":
                constant += value
            else:
                terms.append((self._variable(), value))
            if self.peek().kind != "sign":
                return terms, constant

    def _variable(self) -> int:
        name = self.take("name", expected="a variable").text
        if name.lower() in ("inf", "infinity", "nan") or name.endswith(";"):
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

    def _constraint(self) -> None:
        model, name = self.model, self._label()
        sides = self._leading_side()
        terms, constant = self._expression(may_be_empty=name is not None)
        limits = self._sides(sides)
        following = self.peek()
        if following.line == self.line and following.kind != "eof" and self.peek(1).kind != "colon":
            self.take(expected="a new line after the right-hand side, which must be one number")
        lower, upper = limits.get(">", -math.inf) - constant, limits.get("<", math.inf) - constant
        i = model.add_row(name or f" {len(model.rows)}", lower, upper)
        for j, value in terms:
            model.add_entry(i, j, value)

    def _bound(self) -> None:
        sides = self._leading_side()
        j = self._variable()
        if not sides and self.peek().text.lower() == "free":
            self.take("name")
            limits = {">": -math.inf, "<": math.inf}
        else:
            limits = self._sides(sides)
        for side, value in limits.items():
            (self.model.lower if side == ">" else self.model.upper)[j] = value

    def _integer(self) -> int:
        j = self._variable()
        self.model.integers.setdefault(j, self.line)
        return j

    def _binary(self) -> None:
        self.binaries.append(self._integer())
