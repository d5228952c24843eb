"""Guarantee 15: under `private`, a node's data stays with it."""

from dataclasses import replace

from otnode.protocol.data.changes import SetArc, node_change
from tests.protocol.planted import Eavesdropper, Planter
from tests.protocol.support import depart, newcomer, setups
from tests.simulation.network import Network

KINDS = {
    "plain": ({}, {}),
    "loose": ({}, {"barrier": "loose", "track": 0.05, "balance": "most"}),
    "every field": ({"periods": 2, "rich": True}, {"periods": 2, "tol": 1e-3}),
}


def overheard(kind, *, private):
    """Play changes, a shortage and faults, asking for `status` after each."""
    (data, settings), planter, network = KINDS[kind], Planter(0), Network()
    network.tap = ear = Eavesdropper()
    # The inspector's oracle takes only plain networks. These plans are held to another below.
    network.inspector.honest = False
    network.inspector.limited = True
    for setup in setups(planter.problem(**data), private=private, **settings).values():
        network.start(setup)

    def status(node):
        network.settle()
        result = network.status(node)
        assert result.usable and not result.stale, result
        return result

    status("a")
    network.change(
        "b", node_change(**planter.node("b", -1, **data).model_dump(exclude_defaults=True, exclude={"id"}))
    )
    network.change("d", SetArc(tail="d", head="e", cost=planter.number("cost", "de", 1, 9)))
    status("g")
    for tail in "dfe":
        if tail != "f":
            network.change(
                "f", SetArc(tail=tail, head="f", capacity=planter.number("capacity", tail + "f", 0.2, 0.3))
            )
    network.change("f", SetArc(tail="g", head="f", capacity=planter.number("capacity", "gf", 0.2, 0.3)))
    network.change("f", node_change(supply=planter.number("supply", "f", -20, -15)))
    assert status("a").unmet > 1
    network.crash("c")
    status("g")
    network.restart("c")
    arcs = [planter.arc(*ends) for ends in ("ha", "ah", "hb", "bh")]
    joining = newcomer("h", planter.number("supply", "h", 1, 2), "h-a 1, h-b 1", arcs=arcs)
    network.start(replace(joining, settings=network.setups["a"].settings))
    status("d")
    depart(network, "g")
    status("h")
    return ear.sightings(planter)
