"""Guarantee 12, judged from who had seen what. Every edit sets a value of its own, by which it is known."""

from collections import defaultdict
from dataclasses import dataclass, field

TERMS = ("cost", "capacity")


@dataclass(eq=False)
class Edit:
    node: str
    value: float
    knew: set = field(default_factory=set)
    """The edits of the same term that it was made in knowledge of."""
    may_be_forgotten: bool = False
    """Its node has since restarted without its state, perhaps before the other end had heard."""


class EditHistory:
    def __init__(self, network):
        self._network = network
        self._edits = defaultdict(list)
        """By tail, head and term."""
        self._seen, self._logs = defaultdict(set), defaultdict(list)
        self.conflicts = 0

    def covers(self, ends):
        return any(self._edits[*ends, term] for term in TERMS)

    def fraction(self):
        """It makes the next edit's value unlike any other."""
        return (1 + sum(map(len, self._edits.values()))) / 1024

    def values_at(self, node, ends, term):
        """What a node has of an arc's term, in its own copy and in the last that it heard."""
        store, peer = self._network[node].store, ends[ends[0] == node]
        copies = filter(None, (store.offer(peer), store.arcs.heard.get(peer)))
        arcs = [arc for copy in copies for way in (copy.outgoing, copy.incoming) if way for arc in way.arcs]
        return {getattr(arc, term) for arc in arcs if (arc.tail, arc.head) == ends}

    def editing(self, node, ends, term, value):
        edits, seen = self._edits[*ends, term], self._seen[node] | self.values_at(node, ends, term)
        known = [edit for edit in edits if edit.node == node or edit.value in seen]
        edits.append(Edit(node, value, set(known).union(*(edit.knew for edit in known))))

    def stopping(self, process):
        node = process.address
        self._logs[node] += process.events
        for tail, head, term in list(self._edits):
            if node in (tail, head):
                self._seen[node] |= self.values_at(node, (tail, head), term)

    def forgot_state(self, node):
        self._seen[node].clear()
        for edit in (edit for edits in self._edits.values() for edit in edits if edit.node == node):
            edit.may_be_forgotten = True

    def check(self, ends, declared, used):
        """Both are the arc's values of `TERMS`: as it was declared, and in the final plan."""
        for term, first, last in zip(TERMS, declared, used, strict=True):
            edits, name = self._edits[*ends, term], f"the {term} of {ends}"
            certain = [edit for edit in edits if not edit.may_be_forgotten]
            standing = next((edit for edit in edits if edit.value == last), None)
            assert standing or (last == first and not certain), f"an edit of {name} is lost: it is {last}"
            assert not any(standing in edit.knew for edit in certain), (
                f"an edit of {name} is lost to an older"
            )
            for edit in certain:
                if edit is not standing and not any(edit in later.knew for later in edits):
                    assert edit.node == ends[1], f"the tail's edit of {name} is lost"
                    self._assert_told(edit, name)

    def _assert_told(self, edit, name):
        events = self._logs[edit.node] + self._network.processes[edit.node].events
        told = any(event.kind == "edit" and f" to {edit.value:g} " in event.text for event in events)
        assert told, f"the head's edit of {name} is lost in silence"
        self.conflicts += 1
