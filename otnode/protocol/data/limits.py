"""A node's limits follow their arcs. Users name an arc by its index, and the store by its lasting id."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from otnode.errors import ProblemError
from otnode.problem import Limit, NodeSpec, Term
from otnode.protocol.data.ledger import Ledger

Ledgers = Mapping[tuple[str, str], Ledger]


def by_id(node: NodeSpec, ledgers: Ledgers, unheard: Collection[str]) -> tuple[Limit, ...]:
    """Limits as a user has just given them. The `unheard` neighbours may declare arcs not yet known here."""
    for place, limit in enumerate(node.limits):
        for term in limit.arcs:
            tail, head = ends = term.ends(node.id)
            exists = (term.index or 0) < len(ledgers.get(ends, Ledger()).ids)
            if not exists and (ends in ledgers or not {tail, head}.intersection(unheard)):
                which = f" with index {term.index}" if term.index else ""
                raise ProblemError(("limits", place), f"there is no arc from {tail!r} to {head!r}{which}")
    return _renumbered(node, ledgers, lambda ledger, index: ledger.ids[index])


def by_index(node: NodeSpec, ledgers: Ledgers) -> NodeSpec:
    """The node as the solver needs it."""
    if not node.limits:
        return node
    node = without_removed(node, ledgers)
    limits = _renumbered(node, ledgers, lambda ledger, i: ledger.ids.index(i) if i in ledger.ids else i)
    return node.model_copy(update={"limits": limits})


def without_removed(node: NodeSpec, ledgers: Ledgers) -> NodeSpec:
    """A term goes with its arc, and a limit with its last term."""
    kept = ((k, tuple(t for t in k.arcs if not _is_removed(t, node.id, ledgers))) for k in node.limits)
    limits = tuple(limit.model_copy(update={"arcs": terms}) for limit, terms in kept if terms)
    return node.model_copy(update={"limits": limits})


def notices(node: NodeSpec, ledgers: Ledgers) -> Iterator[str]:
    for place, limit in enumerate(node.limits):
        removed = [term for term in limit.arcs if _is_removed(term, node.id, ledgers)]
        outcome = "no longer applies" if len(removed) == len(limit.arcs) else "has lost a term"
        for tail, head in dict.fromkeys(term.ends(node.id) for term in removed):
            yield f"limits[{place}] {outcome}: its arc {tail} → {head} has been removed"


def _is_removed(term: Term, node: str, ledgers: Ledgers) -> bool:
    ledger = ledgers.get(term.ends(node), Ledger())
    if term.index is None:
        return bool(ledger.entries) and not ledger.ids
    return term.index < ledger.next_id and term.index not in ledger.ids


def _renumbered(node: NodeSpec, ledgers: Ledgers, number: Callable[[Ledger, int], int]) -> tuple[Limit, ...]:
    def moved(terms: Sequence[Term]) -> Iterator[Term]:
        for term in terms:
            ledger = ledgers.get(term.ends(node.id))
            if ledger and term.index is not None:
                term = term.model_copy(update={"index": number(ledger, term.index)})
            yield term

    return tuple(limit.model_copy(update={"arcs": tuple(moved(limit.arcs))}) for limit in node.limits)
