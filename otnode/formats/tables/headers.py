"""Which row of a table is its header, and whether it heads a list of arcs or of nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from otnode.formats import vocabulary as v
from otnode.formats.headings import ARC_ROLES, NODE_ROLES, Rank, meaning_of, stage_of, words_of
from otnode.formats.roles import NAMES
from otnode.formats.sheet import MAX_HEADER_ROW, Cell, Row, Sheet, is_number

AMOUNTS = frozenset(("supply", "demand", "capacity", "amount"))


@dataclass(frozen=True)
class Header:
    kind: str
    """ "arcs" or "nodes"."""
    row: Row
    headings: list[str]
    last: Row
    """The second row, where the header has two."""


def is_word(cell: Cell) -> bool:
    """Whether a cell is text that cannot stand in for a number."""
    if not isinstance(cell, str) or is_number(cell):
        return False
    return not any(cell.casefold() in marks for marks in (v.CLOSED, v.INFINITIES, v.RELATIONS))


def roles_in(headings: Sequence[str], chosen: Mapping[str, str]) -> list[str]:
    return [meaning_of(heading, chosen).role if heading else "" for heading in headings]


def ends_by_stage(headings: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """The ends of arcs that are headed by kinds of place, as in "Plant, Customer, Cost"."""
    roles = roles_in(headings, chosen)
    missing = [end for end in ("from", "to") if end not in roles]
    staged = sorted(
        (stage, at)
        for at, role in enumerate(roles)
        if role == "id" and (stage := stage_of(headings[at])) is not None
    )
    if len(staged) != len(missing) or len({stage for stage, _ in staged}) != len(missing):
        return {}
    return {end: at for end, (_, at) in zip(missing, staged, strict=True)}


def kind_of(headings: Sequence[str], chosen: Mapping[str, str]) -> str | None:
    """What these would head, with every column that it needs named."""
    roles = set(roles_in(headings, chosen))
    if roles & {"cost", "gain"} and ({"from", "to"} <= roles or ends_by_stage(headings, chosen)):
        return "arcs"
    if {"from", "to"} <= roles:
        return None
    return "nodes" if roles.intersection(NAMES) and roles & AMOUNTS else None


def find_header(sheet: Sheet, chosen: Mapping[str, str]) -> Header | None:
    """The row near the top that has the most headings, so that a title cannot pass for it."""
    best, most = None, 0
    for position, row in enumerate(sheet.rows[:MAX_HEADER_ROW]):
        texts = [
            "" if is_number(cell) and not chosen else text
            for cell, text in zip(row.cells, row.texts(), strict=True)
        ]
        roles = set(roles_in(texts, chosen))
        if {"from", "to"} <= roles or kind_of(texts, chosen) == "arcs":
            kind, count = "arcs", 2 + len(roles.intersection((*ARC_ROLES[2:], "gain")))
        elif roles & {*NAMES, *AMOUNTS} and len(row.cells) > 1:
            kind = "nodes"
            count = bool(roles.intersection(NAMES)) + len(roles & {*NODE_ROLES[1:], *AMOUNTS})
        else:
            continue
        if count > most and not (best and row.has_numbers()):
            best, most = (kind, position), count
    return best and _with_second_row(sheet, *best, chosen)


def _with_second_row(sheet: Sheet, kind: str, position: int, chosen: Mapping[str, str]) -> Header:
    row, headings = sheet.rows[position], sheet.rows[position].texts()
    first = row.filled()[0]
    above = (
        sheet.rows[position - 1] if position and sheet.rows[position - 1].number == row.number - 1 else None
    )
    below = next(iter(sheet.rows[position + 1 : position + 2]), None)
    if below and not below.has_numbers() and below.text(first) in ("", row.text(first)):
        joined = _joined(row, below, chosen)
        # Anything else under the header is a row of units, or the header again.
        if roles_in(joined, chosen) != roles_in(headings + [""] * (len(joined) - len(headings)), chosen):
            return Header(kind, row, joined, below)
    if above and above.filled() != [first] and not above.has_numbers():
        for at, both in enumerate(_joined(above, row, chosen)[: len(headings)]):
            role = meaning_of(headings[at], chosen)
            is_open = role.role in ("", "amount") or headings[at].casefold() in v.BOUNDS
            if is_open and role.rank != Rank.CHOSEN and not sheet.is_merged(row, at):
                headings[at] = both
    return Header(kind, row, headings, row)


def _joined(upper: Row, lower: Row, chosen: Mapping[str, str]) -> list[str]:
    """One heading a column. An upper heading also covers the empty cells to its right."""
    headings, group = [], ""
    for at in range(max(len(upper.cells), len(lower.cells))):
        own = lower.text(at)
        group = upper.text(at) or (group if own and lower.text(at - 1) else "")
        both = f"{group} {own}".strip()
        if not own or own == group:
            headings.append(upper.text(at))
        elif meaning_of(own, chosen).rank == Rank.CHOSEN:
            headings.append(own)
        elif own.casefold() in v.BOUNDS and meaning_of(group, chosen).role == "cost":
            headings.append(f"{own} {group}" if not v.TRAVEL.intersection(words_of(group)) else both)
        elif meaning_of(both, chosen).rank <= Rank.QUALIFIED or not meaning_of(own, chosen).role:
            headings.append(both)
        else:
            headings.append(own)
    return headings


def labels_of(sheet: Sheet, header: Row) -> list[str]:
    """What may say what a table holds, the nearest first: titles above it, its sheet and its file."""
    above = [row for row in sheet.rows[:MAX_HEADER_ROW] if row.number < header.number]
    return [*(" ".join(row.texts()).strip() for row in reversed(above)), sheet.name or Path(sheet.path).stem]


def mention_numbers_above(sheet: Sheet, header: Row) -> None:
    for row in sheet.rows[:MAX_HEADER_ROW]:
        if row.number < header.number and row.has_numbers() and len(row.filled()) > 1:
            sheet.warn(row, "ignored this row, which is above the headings")
