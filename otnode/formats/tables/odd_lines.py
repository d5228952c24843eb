"""Rows and columns of an assignment that are unlike their fellows, and so may be no person or job."""

import re
from collections.abc import Collection

from otnode.formats import vocabulary as v
from otnode.formats.headings import chosen_role, meaning_of, without_unit, words_of
from otnode.formats.options import Options
from otnode.formats.sheet import is_number
from otnode.formats.tables.matrix import Matrix, margin_role
from otnode.formats.tables.matrix_body import lines_of, numbers_in

_FAR_APART = 2
"""The costs of real nodes overlap. Ages, ids and quotas tend to lie beyond all of them by this factor."""
_NEVER_NODES = ("id", "no", "nr", "number", "age", "zip", "postcode")
"""Code, Index and Phone are as likely to be jobs."""
_DESCRIPTIONS = (v.IDENTIFIERS | v.TRAITS) - {"k"}


def doubt_odd_lines(matrix: Matrix, options: Options, with_amounts: Collection[str]) -> None:
    """Where no amount vouches for a row or column, one that is unlike its fellows may be no node."""
    sheet = matrix.sheet
    if not any(name in with_amounts for name in matrix.row_names()):
        _doubt_numbers_as_names(matrix, options)
    for at in list(matrix.columns):
        name, words = matrix.header.text(at), words_of(matrix.header.text(at).partition("(")[0])
        is_label = name == "#" or (words and words[-1] in _NEVER_NODES)
        if (
            is_label
            and name not in with_amounts
            and not chosen_role(name, options.columns)
            and len(matrix.columns) > 1
        ):
            matrix.columns.remove(at)
            sheet.warn(
                matrix.header, f"ignored the column {name!r}; if it is a node, give --column '{name}=id'"
            )
    is_square = len(matrix.rows) == len(matrix.columns)
    for lines, role in zip(lines_of(matrix), ("demand", "supply"), strict=True):
        numbers = [numbers_in(matrix, line) for line in lines]
        tops = sorted((max(own, default=0) for own in numbers), reverse=True)
        for place, (line, own) in enumerate(zip(lines, numbers, strict=True)):
            if line.name in with_amounts or chosen_role(line.name, options.columns) or len(lines) < 3:
                continue
            # A square matrix needs all its lines, so it takes more to doubt one.
            is_odd = len(own) > 1 and min(own) > _FAR_APART * (1 + is_square) * tops[1] > 0
            if not is_square:
                is_odd |= bool(margin_role(line.name, {})) or without_unit(line.name) in _DESCRIPTIONS
            if not is_square and place in (0, len(lines) - 1):
                is_odd |= _is_unlike(own, numbers[:place] + numbers[place + 1 :], line.what == "column")
            if is_odd:
                flags = ", ".join(f"--column '{line.name}={each}'" for each in ("ignore", role, "id"))
                note = f"the {line.what} {line.name[:40]!r} is read as a node, but it is unlike the others"
                sheet.warn(line.row, f"{note}; settle it with one of {flags} (which keeps it)")


def _is_unlike(own: list[float], others: list[list[float]], may_count: bool) -> bool:
    """A line of zeros is a dummy, as textbooks add."""
    if not all(own) or len(own) < 3:
        return False
    is_unranked = len(others) > 2 and {tuple(sorted(line)) for line in others} == {tuple(sorted(others[0]))}
    is_level = len(set(own)) == 1 and all(len(set(line)) > 1 for line in others)
    is_far_below = _FAR_APART * max(own) < min(map(min, others))
    is_odd = is_level or is_far_below or (may_count and own == list(range(1, len(own) + 1)))
    return sorted(own) != sorted(others[0]) if is_unranked else is_odd


def _doubt_numbers_as_names(matrix: Matrix, options: Options) -> None:
    """With no column of names, the first costs would pass for them."""
    corner, names = matrix.corner(), matrix.row_names()
    is_known = bool(meaning_of(corner, options.columns).role) or bool(re.search(r"[\\/#]", corner))
    if not corner or is_known or (v.IDENTIFIERS | v.PERFORMERS).intersection(words_of(corner)):
        return
    if all(map(is_number, matrix.column_names())) and len(names) + 1 == len(matrix.columns):
        note = f"the row {corner!r} is read as the columns' names"
        matrix.sheet.warn(matrix.header, f"{note}; if it has costs, add a row of names above it")
    if not all(map(is_number, names)):
        return
    ids = [int(name) for name in names if name.isdecimal() and len(name) < 19]
    highest = max((max(numbers_in(matrix, line), default=0) for line in lines_of(matrix)[0]), default=0)
    cause = f"the rows have no names, unless the numbers under {corner!r} are their names"
    advice = f"add a column of names, or give --column '{corner}=id'"
    if len(set(ids)) < len(names) or not (ids == sorted(ids) or min(ids) > _FAR_APART * highest):
        raise matrix.sheet.fault(matrix.header, f"{cause}; {advice}")
    if ids != list(range(1, len(ids) + 1)) or len(ids) == len(matrix.columns) + 1:
        matrix.sheet.warn(matrix.header, f"{cause}, as is assumed; {advice}")
