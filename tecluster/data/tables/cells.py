"""Find a table's delimiter, its header and its rows among titles, comments and empty lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from tecluster.data.memory import require_memory
from tecluster.data.tables.numbers import is_missing, is_number
from tecluster.data.text import decode
from tecluster.messages import InputError, counted, notify

_DELIMITERS = ("\t", ";", "|", ",", " ")  # The later ones also occur within cells.
_SAMPLED_ROWS = 60
_MEMORY_PER_BYTE = 25  # as Python's strings and lists
_COMMENT = re.compile(r"\"?(#(?![A-Z/0]+[!?]|N/?[AVD]\b|#{3,}[,;\t|])|%|//)")  # but for a spreadsheet's errors
_STATED_DELIMITER = re.compile(r"\"?sep=(.)\"?", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GLUED_NUMBERS = re.compile(r"[-+.0-9eE]*[,;|\s][-+.0-9eE,;|\s]*|[0-9]+\s.*\s-?[0-9]+")  # by a wrong delimiter
_UNIT = re.compile(r"[(\[]?([mµμunpf]?[sVT]|sec|fT/cm|T/m|a\.?u\.?|samples?|-)?[)\]]?", re.IGNORECASE)


class Row(NamedTuple):
    line: int  # counted from 1, as editors do
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """Without the empty cells at its end, with which spreadsheets fill up rows."""
        return self.cells[: max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)]


class Table(NamedTuple):
    names: list[str] | None
    columns: list[Sequence[str]]
    lines: list[int]
    delimiter: str
    encoding_is_guessed: bool
    empty_lines: list[int]  # between rows


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    if delimiter == " ":
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def read_cells(path: Path, encoding: str | None, has_header: bool | None, is_known: Callable[[str], bool]) -> Table:
    """`is_known` tells the names that show a line to be the header, even a comment as NumPy writes it."""
    require_memory(_MEMORY_PER_BYTE * path.stat().st_size, "Reading the table", "Save the samples as .npy instead.")
    text = decode(path.read_bytes(), encoding)
    lines: list[tuple[int, str]] = []
    comments, delimiter = [], None
    for number, line in enumerate(text.content.split("\n"), 1):
        if not lines and (stated := _STATED_DELIMITER.fullmatch(line.strip(" "))):
            delimiter = stated[1]
        elif _COMMENT.match(line.lstrip()):
            comments.append((number, line.lstrip("#%/ ")))
        elif line.strip(' \t;,|"\u00a0'):
            lines.append((number, line))
    if not lines:
        raise InputError("The table has no rows. Save it again.")
    # Titles come first, so the later half shows what a row looks like.
    later = lines[len(lines) // 2 :]
    sample = [line for _, line in later[:: max(1, len(later) // _SAMPLED_ROWS)]]
    delimiter = delimiter or _delimiter(sample)
    rows = [Row(number, split(line, delimiter)) for number, line in lines]
    width, first = _find_body(rows, [Row(0, split(line, delimiter)) for line in sample])

    if first == 0 and has_header is not False:
        above = [Row(number, split(line, delimiter)) for number, line in comments if number < rows[0].line][-1:]
        if above and width <= len(above[0].filled) <= len(rows[0].cells):
            if has_header or any(map(is_known, above[0].cells)):
                rows, first = above + rows, 1
            elif not any(map(is_number, above[0].cells)):
                notify(f"Line {above[0].line} is read as a comment. If it names the columns, give header=True.")
    if has_header is None and first and any(map(is_known, rows[first - 1].cells)):
        has_header = True
    names, body = _split_off_header(rows, first, width, has_header, delimiter)
    if names and len(names) > width:
        width = len(names)
    for row in body:
        if len(row.cells) != width and (len(row.cells) < width or len(row.filled) > width):
            raise InputError(
                f"Line {row.line} has {counted(len(row.filled), 'cell')}, but the table has {width} columns. Correct "
                "it, or start the line with # to leave it out. If the file is being copied, wait until it is complete."
            )
    columns: list[Sequence[str]] = [[row.cells[index] for row in body] for index in range(width)]
    taken = {number for number, _ in (*lines, *comments)}
    empty_lines = [number for number in range(body[0].line, body[-1].line) if number not in taken]
    return Table(names, columns, [row.line for row in body], delimiter, text.is_guessed, empty_lines)


def _delimiter(sample: list[str]) -> str:
    def n_clean_rows(delimiter: str) -> int:
        rows = (split(line, delimiter) for line in sample)
        return sum(
            len(cells) > 1
            and any(map(is_number, cells))
            and not any(_GLUED_NUMBERS.fullmatch(cell) and not is_number(cell) for cell in cells)
            for cells in rows
        )

    counts = {delimiter: n_clean_rows(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):
        raise InputError(
            f"Rows such as {sample[0][:60]!r} are no table of numbers. It needs at least two columns, parted by "
            "commas, semicolons, tabs or spaces."
        )
    # A few faulty rows must be named as such, and not change how all the others are read.
    return next(delimiter for delimiter, count in counts.items() if count > max(counts.values()) / 2)


def _find_body(rows: list[Row], sample: list[Row]) -> tuple[int, int]:
    """The number of columns, and the place of the first row of data."""
    n_cells = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    usual = [row for row in sample if len(row.cells) == n_cells]
    width = max(len(row.filled) for row in usual)
    numeric = [index for index in range(width) if sum(is_number(row.cells[index]) for row in usual) > len(usual) / 2]
    # Channels may be named by numbers, but for the first ones.
    early = (row.cells for row in rows[:_SAMPLED_ROWS] if len(row.cells) >= width and any(map(is_number, row.cells)))
    words = Counter((index, cells[index]) for cells in early for index in numeric if not is_number(cells[index]))
    labelled = {index for (index, word), count in words.items() if count > 1 and not is_missing(word)}
    numeric = [index for index in numeric if index not in labelled] or numeric
    for index, row in enumerate(rows):
        if len(row.cells) >= width:
            cells = [row.cells[column] for column in numeric]
            if any(cells) and all(is_number(cell) or is_missing(cell) for cell in cells):
                return width, index
    raise InputError("No row has numbers in the same columns as the others. Save one sample a row.")


def _split_off_header(
    rows: list[Row], first: int, width: int, has_header: bool | None, delimiter: str
) -> tuple[list[str] | None, list[Row]]:
    above, body = rows[:first], rows[first:]
    is_below_names = bool(above) and len(above[-1].filled) >= max(2, width - 1)
    if has_header is not False and not is_below_names and (has_header or _is_numbered_header(body)):
        above, body = [*above, body[0]], body[1:]
    elif has_header is None:
        _refuse_faulty_data(above)
    if not body:
        raise InputError("The table has no rows below its header. Save it again.")
    if has_header is False or not above:
        return None, body

    header, names = above[-1], above[-1].filled
    if len(above) > 1 and width <= len(above[-2].filled) <= len(body[0].cells) and all(map(_UNIT.fullmatch, names)):
        units = zip(above[-2].filled, header.cells + [""] * width, strict=False)
        return [f"{name}\n{unit}" for name, unit in units], body
    if len(names) == len(header.cells) == width - 1 and [row.cells[0] for row in body[:3]] == ["1", "2", "3"]:
        return ["", *names], body  # R leaves the numbers of its rows without a name.
    if width <= len(names) <= len(body[0].cells):
        return names, body
    if len(names) == 1 and delimiter != " " and not has_header:  # A title
        return None, body
    raise InputError(
        f"Line {header.line} has {counted(len(names), 'name')}, but the rows below it have {width} cells. Give each "
        "column one name, and put names with spaces and numbers with decimal commas in quotes. If the line is a title, "
        "give header=False."
    )


def _is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def _is_numbered_header(body: list[Row]) -> bool:
    """Whole numbers that count up, or stand above fractions, are the channels' names or their first sample."""

    def is_all_whole(row: Row) -> bool:
        return all(_is_whole(cell.lstrip("-")) for cell in row.filled if is_number(cell))

    cells = body[0].filled[not body[0].cells[0] :]
    if len(body) < 3 or not all(map(_is_whole, cells)) or len(set(cells)) < max(2, len(cells)):
        return False
    counts_up = cells in ([str(first + index) for index in range(len(cells))] for first in (0, 1))
    stands_out = not any(map(is_all_whole, body[1:_SAMPLED_ROWS]))
    if not (counts_up or stands_out):
        return False
    if counts_up and stands_out:
        notify(f"Line {body[0].line} is read as the channels' numbers. If it is their first sample, give header=False.")
        return True
    raise InputError(
        f"Line {body[0].line} holds whole numbers that may name the channels or be their first sample. "
        "Give header=True or header=False."
    )


def _refuse_faulty_data(above: list[Row]) -> None:
    """A first row of data with a fault must not pass for a header or a title."""
    for row in above:
        numbers = [cell for cell in row.filled if is_number(cell)]
        has_fraction = not all(map(_is_whole, numbers))
        follows_names = row is not above[0] and len(row.filled) == len(above[above.index(row) - 1].filled)
        is_like_data = row is above[-1] and (has_fraction or (follows_names and len(numbers) > 0))
        if is_like_data or len(numbers) == len(row.filled) > 1:
            raise InputError(
                f"Line {row.line} is neither a header nor a whole row of numbers: {', '.join(row.filled)[:60]}. "
                "Correct it, or start the line with # to leave it out. If it is the header, give header=True."
            )
