"""Small networks for the simulator, written in a line or two."""

from dataclasses import replace

import pytest

from otnode.methods.answers import assemble
from otnode.methods.settings import Settings
from otnode.methods.whole.parts import neighbours
from otnode.problem import Arc, NodeSpec, Problem
from otnode.protocol.setup import Setup
from tests.simulation.network import Network

TIMEOUT_S = 2.0


def arcs(text):
    """'a-b 1, b>c 2' is a two-way arc of cost 1 and a one-way arc of cost 2."""
    made = []
    for ends, cost in (item.split() for item in text.split(",") if item):
        tail, head = ends.replace(">", "-").split("-")
        made.append(Arc(tail=tail, head=head, cost=float(cost), two_way="-" in ends))
    return made


def problem(text, **supplies):
    return Problem(
        nodes=[{"id": node, "supply": supply} for node, supply in supplies.items()], arcs=arcs(text)
    )


RING = problem("a-b 1, b-c 1, c-d 1, d-a 5", a=4, b=2, c=0, d=-6)
"""The long way round is cheaper, for a cost of 16."""
LINE = problem("a-b 1, b-c 1, c-d 1, d-e 1", a=4, b=2, c=0, d=0, e=-6)
"""It costs 22."""


def setups(whole, **settings):
    near = neighbours(whole)
    return {
        node.id: Setup(
            node,
            [arc for arc in whole.arcs if node.id in (arc.tail, arc.head)],
            {peer: peer for peer in near[node.id]},
            settings=Settings(**settings),
            peer_timeout_s=TIMEOUT_S,
        )
        for node in whole.nodes
    }


def newcomer(node, supply, text="", **fields):
    """It lists the nodes that its arcs touch."""
    own = arcs(text)
    peers = {end: end for arc in own for end in (arc.tail, arc.head) if end != node}
    return replace(Setup(NodeSpec(id=node, supply=supply), own, peers, peer_timeout_s=TIMEOUT_S), **fields)


def started(whole, seed=0, weather=None, **settings):
    network = Network(seed, weather)
    for setup in setups(whole, **settings).values():
        network.start(setup)
    return network


def settled(whole, seed=0, **settings):
    network = started(whole, seed, **settings)
    network.settle()
    return network


def assert_plan(network, cost, apart=(), **assigned):
    """Let it settle. Then the part with just these nodes must have these supplies and this cost."""
    network.settle(apart)
    result = network.status(next(iter(assigned)))
    assert (result.status, result.stale) == ("optimal", False)
    assert {node.id: node.assigned for node in result.nodes} == pytest.approx(assigned, abs=1e-5)
    assert result.cost == pytest.approx(cost, rel=1e-5, abs=1e-5)
    return result


def depart(network, node, heirs=()):
    network.leave(node, heirs)
    network.run_until(lambda: node not in network.processes)


def notes(network, node):
    return "\n".join(network[node].view(network.now).waiting)


def said(network, node, kind):
    return [event.text for event in network.processes[node].events if event.kind == kind]


def whole_result(problem, **settings):
    network = started(
        problem, periods=problem.periods, entropy=problem.entropy, gamma=problem.gamma, **settings
    )
    network.inspector.honest, network.inspector.limited = False, True
    network.settle()
    agents = [process.agent for process in network.processes.values()]
    return assemble([agent.plan for agent in agents], agents[0].setup.settings), network


def narrow(**source):
    """Of the 5 that d needs, only 2 get from b to c. The cheaper arc from a to b is full too."""
    arcs = [("a", "b", 1, 1), ("a", "b", 2, 9), ("b", "c", 1, 2), ("c", "d", 1, 9), ("c", "b", 1, 9)]
    return Problem(
        nodes=[{"id": "a", **source}, {"id": "b"}, {"id": "c"}, {"id": "d", "supply": -5}],
        arcs=[dict(zip(("from", "to", "cost", "capacity"), arc, strict=True)) for arc in arcs],
    )
