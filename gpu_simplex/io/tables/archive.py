"""Copying a workbook's cells, and nothing else, into an archive that openpyxl will read.

openpyxl refuses a whole workbook for a flaw in a colour or a margin, does not know the namespaces
of Strict Open XML, and gives no merged cells when it streams. python-calamine is faster and more
lenient. But it gives an error such as #DIV/0!, and a formula that was never calculated, as an empty
cell, which in a scenario table means the model's own value. It also allocates a sheet's whole
rectangle, however few of its cells are filled.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from openpyxl.utils.cell import range_boundaries

from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.input import BLOCK, Input, check_expansion
from gpu_simplex.io.scratch import Scratch

REMEDY = "save the sheet as CSV"
#: All but the sheets is held in memory, at many times its size. Labels are the strings.
_MOST_STRING_BYTES, _MOST_OTHER_BYTES = 128 << 20, 16 << 20
#: The most that one row of a sheet, or one string, may take.
_MOST_ROW_BYTES = 4 << 20
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": _MAIN.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": _RELATIONSHIPS.encode(),
}
_ROOT = re.compile(rb"<([\w.-]+:|)(\w+)[^>]*>")
_FONT = re.compile(rb"<((?:[\w.-]+:)?rPr)>.{0,2000}?</\1>|<(?:[\w.-]+:)?phoneticPr [^>]*/>", re.S)
#: A sheet may be cut before these. A sheet can have any number of each.
_IN_SHEET = rb"row|mergeCell|hyperlink|conditionalFormatting|dataValidation|ignoredError"
_MERGED = re.compile(rb"[<:]mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})[\"']")


class Range(NamedTuple):
    """Merged cells. Rows and columns count from 1, and the last of each is included."""

    first_column: int
    first_row: int
    last_column: int
    last_row: int


class Repacked:
    """A workbook cut down to its cells, made only once it is known not to expand hugely."""

    def __init__(self, source: Input) -> None:
        self.path, self.archive = source.path, Scratch()
        self.has_formulas = self.was_never_calculated = False
        #: The merged ranges, by the name of a sheet's part.
        self.merged: dict[str, list[Range]] = {}
        with source.raw() as raw, zipfile.ZipFile(raw) as given:
            members = given.infolist()
            check_expansion(self.path, source.size, sum(m.file_size for m in members), REMEDY)
            for member in members:  # zipfile stops at the size that a member states.
                check_expansion(self.path, member.compress_size, member.file_size, REMEDY)
            with zipfile.ZipFile(_Appending(self.archive), "w") as copy:
                for member in members:
                    with given.open(member) as part:
                        self._copy(member, part, copy)

    def _copy(self, member: zipfile.ZipInfo, part: IO[bytes], copy: zipfile.ZipFile) -> None:
        name, start = member.filename, part.read(1 << 16)
        if not name.lower().endswith((".xml", ".rels")):
            return
        if b"<!DOCTYPE" in start.replace(b"\0", b""):  # It has to come before the root.
            raise FileError(self.path, f"it has XML entities, which expand hugely; {REMEDY}")
        if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
            start = self._whole(member, start, part).decode("utf-16").encode()
            start = re.sub(rb"^<\?xml.*?\?>", b"", start)
        if (root := _ROOT.search(re.sub(rb"<!--.*?(-->|$)", _blanked, start, flags=re.S))) is None:
            return
        kind, prefix, rest = root[2], root[1], start[root.end() :]
        head = _transitional(start[: root.end()])
        pieces: Iterable[bytes]
        if kind == b"worksheet":
            pieces = chain([head], self._sheet(name, prefix, self._pieces(rest, part, _IN_SHEET)))
        elif kind == b"sst":
            self._check_size(member, _MOST_STRING_BYTES)
            pieces = chain([head], self._pieces(rest, part, b"si"))
        elif kind in (b"workbook", b"styleSheet", b"Types", b"Relationships"):
            content = _transitional(self._whole(member, start, part))
            self.was_never_calculated |= bool(re.search(rb'fullCalcOnLoad="(1|true)"', content))
            pieces = [_ESSENCE.get(kind, bytes)(content)]
        else:
            return
        with copy.open(name, "w", force_zip64=True) as target:
            target.writelines(pieces)

    def _check_size(self, member: zipfile.ZipInfo, most: int) -> None:
        if member.file_size > most:
            reason = f"its part {quoted(member.filename)} expands to over {most >> 20} MB"
            raise FileError(self.path, f"{reason}; {REMEDY}")

    def _whole(self, member: zipfile.ZipInfo, start: bytes, part: IO[bytes]) -> bytes:
        self._check_size(member, _MOST_OTHER_BYTES)
        return start + part.read()

    def _pieces(self, text: bytes, part: IO[bytes], tags: bytes) -> Iterator[bytes]:
        """The rest of a part without its fonts, cut only where one of the `tags` starts."""
        last_start = re.compile(rb".+(?=<(?:[\w.-]+:)?(?:" + tags + rb")[ >/])", re.S)
        for block in iter(partial(part.read, BLOCK), b""):
            text += block
            if whole := last_start.match(text):
                yield _without_fonts(whole[0])
                text = text[whole.end() :]
            if len(text) > _MOST_ROW_BYTES:
                raise FileError(self.path, f"one of its rows or texts expands hugely; {REMEDY}")
        yield _without_fonts(text)

    def _sheet(self, name: str, prefix: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """A sheet's rows alone. A stated size spares openpyxl a pass, and is not relied on."""
        opening, closing = b"<%bsheetData" % prefix, b"</%bsheetData>" % prefix
        merged, is_inside, piece = self.merged.setdefault(name, []), False, b""
        yield b'<%bdimension ref="A1"/>%b>' % (prefix, opening)
        for piece in pieces:
            rows, outside = (piece, b"") if is_inside else (b"", piece)
            if not is_inside and (found := re.search(re.escape(opening) + rb"\s*>", piece)):
                rows, outside, is_inside = piece[found.end() :], b"", True
            if closing in rows:
                (rows, _, outside), is_inside = rows.partition(closing), False
            self.has_formulas = self.has_formulas or bool(re.search(rb"[<:]f[ >/]", rows))
            merged += [Range(*range_boundaries(ref.decode())) for ref in _MERGED.findall(outside)]
            yield rows
        if is_inside or not re.search(rb"[/:]worksheet\s*>\s*$", piece):
            raise ValueError(f"{name} is cut short")
        yield closing + b"</%bworksheet>" % prefix


class _Appending(io.RawIOBase):
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch

    def write(self, content: Any) -> int:
        self._scratch.append(content)
        return len(content)


def _blanked(comment: re.Match[bytes]) -> bytes:
    return b" " * len(comment[0])


def _transitional(xml: bytes) -> bytes:
    for strict, usual in _STRICT.items():
        xml = xml.replace(strict, usual)
    return xml


def _without_fonts(xml: bytes) -> bytes:
    return _FONT.sub(b"", xml) if b"Pr" in xml else xml


def _bare(xml: bytes, lists: dict[str, tuple[str, ...]]) -> ElementTree.Element:
    """A part with only some of its root's children, and some attributes of them and theirs."""
    root = ElementTree.fromstring(xml)
    root.attrib.clear()
    root[:] = [child for child in root if child.tag.rpartition("}")[2] in lists]
    for child in root:
        kept = lists[child.tag.rpartition("}")[2]]
        for element in (child, *child):
            element.attrib = {k: v for k, v in element.attrib.items() if k in kept}
        for element in child:
            element[:] = []
    return root


def _sheets_alone(workbook: bytes) -> bytes:
    sheets = ("name", "sheetId", "state", f"{{{_RELATIONSHIPS}}}id")
    return ElementTree.tostring(_bare(workbook, dict(workbookPr=("date1904",), sheets=sheets)))


def _number_formats_alone(styles: bytes) -> bytes:
    """The styles cut down to their number formats, which tell dates and durations from numbers."""
    formats = _bare(styles, dict(numFmts=("numFmtId", "formatCode"), cellXfs=("numFmtId",)))
    return ElementTree.tostring(formats)


_ESSENCE = {b"workbook": _sheets_alone, b"styleSheet": _number_formats_alone}
