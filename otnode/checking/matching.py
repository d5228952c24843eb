"""From the entries of a table to a flow on each arc of the problem."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence

from otnode.checking.columns import Key
from otnode.checking.report import Fault
from otnode.errors import InputError, InputWarning, did_you_mean
from otnode.fields import first
from otnode.formats.flow_tables import Entry
from otnode.problem import Arc, ArcKey, Problem, arc_keys
from otnode.wording import arc_name, some_of, ten_digits

MOST_HINTS = 20
"""Looking for a close name takes a pass over all ids, which a table full of wrong names must not repeat."""


def flows_on_arcs(problem: Problem, entries: Sequence[Entry]) -> tuple[dict[Key, float], list[Fault]]:
    """An arc that is not listed carries nothing. Flow where there is no arc is a fault."""
    keys = arc_keys(problem.arcs)
    flows, ids = dict.fromkeys(keys, 0.0), {node.id for node in problem.nodes}
    parallel: defaultdict[tuple[str, str], list[Arc]] = defaultdict(list)
    for arc in problem.arcs:
        parallel[arc.tail, arc.head].append(arc)
    unnumbered: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    strays: list[Fault] = []
    for entry in entries:
        key = (entry.tail, entry.head, entry.parallel or 0)
        if key not in flows:
            strays += [_stray(entry, key, ids, len(strays) < MOST_HINTS)] if entry.flow else []
        elif entry.parallel is None:
            unnumbered[key[:2]].append(entry.flow)
        else:
            flows[key] += entry.flow
    added, shared = [], []
    for pair, amounts in unnumbered.items():
        arcs = parallel[pair]
        if len(amounts) != len(arcs):
            if any(amounts) and (
                len({arc.efficiency for arc in arcs}) > 1 or (arcs[1:] and any(a.curve for a in arcs))
            ):
                cause = f"the arcs {arc_name(*pair)} differ in efficiency or have curves"
                raise InputError(f"{cause}, so the plan must give a row for each, or a column `index`")
            added += [arc_name(*pair)] * (len(amounts) > 1)
            shared += [arc_name(*pair)] * (len(arcs) > 1 and any(amounts))
            amounts = _cheapest_first(math.fsum(amounts), arcs)
        for index, flow in enumerate(amounts):
            flows[*pair, index] += flow
    if added:
        warnings.warn(f"the plan has several rows for {some_of(added)}; they are added up", InputWarning, 2)
    if shared:
        note = f"the plan does not say which arc {some_of(shared)} it uses, so the cheapest is filled first"
        warnings.warn(f"{note}; give a row for each, or a column `index`", InputWarning, 2)
    return {Key("arc", *key): flow for key, flow in flows.items()}, strays


def _stray(entry: Entry, key: ArcKey, ids: set[str], with_hint: bool) -> Fault:
    unknown = next((end for end in key[:2] if end not in ids), None)
    cause = "the problem has no such arc"
    if unknown is not None:
        cause = f"the problem has no node {unknown!r}{did_you_mean(unknown, ids) if with_hint else ''}"
    where = f"{entry.place}: " if entry.place else ""
    message = f"{where}{arc_name(*key)} carries {ten_digits(entry.flow)}, but {cause}"
    return Fault(kind="unknown", message=message, amount=abs(entry.flow), arc=key)


def _cheapest_first(total: float, arcs: Sequence[Arc]) -> list[float]:
    """Whatever does not fit goes to the cheapest arc, where it shows as a broken bound."""
    if len(arcs) == 1:
        return [total]
    flows = [first(arc.lower) for arc in arcs]
    left = total - math.fsum(flows)
    order = sorted(range(len(arcs)), key=lambda index: (arcs[index].upper == 0, first(arcs[index].cost)))
    for index in order:
        taken = min(max(left, 0.0), arcs[index].upper - flows[index])
        flows[index], left = flows[index] + taken, left - taken
    flows[order[0]] += left
    return flows
