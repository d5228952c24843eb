"""DIMACS files of minimum-cost flow (`p min`) and of assignment (`p asn`)."""

from collections.abc import Container

from otnode.formats.draft import Draft, Fields
from otnode.formats.numbers import required_number, whole_number
from otnode.formats.options import Options
from otnode.formats.text import FilePath, fault
from otnode.problem import Problem

# One short line declares the nodes, so the limit on file size does not bound them.
MAX_DECLARED_NODES = 2_000_000

_SHAPES = {"p": "p min NODES ARCS", "n": "n ID SUPPLY", "a": "a FROM TO LOWER CAPACITY COST"}
# An `n` line names a node of the first side, and all other nodes are of the second.
_ASSIGNMENT_SHAPES = _SHAPES | {"n": "n ID", "a": "a FROM TO COST"}


def read_dimacs(text: str, path: FilePath, options: Options) -> Problem:
    draft = Draft(path)
    supplies: dict[str, tuple[float, int]] = {}
    node_count, arc_count, problem_line, number = 0, 0, 0, 0
    matching = False
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        words = line.split()
        if not words or words[0][0] in "cC":
            continue
        try:
            kind = _kind(words, _ASSIGNMENT_SHAPES if matching else _SHAPES)
            if kind == "p":
                if problem_line:
                    raise ValueError(f"a second 'p' line; the first is line {problem_line}")
                (node_count, arc_count), problem_line = _sizes(words), number
                matching = words[1].lower() == "asn"
            elif not problem_line:
                raise ValueError(f"the line '{_SHAPES['p']}' must come before nodes and arcs")
            elif kind == "a":
                arc = _match(words, node_count, supplies) if matching else _arc(words, node_count, options)
                draft.add_arc(arc, number)
            elif (id_ := _node(words[1], node_count)) in supplies:
                raise ValueError(f"duplicate node id {id_}, first given on line {supplies[id_][1]}")
            else:
                supplies[id_] = 1.0 if matching else required_number(words[2], "supply"), number
        except ValueError as error:
            raise fault(path, number, str(error)) from None
    if not problem_line:
        raise fault(path, None, f"there is no line '{_SHAPES['p']}'; is this a DIMACS file?")
    if len(draft.arcs) != arc_count:
        advice = "is the file cut short?" if len(draft.arcs) < arc_count else "correct the 'p' line"
        cause = f"line {problem_line} promises {arc_count} arcs but the file has {len(draft.arcs)}; {advice}"
        raise fault(path, number, cause)
    for id_ in map(str, range(1, node_count + 1)):
        supply, place = supplies.get(id_, (-1.0 if matching else 0.0, problem_line))
        draft.add_node({"id": id_, "supply": supply}, place)
    return (
        draft.problem(**options.of_problem()).as_assignment()
        if matching
        else draft.problem(**options.of_problem())
    )


def _kind(words: list[str], shapes: dict[str, str]) -> str:
    kind = words[0].lower()
    if kind not in _SHAPES:
        raise ValueError(f"a DIMACS line starts with c, p, n or a, not {words[0][:20]!r}")
    wanted = shapes[kind].count(" ")
    if len(words) - 1 != wanted:
        advice = "; is the file cut short?" if len(words) <= wanted else ""
        raise ValueError(f"expected '{shapes[kind]}', but found {len(words) - 1} values{advice}")
    return kind


def _sizes(words: list[str]) -> tuple[int, int]:
    if words[1].lower() not in ("min", "asn"):
        raise ValueError(f"otnode reads 'p min' and 'p asn' problems, not 'p {words[1][:20]}'")
    nodes, arcs = whole_number(words[2]), whole_number(words[3])
    if nodes is None or arcs is None:
        raise ValueError(f"the counts in '{_SHAPES['p']}' must be whole numbers")
    if nodes > MAX_DECLARED_NODES:
        raise ValueError(f"{nodes:,} nodes is above the limit of {MAX_DECLARED_NODES:,}")
    return nodes, arcs


def _arc(words: list[str], node_count: int, options: Options) -> Fields:
    _, tail, head, lower, capacity, cost = words
    arc: Fields = {"from": _node(tail, node_count), "to": _node(head, node_count)}
    for key, word in (("lower", lower), ("capacity", capacity)):
        if not options.means_no_bound(word):
            arc[key] = required_number(word, key)
    if arc.get("capacity", 0) < min(0, arc.get("lower", 0)):
        raise ValueError(f"the capacity is {capacity}; if that means unlimited, give --no-bound={capacity}")
    return arc | {"cost": required_number(cost, "cost")}


def _match(words: list[str], node_count: int, first_side: Container[str]) -> Fields:
    tail, head = _node(words[1], node_count), _node(words[2], node_count)
    if tail not in first_side or head in first_side:
        raise ValueError("an arc must run from a node that has an 'n' line above to one that has none")
    return {"from": tail, "to": head, "cost": required_number(words[3], "cost")}


def _node(word: str, node_count: int) -> str:
    number = whole_number(word)
    if number is None or not 1 <= number <= node_count:
        raise ValueError(f"unknown node {word[:20]!r}; the 'p' line numbers them 1 to {node_count}")
    return str(number)
