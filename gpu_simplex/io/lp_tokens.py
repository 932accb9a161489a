"""Cutting the CPLEX LP format into tokens: by its grammar, or at spaces as some solvers mean it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gpu_simplex.io.errors import quoted
from gpu_simplex.io.model import is_number
from gpu_simplex.io.text import TextFile

HEADINGS = {
    "min": r"min(imi[sz]e|imum)?",
    "max": r"max(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(\s+[123](?=\s*$))?",
    "bounds": r"bounds?",
    "integers": r"gen(erals?)?|integers?",
    "binaries": r"bin(ary|aries)?",
    "semis": r"semi-continuous|semis?",
    "cuts": r"user\s+cuts",
    "other": r"sos|pwlobj|general\s+constraints",
    "end": r"end",
}
# A heading starts a line. Before an operator or a label's colon, the word is a name instead.
_HEADING = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{k}>{HEADINGS[k]})" for k in reversed(HEADINGS)) + r")"
    r"(?:\s*:\s*$|(?=\s|$))",
    re.I,
)
_NAME_PART = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<compare><=|>=|=<|=>|==|[<>=])|(?P<arrow>->)|(?P<sign>[+-])|(?P<colon>:)"
    rf"|(?P<name>(?![,;]){_NAME_PART}(?:{_NAME_PART}|\[[^\s\[\]^*<>=]*\])*)|(?P<stray>\S)"
)
_COMMENT = re.compile(r"\\\*.*?\*\\|\\.*")
_CONSTANT = re.compile(r"\s*\\\* constant term = (\S+) \*\\\s*$")
_OPERATORS = dict.fromkeys("+-", "sign") | dict.fromkeys(("<=", ">=", "=", "<", ">"), "compare")
_OPERATORS |= {"->": "arrow", "[": "stray"}

GUROBI, SCIP, HIGHS, GLPK, PULP = "Gurobi", "SCIP", "HiGHS", "GLPK", "PuLP"
#: A writer that is not known, and so leaves no comment.
ANYONE = "anyone"
#: The sections that list names, each of which could be taken for a heading.
_LISTS = ("integers", "binaries", "semis")
#: The comment with which each starts a file, and the names that it writes.
_WRITERS = {
    GUROBI: (r"\\ LP format - for model browsing", r".+"),
    SCIP: (r"\\ SCIP STATISTICS", r".+"),
    HIGHS: (r"\\ File written by HiGHS", rf"{_NAME_PART}+"),
    GLPK: (r"\\\* Problem: .* \*\\\s*$", rf"(?![0-9]){_NAME_PART}+"),
    PULP: (r"\\\* .* \*\\\s*$", rf"{_NAME_PART}({_NAME_PART}|[:=])*"),
}


class Ambiguous(Exception):
    """The file can be read in two ways. Its arguments are the reason and the line."""


def _heading_or_name(word: str, line: int) -> Ambiguous:
    return Ambiguous(
        f"{quoted(word)} could be a heading, or the variable of that name; rename the variable, "
        "or save the model as MPS",
        line,
    )


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def writer_of(file: TextFile) -> str | None:
    for line in filter(None, map(str.strip, file.lines())):
        if not line.startswith("\\"):
            break
        for writer, (comment, _) in _WRITERS.items():
            if re.match(comment, line):
                return writer
    return None


def _ended(line: int) -> Iterator[Token]:
    while True:
        yield Token("eof", "the end of the file", line)


def names_within(word: str) -> list[str] | None:
    """The names that the grammar finds in a word, or None if it does not cut the word."""
    matches = list(_TOKEN.finditer(word))
    return [m.group() for m in matches if m.lastgroup == "name"] if len(matches) > 1 else None


class Tokens:
    """What the tokens leave out of a file."""

    def __init__(self, file: TextFile) -> None:
        self.file = file
        #: The objective's constant, which GLPK keeps in a comment.
        self.constant = ""
        self.is_by_cbc = False

    def _lines(self) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(self.file.lines(), 1):
            if "\\" in text and (constant := _CONSTANT.match(text)):
                self.constant = constant[1]
            self.is_by_cbc |= line == 1 and text.startswith("\\Problem name:")
            yield line, text

    def __iter__(self) -> Iterator[Token]:
        raise NotImplementedError

    def doubts(self, columns: dict[str, int]) -> Iterator[str]:
        """Once the file has been read: where its names could have been meant otherwise."""
        raise NotImplementedError


class ByGrammar(Tokens):
    """`x-y` subtracts, and `2x` multiplies."""

    def __init__(self, file: TextFile) -> None:
        super().__init__(file)
        self._spaces_operators = self._spaces_factors = self._has_tight_plus = False
        self._indents_headings = False
        self._hyphened: Token | None = None
        #: The names that have stood anywhere but on either side of such a hyphen.
        self._apart = set[str]()
        #: For each name, the word that it has been in every time, and whether that was twice.
        self._words: dict[str, tuple[Token, bool] | None] = {}

    def __iter__(self) -> Iterator[Token]:
        line, section, end = 0, "", None
        for line, text in self._lines():
            text = _COMMENT.sub(" ", text)
            if end is not None and text.strip():
                raise end
            if heading := _HEADING.match(text):
                kind, word = heading.lastgroup or "", heading.group().strip()
                rest = text[heading.end() :]
                is_name = re.match(r"\s*([:<>=+]|-\s|free\b)", rest, re.I) or kind in ("min", "max")
                if section and not is_name and word in self._words:
                    is_name = text[0].isspace() and not self._indents_headings
                    if kind == "end" and not is_name:  # That is clear if nothing follows it.
                        end = _heading_or_name(word, line)
                    elif section in _LISTS and not is_name:
                        raise _heading_or_name(word, line)
                if not section or not is_name:
                    self._indents_headings |= text[0].isspace()
                    yield Token(section := kind, word, line)
                    text = rest
            before = None
            for match in _TOKEN.finditer(text):
                yield Token(match.lastgroup or "", match.group(), line)
                self._note_spacing(before, match, line)
                before = match
        yield from _ended(line)

    def _note_spacing(self, before: re.Match[str] | None, match: re.Match[str], line: int) -> None:
        kind, text, last = match.lastgroup, match.string, before and before.lastgroup
        is_glued = before is not None and before.end() == match.start()
        if kind == "name":
            left, right = text[: match.start()], text[match.end() :]
            if not (left.endswith("-") or right.startswith("-")):
                self._apart.add(match.group())
            self._spaces_factors |= last == "number" and not is_glued
            word = None
            if before is not None and is_glued and last == "number":
                word = Token(kind, before.group() + match.group(), line)
            known = self._words.get(match.group(), ())
            if word is None or known is None or (known and known[0].text != word.text):
                self._words[match.group()] = None
            else:
                self._words[match.group()] = (known[0], True) if known else (word, False)
        elif before is not None and last == "name" and kind in ("sign", "compare"):
            is_followed = not text[match.end() : match.end() + 1].isspace()
            self._spaces_operators |= not is_glued and not is_followed
            if is_glued and is_followed and match.group() == "+":
                self._has_tight_plus = True
            elif is_glued and is_followed and match.group() == "-" and not self._hyphened:
                self._hyphened = Token("name", text[before.start() :].split()[0], line)

    def doubts(self, columns: dict[str, int]) -> Iterator[str]:
        remedy = "If it is one name, rename it, or save the model as MPS; if not, put spaces in it"
        if (word := self._hyphened) and self._spaces_operators and not self._has_tight_plus:
            if not self._apart.issuperset(names_within(word.text) or ()):
                reason = f"{quoted(word.text)} could be a subtraction, or a name. {remedy}"
                raise Ambiguous(reason, word.line)
            yield (
                f"{quoted(word.text)} (line {word.line}) is read as a subtraction, though the file "
                "spaces its other operators"
            )
        word = next((each[0] for each in self._words.values() if each and each[1]), None)
        if word and self._spaces_factors:
            reason = f"{quoted(word.text)} could be a number times a variable, or a name. {remedy}"
            raise Ambiguous(reason, word.line)


def _parts_in_brackets(word: str) -> list[str]:
    """Writers join a power to its variable, and a divisor to its bracket."""
    match = re.fullmatch(r"(.*)(\^)(2?)|(\])(/.*)", word)
    return [part for part in match.groups() if part] if match else [word]


class NamesAreNumbers(Exception):
    """A row has a number where a name belongs, so a number in the objective may be a name too."""


class BySpaces(Tokens):
    """Each word is one token, and its place says whether it is a name."""

    def __init__(self, file: TextFile, writer: str, *, numbers_name: bool = False) -> None:
        super().__init__(file)
        self._writer, self._numbers_name = writer, numbers_name
        self._is_name = re.compile(_WRITERS.get(writer, _WRITERS[HIGHS])[1]).fullmatch
        self._names = set[str]()
        #: These writers put no constant in a row, and accept a number as a name.
        self._is_lax = writer in (GUROBI, PULP)

    def _words(self) -> Iterator[Token]:
        """Headings, and words of the kind that their spelling and their line suggest."""
        line, section, end, has_bracket = 0, "", None, False
        for line, text in self._lines():
            text = re.sub(r"(?<!\S)\\.*", "", text)
            heading = None if text[:1].isspace() else _HEADING.fullmatch(text.rstrip())
            if end is not None and text.strip():
                raise end
            if heading and (self._writer != PULP or text.istitle()):
                # These may list a name at the margin.
                may_be_name = section in _LISTS and text.strip() in self._names
                if may_be_name and self._writer in (PULP, ANYONE):
                    end = _heading_or_name(text.strip(), line)
                    if heading.lastgroup != "end":
                        raise end
                section = heading.lastgroup or ""
                yield Token(section, text.strip(), line)
                continue
            words = text.split()
            if words and words[0].endswith(":") and len(words[0]) > 1:
                yield Token("label", words.pop(0)[:-1], line)
            if has_bracket := section in ("min", "max") and (has_bracket or "[" in words):
                words = [part for word in words for part in _parts_in_brackets(word)]
            kinds = [_OPERATORS.get(w) or ("number" if is_number(w) else "name") for w in words]
            if section in _LISTS:
                kinds = ["word"] * len(words)
            elif section == "bounds" and words:
                is_second = len(words) == 5 or kinds == ["number", "compare", "name"]
                if kinds == ["number", "compare", "number"] and words[2] in self._names:
                    is_second = words[0] not in self._names
                kinds = ["value" if kind == "number" else kind for kind in kinds]
                kinds[2 * is_second] = "word"
            yield from (Token(kind, word, line) for kind, word in zip(kinds, words, strict=True))
        yield from _ended(line)

    def __iter__(self) -> Iterator[Token]:
        words, last, in_objective = self._words(), "", True
        following = next(words)
        while True:
            (kind, text, line), following = following, next(words)
            in_objective = in_objective and kind != "rows"
            if kind == "number" and last != "compare":
                is_alone = following.kind not in ("name", "number")
                may_be_name = self._is_lax and (self._numbers_name or not in_objective)
                if last == "number" or (is_alone and (text[-1].isalpha() or may_be_name)):
                    kind = self._numeric_name(text)
            elif kind == "word" and is_number(text):
                self._numeric_name(text)
            if kind in ("number", "value"):
                if text[0] in "+-":
                    yield Token("sign", text[0], line)
                yield Token("number", text.lstrip("+-"), line)
            elif kind in ("name", "word", "label"):
                is_odd = self._writer in (HIGHS, ANYONE) and text[0].isdigit() and last != "number"
                is_known = self._is_name(text) and not (kind == "name" and is_odd)
                self._names.update([text] * (kind == "name"))
                yield Token("word" if is_known else "stray", text, line)
                yield from [Token("colon", ":", line)] * (kind == "label")
            else:
                yield Token(kind, text, line)
            last = "value" if last == "compare" and kind == "number" else kind

    def _numeric_name(self, text: str) -> str:
        if self._is_lax and not self._numbers_name and not text[-1].isalpha():
            raise NamesAreNumbers
        return "name"

    def doubts(self, columns: dict[str, int]) -> Iterator[str]:
        for name in columns if self._is_lax or self._writer == SCIP else ():
            parts = names_within(name)
            if (parts and all(part in columns for part in parts)) or (
                self._numbers_name and is_number(name) and not name[-1].isalpha()
            ):
                yield (
                    f"{quoted(name)} is read as a variable's name, since in {self._writer}'s files "
                    "only a space ends one, and rows have no constants"
                )
                return
