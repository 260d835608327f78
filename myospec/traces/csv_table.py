"""Splits the text of a log into a header and rows of cells, whatever its delimiter and its preamble."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from myospec.errors import InputError
from myospec.files import PathLike, read_text
from myospec.traces.headings import Heading, heading

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 20_000  # lines
_RIVALS_WITHIN = 200  # lines after a header that has every column
LONGEST_HEADER = 100_000  # characters
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-ZÄÖÜ/0]+[!?]|#*[,;\t|])")  # begins a row of data, not a comment
_WORD = re.compile(r"(?<![\d.])[^\W\d]")  # which a row of numbers and timestamps lacks
_END = "\ufffe"  # a last line, which a quote that is never closed would swallow


class Table(NamedTuple):
    name: str
    header: list[Heading]
    header_row: int | None
    numbers: Sequence[int]  # of each row, in the file
    cells: Callable[[int], list[str]]  # of a column
    delimiter: str = ","

    def place(self, row: int | None = None) -> str:
        """Of a row of data, or of the header."""
        number = self.header_row if row is None else self.numbers[row]
        return self.name if number is None else f"{self.name}, row {number}"


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (re.findall(r"\S+(?: [\[(]\S*[\])])?", line.lstrip("#% ")) for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def header_at(lines: Sequence[str], number: int, delimiter: str) -> tuple[list[Heading], int]:
    """The headings, and the lines that they take."""
    most = 1 + _RIVALS_WITHIN * (lines[number].count('"') % 2)
    text = itertools.islice(lines, number, number + most) if most > 1 else [lines[number]]
    try:
        cells = next(_split((line[:LONGEST_HEADER] for line in text), delimiter), [])
    except csv.Error:
        cells = []
    return [heading(cell) for cell in cells], 1 + sum(cell.count("\n") for cell in cells)


def _find_header(lines: Sequence[str], share_found: Callable[[list[Heading]], float]) -> tuple[int, str]:
    """The line and the delimiter that give the most of the wanted columns."""
    best, most = (0, ","), 0.0
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        if most == 1 and number > best[0] + _RIVALS_WITHIN:
            break
        for delimiter in _DELIMITERS if _WORD.search(line) else ():
            share = share_found(header_at(lines, number, delimiter)[0]) if delimiter in line + "," else 0.0
            if share > most or (share == most > 0 and best[1] == " " != delimiter):
                best, most = (number, delimiter), share
    return best


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "```")) and not _SPREADSHEET_ERROR.match(line)


def _records(path: PathLike, lines: Sequence[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its first line. A quoted cell may go on over several."""
    began = 0

    def uncommented() -> Iterator[str]:
        nonlocal began
        for number, line in enumerate(itertools.chain(itertools.islice(lines, first, None), [_END]), first + 1):
            if began or not _is_comment(line):
                began = began or number
                yield line

    try:
        for row in _split(uncommented(), delimiter):
            if row == [_END]:
                return
            if row and _END in row[-1]:
                break
            yield began, row
            began = 0
    except csv.Error:
        pass
    raise InputError(f"{path}, row {began}: a quoted cell is not closed")


def read_table(path: PathLike, share_found: Callable[[list[Heading]], float]) -> Table:
    """`share_found` says how much of what is wanted a header has, from 0 to 1."""
    lines = read_text(path).split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty")
    line, delimiter = _find_header(lines, share_found)
    header, height = header_at(lines, line, delimiter)
    width = len(header)
    numbers = list[int]()
    rows = list[list[str]]()
    for number, row in _records(path, lines, line + height, delimiter) if share_found(header) == 1 else ():
        # Between spaces an empty cell leaves no mark, so a short row's cells cannot be placed.
        if (len(row) > width and "".join(row[width:]).strip()) or (delimiter == " " and 0 < len(row) < width):
            raise InputError(f"{path}, row {number}: it has {len(row)} cells, but the header has {width}")
        if "".join(row).strip():
            numbers.append(number)
            rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
    return Table(str(path), header, line + 1, numbers, lambda k: [row[k] for row in rows], delimiter)
