"""What has really happened in a story, and so what the final plans must be.

A race may leave more than one right answer: a node can die before anyone hears its last change. Then the
nodes may use any version that was once true. If a survivor has heard the last, only that will do.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from otnode.problem import Arc, Problem
from tests.simulation.edits import EditHistory
from tests.simulation.guarantees import assert_right
from tests.simulation.shares import Will, balanced, inherited


@dataclass
class Departure:
    id: str
    at: float
    supply: float
    heirs: tuple
    listed: set
    linked: set
    """The processes that heard it at first hand."""
    witnesses: set
    """The processes that have heard all this."""
    forgotten_by: set = field(default_factory=set)
    maybe_forgotten: bool = False
    left: bool = False


class Truth:
    def __init__(self, network):
        self._network = network
        network.on_stop, network.on_plan = self._stopped, self._planned
        self.supplies, self._heirs = {}, {}
        self._once_declared = defaultdict(set)
        self._departed, self._once_left = {}, set()
        self.near = defaultdict(set)
        self._dials = defaultdict(set)
        self.versions = defaultdict(lambda: [()])
        """By tail and head: the arcs of the config, and then of each edit."""
        self._editors = defaultdict(set)
        self._last_word = {}
        self._counted_to, self._follows_on = defaultdict(int), {}
        self.records_determined = 0
        self.edits = EditHistory(network)

    def add(self, setup):
        for peer in setup.peers:
            self._join(setup.node.id, peer)
        for ends in {(arc.tail, arc.head) for arc in setup.arcs}:
            self.versions[ends][0] = tuple(
                self._terms(a, setup.node.start) for a in setup.arcs if (a.tail, a.head) == ends
            )

    def started(self, node, *, keep_state):
        setup = self._network.setups[node]
        if not keep_state:
            self.edits.forgot_state(node)
            self._follows_on[node] = node not in self.supplies
            self.supplies[node], self._dials[node] = self._configured_supply(setup), set(setup.peers)
            for ends, editors in self._editors.items():
                if node in editors:
                    editors.add(None)
                if self._last_word.get(ends) == node:
                    del self._last_word[ends]
        assert self._network[node].store.supply == self.supplies[node], f"{node} lost its supply"
        self._once_declared[node].add((self.supplies[node], ()))
        self._heirs[node] = ()
        self._departed.pop(node, None)

    def set_supply(self, node, supply):
        self.supplies[node] = supply
        self._once_declared[node].add((supply, ()))

    def leaving(self, node, heirs):
        self._heirs[node] = tuple(heirs)
        self._once_left.add(node)
        self._once_declared[node].add((self.supplies[node], tuple(heirs)))

    def in_step(self, first, second):
        """Whether the two are linked and have nothing to tell each other."""
        if first not in self._network.processes or second not in self._network.processes:
            return False
        one, other = self._network[first], self._network[second]
        linked = second in [link.id for link in one.link_manager.up()]
        return linked and one.current and other.current and one.epoch.label == other.epoch.label

    def set_arc(self, node, change, *, in_step):
        ends = (change.tail, change.head)
        if change.address:
            self._join(node, change.address)
            self._dials[node].add(change.address)
        self.versions[ends].append(() if change.remove else (self._terms(change, self.start_of(node)),))
        self._last_word.pop(ends, None)
        # An edit beats all that its node knew of. One made blindly at the other end may beat it.
        if in_step or self._editors[ends] <= {node}:
            self._last_word[ends] = node
        self._editors[ends].add(node)

    def forgot(self, node, absent):
        self._once_declared[absent].add(None)
        if departure := self._departed.get(absent):
            departure.maybe_forgotten = True
            if self._network.processes[node] in departure.witnesses:
                departure.forgotten_by.add(self._network.processes[node])

    def check(self):
        """Ask each connected part for its result, and hold that to the oracle. Returns the results."""
        results = []
        for part in self._parts():
            result = self._network.status(part[-1])
            assert not result.stale, f"the settled part {part} says that it is stale: {result.waiting}"
            assert sorted(node.id for node in result.nodes) == part
            self._check_part(part, result)
            results.append(result)
        return results

    def start_of(self, node):
        return 0

    def _configured_supply(self, setup):
        return setup.node.supply

    def _terms(self, arc, start):
        return arc.cost, arc.capacity

    def _join(self, first, second):
        self.near[first].add(second)
        self.near[second].add(first)

    def _stopped(self, process):
        agent, witnesses = process.agent, set()
        self.edits.stopping(process)
        for node in sorted(self.near[agent.id] & self._network.processes.keys()):
            theirs, ours = (
                self._network[node].link_manager.links.get(agent.id),
                agent.link_manager.links.get(node),
            )
            if not (ours and ours.stream and theirs) or ours.stream.unacknowledged:
                continue
            # The run that acknowledged it may have been replaced by one that has heard nothing.
            if ours.peer.session.incarnation != self._network[node].incarnation:
                continue
            # Under `plan_every_s` a new supply waits its turn, and a crash meanwhile takes it along.
            if (
                agent.setup.settings.plan_every_s
                and agent.phase != "left"
                and ours in agent._life.publisher._owed
            ):
                continue
            if agent.phase == "left" or theirs.stream:
                witnesses.add(self._network.processes[node])
        # Versions order two runs of a node only if the later one knows how far the earlier had counted.
        outranks = self._follows_on[agent.id] or agent.state().counter > self._counted_to[agent.id] + 1
        self._counted_to[agent.id] = max(self._counted_to[agent.id], agent.state().counter)
        disk = self._network.disks.get(agent.id)
        self._follows_on[agent.id] = bool(disk and disk.counter >= self._counted_to[agent.id])
        if not outranks:
            witnesses = set()
        will = (self.supplies[agent.id], self._heirs[agent.id], set(self._dials[agent.id]))
        self._departed[agent.id] = Departure(
            agent.id, self._network.now, *will, set(witnesses), witnesses, left=agent.phase == "left"
        )

    def _planned(self, process):
        """Whoever plans beside a witness, in an epoch that began after the departure, has heard of it too."""
        epoch = process.agent.epoch
        for departure in self._departed.values():
            epochs = (witness.agent.epoch for witness in departure.witnesses)
            if any(e and e.name == epoch.name and e.began_at > departure.at for e in epochs) and any(
                record.id == departure.id for record in epoch.config.absent
            ):
                departure.witnesses.add(process)

    def _linked(self, first, second):
        """A link that nobody lists any more may or may not have been kept up by an advertised address."""
        if second in self._dials[first] or first in self._dials[second]:
            return self._network.can_talk(first, second)
        return first in self._network.processes and second in [
            k.id for k in self._network[first].link_manager.up()
        ]

    def _parts(self):
        left = set(self._network.processes)
        while left:
            part, ring = set(), {min(left)}
            while ring:
                part |= ring
                ring = {far for node in ring for far in self.near[node] if self._linked(node, far)} - part
            left -= part
            yield sorted(part)

    def _check_part(self, part, result):
        network = self._network
        settings = network.setups[part[0]].settings
        wills = {node: Will(self.supplies[node], takes_from=network.setups[node].takes_from) for node in part}
        absent = self._absent(part)
        wanted = balanced(inherited(wills, absent), settings)
        for node in result.nodes:
            assert node.supply == self.supplies[node.id], f"{node.id} plans with an old supply"
            assigned = network[node.id].epoch.revision_in_hand.assignment.supply
            assert math.isclose(assigned, wanted[node.id], abs_tol=1e-9), (
                f"{node.id} is assigned {assigned}, not {wanted[node.id]}"
            )
            if settings.balance != "partial":
                assert node.assigned == assigned
        nodes = [{"id": node, "supply": wanted[node]} for node in part]
        assert_right(result, Problem(nodes=nodes, arcs=self._arcs(part, result)), settings)

    def _absent(self, part):
        processes = {self._network.processes[node] for node in part}
        used = {r.id: r for r in self._network[part[0]].epoch.config.absent if r.id not in part}
        private = self._network.setups[part[0]].settings.private
        for node, departure in self._departed.items():
            record = used.get(node)
            if departure.forgotten_by & processes:
                assert record and record.forgotten, f"{node} was forgotten, and still counts"
            elif departure.witnesses & processes and not departure.maybe_forgotten:
                assert record and not record.forgotten, f"the record of {node} is lost"
                assert (record.supply, record.heirs) == (
                    0 if private else departure.supply,
                    departure.heirs,
                ), f"an old record of {node} counts: {record}"
                assert record.left == departure.left, f"{record} is wrong about a goodbye"
                neighbours = departure.listed | {process.address for process in departure.linked & processes}
                assert private or neighbours <= set(record.neighbours), f"{record} lacks a neighbour"
                self.records_determined += 1
        wills, rule = {}, self._network.setups[part[0]].settings.reassign
        for node, record in used.items():
            if private:
                assert not (record.supply or record.heirs or record.neighbours), f"{record} tells too much"
                continue
            said = None if record.forgotten else (record.supply, record.heirs)
            assert said in self._once_declared[node], f"{record} was never true"
            assert set(record.neighbours) <= self.near[node], f"{record} names a stranger"
            if record.left:
                assert node in self._once_left, f"{node} never said goodbye"
            if said and {"neighbours": True, "leave": record.left, "named": record.heirs}.get(rule):
                wills[node] = Will(*said, record.neighbours, self._network.setups[node].takes_from)
        return wills

    def _arcs(self, part, result):
        used = defaultdict(tuple)
        for flow in sorted(result.flows, key=lambda flow: flow.index):
            used[flow.tail, flow.head] += (self._terms(Arc(**flow.terms()), result.start),)
        joined = [(a, b) for a in part for b in part if a == b or (b in self.near[a] and self._linked(a, b))]
        assert used.keys() <= set(joined), "the plan uses an arc that has no link"
        for ends in joined:
            if self.edits.covers(ends):
                assert len(used[ends]) == 1, f"the arcs {ends} are {used[ends]}"
                self.edits.check(ends, self.versions[ends][0][0], used[ends][0])
                continue
            allowed = self.versions[ends][-1:] if ends in self._last_word else self.versions[ends]
            assert used[ends] in allowed, f"the arcs {ends} are {used[ends]}, not one of {allowed}"
        return [
            {"from": tail, "to": head, "cost": cost, "capacity": capacity}
            for tail, head in joined
            for cost, capacity, *_ in used[tail, head]
        ]
