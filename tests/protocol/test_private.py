"""Guarantee 15: under `private`, a node's data stays with it."""

import math
from dataclasses import replace

import pytest

import otnode
from otnode.errors import InputError
from otnode.methods.messages import HUGE
from otnode.methods.settings import Settings
from otnode.problem import Problem
from otnode.protocol.data.changes import SetArc, node_change
from tests import model_oracle
from tests.protocol.planted import ODD_NETWORKS, Eavesdropper, Planter
from tests.protocol.support import (
    LINE,
    RING,
    assert_plan,
    depart,
    narrow,
    newcomer,
    notes,
    problem,
    settled,
    setups,
    started,
    whole_result,
)
from tests.random_models import random_model_problem
from tests.random_problems import random_problem, short_network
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
    # The inspector's oracle takes only plain networks.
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
    for tail in "deg":
        narrow = planter.number("capacity", tail + "f", 0.2, 0.3)
        network.change("f", SetArc(tail=tail, head="f", capacity=narrow))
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


@pytest.mark.parametrize("kind", KINDS)
def test_no_planted_number_is_in_a_frame_that_should_not_have_it(kind):
    assert overheard(kind, private=True) == set()


def test_without_private_they_are_seen_even_on_links_that_their_owners_do_not_touch():
    far = {
        (what.split()[0], path)
        for what, owners, path, link in overheard("plain", private=False)
        if not owners & link
    }
    assert {
        ("supply", "census.members"),
        ("cost", "census.data.survey"),
        ("capacity", "shares.plan.flows.capacity"),
    } <= far


@pytest.mark.parametrize("private", [True, False])
@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_nor_in_the_frames_of_a_network_with_no_plan_or_an_odd_one(name, private):
    (plant, settings, status), planter = ODD_NETWORKS[name], Planter(1)
    network = started(plant(planter), private=private, **settings)
    network.inspector.honest, network.inspector.limited = False, True
    network.tap = ear = Eavesdropper()
    network.settle()
    assert network.status("d").status == status
    # On a line, a flow is often just a supply, or the bound of another arc.
    seen = {(what, path) for what, _, path, _ in ear.sightings(planter) if path != "values" or "cost" in what}
    assert bool(seen) != private, seen


def test_a_neighbour_that_is_not_private_is_refused_and_hears_no_data():
    planter, network = Planter(3), Network()
    network.tap = ear = Eavesdropper()
    for node, setup in setups(planter.problem(), private=True).items():
        network.start(replace(setup, settings=Settings(reassign="none")) if node == "g" else setup)
    network.settle(apart=["g"])
    assert "private is True here and False there" in notes(network, "f")
    assert {node.id for node in network.status("f").nodes} == set("abcdef")
    assert ear.sightings(planter) == set()


def test_what_climbs_the_tree_in_the_clear_has_five_bits_at_most():
    network = started(Planter(2).problem(2, rich=True), private=True, periods=2, tol=1e-3)
    network.inspector.honest, network.inspector.limited = False, True
    network.tap = ear = Eavesdropper()
    network.settle()
    network.change("g", node_change(supply=3.7))
    network.settle()
    parts = [f"{message}data.{part}" for message in ("census.", "") for part in ("survey", "model", "totals")]
    numbers = ear.numbers_in("aggregate", *parts)
    assert len(numbers) > 30
    assert all((math.frexp(number)[0] * 2**5).is_integer() for number in numbers - {HUGE})


def test_plans_are_as_right_in_about_as_many_rounds():
    problems = [random_problem(seed) for seed in range(4)]
    problems += [Problem(**short_network(seed, most_nodes=7)) for seed in range(4)]
    problems += [
        random_model_problem(seed, ["efficiency", "devices", "periods", "storage"], most_nodes=4)
        for seed in range(4)
    ]
    for each in problems:
        best, rounds = model_oracle.best(each, "most"), {}
        for private in (False, True):
            result, _ = whole_result(each, private=private, balance="most")
            assert result.usable
            assert result.objective == pytest.approx(best.objective, abs=1e-5 * max(best.size, 1))
            assert result.unmet == pytest.approx(best.unmet, abs=1e-4)
            rounds[private] = result.rounds
        assert rounds[True] <= 1.1 * rounds[False]


@pytest.mark.parametrize(
    ("source", "settings", "status"),
    [
        ({"supply": 5}, {}, "infeasible"),
        ({"supply": 5}, {"barrier": "loose"}, "infeasible"),
        ({"supply": 5}, {"integer": True, "balance": "strict"}, "infeasible"),
        ({"supply": 5}, {"exact": True}, "infeasible"),
        ({"supply": 7}, {"balance": "partial"}, "infeasible"),
        ({"supply": 7}, {"balance": "most"}, "optimal"),
        ({"offers": [{"cost": 0, "max": 8}]}, {}, "infeasible"),
    ],
)
def test_a_node_learns_whether_it_goes_short_and_which_of_its_arcs_are_the_bottleneck(
    source, settings, status
):
    _, network = whole_result(narrow(**source), private=True, **settings)
    for node in "abcd":
        result = network.status(node)
        assert (result.status, result.usable, result.members) == (status, True, 4)
        assert (result.cost, result.unmet) == pytest.approx((7, 3), abs=1e-4)
        assert [each.id for each in result.nodes] == [node]
        assert all(node in (arc.tail, arc.head) for arc in result.flows)
        assert result.bottleneck == network[node].plan.bottleneck == (("b", "c", 0),) * (node in "bc")
    assert network["d"].plan.unmet == pytest.approx(3, abs=1e-4)
    assert network.status("b").message == "the bottleneck includes b → c"


# In 104, a price is snapped across the level of the cut.
@pytest.mark.parametrize("seed", [*range(12), 104])
def test_the_arcs_that_nodes_name_are_full_and_are_all_that_holds_the_demand_back(seed):
    short = Problem(**short_network(seed, most_nodes=9))
    result, network = whole_result(short, private=True, balance="most")
    named = {key for node in network.processes for key in network[node].plan.bottleneck}
    flows = {(flow.tail, flow.head, flow.index): flow for flow in result.flows}
    assert all(flows[key].flow == pytest.approx(flows[key].capacity, abs=1e-4) for key in named)
    others_widened = [
        flow.terms() | ({} if key in named else {"capacity": None}) for key, flow in flows.items()
    ]
    best = model_oracle.best(Problem(nodes=short.nodes, arcs=others_widened), "most")
    assert best.unmet == pytest.approx(result.unmet, abs=1e-4)


def _through(capacity, source, sink, lower=0, loops=(), **keys):
    """From a by b and c to d. Only b → c is narrow, and `lower` is forced into b."""
    arcs = [("a", "b", 9, lower), ("b", "c", capacity, 0), ("c", "d", 9, 0)]
    return Problem(
        nodes=[{"id": "a", **source}, {"id": "b"}, {"id": "c"}, {"id": "d", **sink}],
        arcs=[dict(zip(("from", "to", "capacity", "lower"), arc, strict=True), cost=1) for arc in arcs]
        + list(loops),
        **keys,
    )


OFFER, BID = {"offers": [{"cost": 1, "max": 9}]}, {"bids": [{"value": 9, "max": 9}]}
FIRM_BID = {"bids": [{"value": 9, "min": 5, "max": 9}]}
NO_PLAN = "no plan keeps every bound and limit; "


@pytest.mark.parametrize(
    ("blocked", "usable", "naming"),
    [
        (_through(2, {"supply": 5}, BID), True, "bc"),
        (_through([9, 2], {"supply": 5}, BID, periods=2), True, "bc"),
        (_through(2, OFFER, FIRM_BID), False, "bc"),
        (_through(2, OFFER, BID, lower=4), False, "bc"),
        (_through(2, OFFER, {"supply": -5}, loops=[{"from": "d", "to": "d", "cost": -1}]), False, "bc"),
        # Here b is a cut by itself, which it finds without a price that c could read.
        (_through(2, {"supply": 5}, {"supply": -5}, lower=4), False, "b"),
    ],
)
def test_the_bottleneck_is_named_for_a_surplus_and_where_there_is_no_plan(blocked, usable, naming):
    _, network = whole_result(blocked, private=True)
    for node in "abcd":
        result = network.status(node)
        assert (result.status, result.usable) == ("infeasible", usable)
        assert result.bottleneck == (("b", "c", 0),) * (node in naming)
    assert network.status("b").message == NO_PLAN * (not usable) + "the bottleneck includes b → c"


def test_a_lossy_loop_that_is_too_small_to_burn_off_a_surplus_is_a_bottleneck():
    loop = {"from": "b", "to": "b", "cost": 1, "capacity": 2, "efficiency": 0.5}
    forced = Problem(
        nodes=[{"id": "a", "offers": [{"cost": 1, "min": 5, "max": 5}]}, {"id": "b"}],
        arcs=[{"from": "a", "to": "b", "cost": 1}, loop],
    )
    _, network = whole_result(forced, private=True)
    assert network.status("b").bottleneck == (("b", "b", 0),)


def test_a_cut_that_lower_bounds_overfill_is_named_at_both_ends():
    arcs = [("a", "b", 9, 4), ("b", "c", 9, 0), ("c", "b", 9, 0), ("c", "d", 2, 0), ("d", "a", 9, 0)]
    forced = Problem(
        nodes=[{"id": node} for node in "abcd"],
        arcs=[dict(zip(("from", "to", "capacity", "lower"), arc, strict=True), cost=1) for arc in arcs]
        + [{"from": "d", "to": "c", "cost": 1}, {"from": "a", "to": "d", "cost": 1}],
    )
    _, network = whole_result(forced, private=True)
    assert {node: network.status(node).bottleneck for node in "abcd"} == {
        node: (("c", "d", 0),) * (node in "cd") for node in "abcd"
    }


def test_status_gives_no_totals_that_lack_a_silent_nodes_part():
    """Taken from the last whole totals, they would give that part."""
    network = settled(RING, private=True)
    assert network.status("a").cost == pytest.approx(16)
    network.pause("c")
    result = network.status("a")
    assert (result.status, result.usable, result.members) == ("unfinished", False, 4)
    assert (result.cost, result.objective, result.unmet) == (0, 0, 0)


def test_a_lack_of_supply_has_no_bottleneck():
    _, network = whole_result(narrow(supply=1.5), private=True, balance="most")
    assert network.status("b").unmet == pytest.approx(3.5, abs=1e-4)
    assert not any(network[node].plan.bottleneck for node in "abcd")


def test_the_balance_rule_works_from_the_totals_when_a_node_is_lost():
    network = settled(RING, private=True)
    network.crash("b")
    assert_plan(network, 20, a=4, c=0, d=-4)
    assert network["a"].view(network.now).absent == ("b",)


def test_masks_that_fail_to_cancel_cost_an_epoch_and_give_no_wrong_plan():
    network = settled(RING, private=True)
    network.inspector.honest = False
    network["a"].link_manager.links["b"].their_seed = b"damaged"
    assert not network.status("c").usable
    network.change("a", node_change(supply=4))
    network.settle()
    assert any(network[node].outbox.dropped.get("inconsistent") for node in "abcd")
    assert network.status("c").cost == pytest.approx(16)


def test_records_from_before_the_network_was_private_are_not_passed_on():
    network = settled(LINE)
    network.crash("b")
    network.settle()
    network.run(1)
    assert any(record.supply == 2 for record in network.disks["c"].records)
    for node in "acde":
        network.crash(node)
    for node in "cde":
        network.start(replace(network.setups[node], settings=Settings(private=True), start_timeout_s=1))
    network.settle()
    assert {(record.id, record.supply) for record in network["e"].epoch.config.absent} >= {("b", 0)}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "consensus"}, "private needs the edge method"),
        ({"reassign": "named"}, 'private needs reassign = "none"'),
        ({"integer": True, "balance": "scale"}, "the root needs every one of them"),
    ],
)
def test_settings_that_cannot_be_private_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        otnode.solve(RING, private=True, **options)


@pytest.mark.parametrize("spelling", [True, 1, "true", "True", "yes"])
def test_private_reassigns_nothing_however_it_is_spelt(spelling):
    assert Settings(private=spelling).reassign == "none"


def test_a_private_node_names_no_heirs():
    network = settled(RING, private=True)
    with pytest.raises(InputError, match="can name no heirs"):
        network.leave("a", ["b"])
    assert network["a"].current


def test_an_unbalanced_network_is_told_only_by_what_share():
    network = settled(problem("a-b 1, b-c 1", a=3, b=0, c=-4), private=True, balance="strict")
    assert network.status("b").message.startswith("total supply is 25% less than total demand; use")
    assert "total supply is 3 but" in otnode.solve(problem("a-b 1", a=3, b=-4), private=True).message
