"""The lines of a time file or a stoch file, with the section that each is in."""

from collections.abc import Callable, Collection

from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.mps import fields_by_column
from gpu_simplex.io.text import TextFile

#: Takes a line's words and its number.
Handler = Callable[[list[str], int], None]


def read_lines(
    file: TextFile, sections: Collection[str], on_heading: Handler, on_data: Handler
) -> None:
    """Hand over each line up to ENDATA. A `ValueError` from a handler gets the line's place.

    Only fixed format allows spaces in names, so it is tried for a line that fails as free format.
    """
    line, has_ended = 0, False
    try:
        for line, text in enumerate(file.lines(), 1):
            words = _without_comment(text.split())
            if not words or text[0] == "*":
                continue
            first, is_at_margin = words[0].upper(), not text[0].isspace()
            if has_ended:
                if is_at_margin and first in sections:
                    raise ValueError(f"{first} comes after ENDATA; remove one or the other")
            elif first in ("ENDATA", "ENDDATA") and len(words) == 1:
                has_ended = True
            elif is_at_margin and first in sections:
                on_heading([word.upper() for word in words], line)
            elif is_at_margin and len(words) < 3:
                raise ValueError(f"unknown section {quoted(words[0])}")
            else:
                _either_way(on_data, words, text, line)
        if not has_ended:
            raise ValueError("the file ends without ENDATA, so it may be truncated")
    except FileError:
        raise
    except ValueError as error:
        raise FileError(file.path, str(error), line) from None


def _without_comment(words: list[str]) -> list[str]:
    return words[: next((k for k, word in enumerate(words) if word in ("*", "$")), None)]


def _either_way(on_data: Handler, words: list[str], text: str, line: int) -> None:
    try:
        on_data(words, line)
    except ValueError as error:
        fields = list(filter(None, fields_by_column(text)))
        if fields == words or " ".join(fields).split() != words:
            raise
        try:
            on_data(fields, line)
        except ValueError:
            raise error from None
