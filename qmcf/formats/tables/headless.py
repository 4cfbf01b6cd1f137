"""Rows without headings: a plain list of links, once all that merely looks like one is ruled out."""

import re
from collections.abc import Mapping

from qmcf.base.errors import InputError
from qmcf.formats.headings import ENDS, means
from qmcf.formats.limits import HEADING_COLUMNS, HEADING_ROWS
from qmcf.formats.notes import FormatError, Notes, listed, shown
from qmcf.formats.quantities import is_missing, is_number, without_numpy
from qmcf.formats.tables.matrices import find_matrix, is_square, matrix_table, refuse_faulty_matrix
from qmcf.formats.tables.table import ALSO_NAMES, LINKS, Kind, Row, Table, no_headings, rejoined
from qmcf.formats.unread import looks_physical

_LEAD = re.compile(r"^[#%/\s]*+(?:[\w ]{1,30}[:=])?\s*+")  # As in "# Columns: ".
_SYNTAX = re.compile(r"[-=<>→↔]{2,}|[=→↔:]|.*[{};:]|[{\[(][^\])}]*")  # Of a language, and no node's name.
_FIX = "Remove the row, or put the headings source, target and capacity above it."
_NO_CAPACITY = re.compile(
    r"\b(length|distance|km|met(re|er)|delay|latency|cost|metric|loss|fidelit)", re.IGNORECASE
)


def headless_table(
    rows: list[Row], comments: str, separator: str | None, kind: Kind, fields: Mapping[str, str], notes: Notes
) -> Table:
    """The table of `rows`, none of which holds headings. `comments` are those at the top of the file."""
    numbered = {
        key: name for key, name in fields.items() if re.fullmatch(r"(\d{1,3}|weight)( ?\(.*\))?", name)
    }
    headings = None if numbered else _commented_headings(comments, rows, kind, fields)
    if not headings and (matrix := find_matrix(rows, kind, fields)):
        return matrix_table(matrix, kind, fields, notes, separator)
    refuse_faulty_matrix(rows, notes)
    if not rows or not (headings or (kind is LINKS and fields.keys() & ENDS <= numbered.keys())):
        raise no_headings(notes.place, kind, fields, rows)
    if kind is LINKS:
        rows = _without_counts(rows, notes)
    if not headings:
        if not numbered:
            _refuse_lookalikes(rows, notes)
        headings = _assumed_headings(rows, fields, numbered, notes)
        if headings[2:] == ["capacity"]:
            _question_third(comments, notes)
        say = notes.add if separator == " " else notes.warn
        read = dict.fromkeys([*ENDS, *numbered] if numbered else headings)
        say(f"There are no headings, so every row from row {rows[0][0]} on is read as {', '.join(read)}.")
    return Table(notes, headings, rows, separator, comments)


def _commented_headings(
    comments: str, rows: list[Row], kind: Kind, fields: Mapping[str, str]
) -> list[str] | None:
    """Headings from a comment such as `# source target length`, which NumPy writes."""
    for line in comments.split("\n"):
        text = re.sub(r"[<>]", "", _LEAD.sub("", line)).strip()
        cells = [cell.strip() for cell in re.split(r"[,;|\t]", text)]
        cells = cells if len(cells) > 1 else rejoined(text.split(), rows[-HEADING_ROWS:])
        words = [cell for cell in cells[1:HEADING_COLUMNS] if cell.casefold() not in ALSO_NAMES]
        later = all(sum(means(word, end, fields) for word in words) == 1 for end in ENDS)
        if later and rows and len(cells) == len(rows[-1][1]):
            return cells
        start = int(bool(rows) and len(cells) == len(rows[-1][1]) and cells[0].lower().endswith("id"))
        for first in {0, start}:
            ends, rest = cells[first : first + 2], cells[first + 2 : 10]
            if len(ends) == 2 and all(map(means, ends, ENDS, (fields, fields))):
                known = any(means(cell, key, fields) for cell in rest for key in (*kind.values, "weight"))
                fitting = bool(rows) and len(cells) == len(rows[-1][1])
                telling = (
                    first or len(cells) > 3 or any(looks_physical(c) or _NO_CAPACITY.match(c) for c in rest)
                )
                if known or (fitting and (telling or kind is not LINKS) and not any(map(is_number, rest))):
                    return cells
    return None


def _without_counts(rows: list[Row], notes: Notes) -> list[Row]:
    """The rows below the numbers of nodes and links, which many programs write first."""
    lone = next((i for i, (_, cells) in enumerate(rows[:3]) if len(cells) > 1 or not _is_count(cells[0])), 0)
    top, rest = rows[: lone or 1], rows[lone or 1 :]
    cells = [cell for _, row in top for cell in row]
    if not rest or len(cells) > 3 or not all(map(_is_count, cells)):
        return rows
    counts, names = [int(cell) for cell in cells], {name for _, row in rest for name in row[:2]}
    said = f"Row {top[0][0]} ({' '.join(cells)})"
    if len(counts) == 3:
        if counts[0] == counts[1] >= len(names) and counts[2] == len(rest):
            notes.warn(f"{said} is read as the size of a matrix and its number of entries.")
            return rest
        if counts[:2] == [len(names), len(rest)]:
            raise InputError(f"{notes.place}: {said} may be a link, or count the nodes and links. {_FIX}")
        return rows
    as_link = not lone and all(len(row) == 2 for _, row in rest)
    if _agree(counts, names, len(rest), strictly=as_link):
        (notes.add if lone else notes.warn)(f"{said} is read as a count of nodes or links, not as a link.")
        return rest
    if lone:
        raise FormatError(
            f"{notes.place}: the top counts {' and '.join(cells)}, but {len(names):,} nodes and "
            f"{len(rest):,} links follow. Mend the counts or remove them."
        )
    if all(len(row) > 2 for _, row in rest):
        raise InputError(
            f"{notes.place}: {said} is shorter than a link, but does not count the {len(names):,} nodes and "
            f"{len(rest):,} links below it. {_FIX}"
        )
    return rows


def _agree(counts: list[int], names: set[str], links: int, strictly: bool) -> bool:
    """Whether `counts` fit the rows below them. A node may have no link, and a link a row each way."""
    if len(counts) == 1:
        return counts[0] == links or counts[0] >= len(names)
    if strictly:
        highest = max((int(name) for name in names if _is_count(name)), default=None)
        fitting = len(names) == counts[0] or (len(names) < counts[0] and highest == counts[0] - 1)
        return counts[1] == links and fitting and (highest or 0) <= counts[0]
    nodes, rows = counts
    return (nodes >= len(names) and links in (rows, 2 * rows, rows / 2)) or counts == [links, len(names)]


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 10


def _refuse_lookalikes(rows: list[Row], notes: Notes) -> None:
    """Refuse what reads as an edge list, and reads at least as well as something else."""
    fix = "If it is an edge list, add the headings source, target and capacity."
    if len(rows) == 3 and is_square(rows):
        raise InputError(
            f"{notes.place} may be a matrix or an edge list. If a matrix, name its rows and columns. {fix}"
        )
    firsts = [cells[0].rstrip(":") for _, cells in rows]
    if len(rows) < 2 or len(set(firsts)) < len(firsts):
        return
    widths, arcs = {len(cells) for _, cells in rows}, {(c[0].rstrip(":"), n) for _, c in rows for n in c[1:]}
    known = {*firsts, *(cells[1] for _, cells in rows if len(cells) > 1)}
    if max(widths) > 2 and (
        all(arc[::-1] in arcs for arc in arcs) or (len(widths) > 1 and all(name in known for _, name in arcs))
    ):
        raise InputError(
            f"{notes.place} may be an adjacency list, with a node and its neighbours in each row, or an edge "
            f"list. If an adjacency list, end its name with .adjlist. {fix}"
        )


def _assumed_headings(
    rows: list[Row], fields: Mapping[str, str], numbered: Mapping[str, str], notes: Notes
) -> list[str]:
    """Two ends and perhaps a capacity. Fields may name any column by its number."""
    first, width = rows[0][1], max(len(cells) for _, cells in rows)
    asked = [name.partition("(")[0].strip() for name in numbered.values()]
    if numbered and len(first) > 1 and (len(first) == 2 or any(map(_is_value, first))):
        headings = [str(number) for number in range(1, width + 1)]
        headings[:2] = [
            name if name in asked or end in fields else end for end, name in zip(ENDS, "12", strict=True)
        ]
        return ["weight" if name == "3" and "weight" in asked else name for name in headings]
    if not (len(first) == 2 or (len(first) == 3 and _is_value(first[2]))):
        raise no_headings(notes.place, LINKS, fields, rows)
    for number, cells in rows:
        if cells[0].lower() in ("source", "from") and cells[1:2] and cells[1].lower() in ("target", "to"):
            raise no_headings(notes.place, LINKS, fields, rows)
        if not 2 <= len(cells) <= 3 or any(map(_SYNTAX.fullmatch, cells[:2])) or not _is_value(*cells[2:]):
            raise FormatError(
                f"{notes.place}, row {number}: {listed(cells)} is no link. A row of an edge list has two "
                "names and perhaps a number."
            )
    if (
        len(rows) > 1
        and not any(map(is_number, first))
        and all(is_number(n) for _, c in rows[1:] for n in c[:2])
    ):
        raise no_headings(notes.place, LINKS, fields, rows)
    return [*ENDS, "capacity"][:width]


def _is_value(cell: str = "") -> bool:
    return is_missing(cell) or bool(re.match(r"[-+−]?[.,]?\d", without_numpy(cell)))


def _question_third(comments: str, notes: Notes) -> None:
    """A third column is a capacity only where the comments give no cause to think otherwise."""
    for line in comments.split("\n"):
        words = _LEAD.sub("", line).replace(",", " ").split()
        heading = len(words) == 3 and all(map(means, words, ENDS, ({}, {}))) and not is_number(words[2])
        if (heading or _NO_CAPACITY.search(line)) and not re.search(r"(?i)capacit|pairs", line):
            notes.require(
                "capacity",
                f"a third column is a capacity, but a comment says {shown(line)}. "
                "Say what it holds, with --field length=3 or --field capacity=3.",
            )
