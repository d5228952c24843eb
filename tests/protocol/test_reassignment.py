"""Who stands in for an absent node, in each of the awkward cases."""

import random

import pytest

from otnode.errors import InputError
from otnode.protocol.data.changes import Forget, SetArc, SetSupply
from otnode.protocol.data.reassignment import reassign
from otnode.protocol.messages import Member, Record
from tests.protocol.support import LINE, RING, assert_plan, depart, newcomer, problem, settled, started
from tests.simulation.shares import Will, inherited

STAR = problem("h-a 1, h-b 2, h-c 3, h-s 0.5", h=0, a=4, b=2, c=6, s=-12)


@pytest.mark.parametrize("stop", [depart, lambda network, node: network.crash(node)], ids=["leave", "crash"])
def test_a_crash_and_a_plain_leave_end_in_the_same_plan(stop):
    network = settled(RING)
    stop(network, "b")
    assert_plan(network, 26, a=5, c=1, d=-6)


def test_named_heirs_share_equally_and_need_not_be_neighbours():
    network = settled(LINE)
    depart(network, "a", ["c", "d"])
    assert_plan(network, 12, b=2, c=2, d=2, e=-6)


def test_an_heir_that_has_already_gone_passes_its_share_on():
    network = settled(STAR)
    depart(network, "b", ["c"])
    depart(network, "a", ["b"])
    assert_plan(network, 42, h=0, c=12, s=-12)


def test_a_loop_of_heirs_goes_to_the_balance_rule():
    network = settled(STAR)
    depart(network, "a", ["b"])
    depart(network, "b", ["a"])
    assert_plan(network, 21, h=0, c=6, s=-6)


def test_a_share_left_to_a_forgotten_node_goes_to_the_balance_rule():
    network = settled(STAR)
    depart(network, "a", ["b", "c"])
    depart(network, "b")
    network.change("h", Forget(id="b"))
    assert_plan(network, 28, h=0, c=8, s=-8)


@pytest.mark.parametrize("keep_state", [True, False])
def test_a_return_clears_the_heirs_of_an_earlier_leave(keep_state):
    network = settled(LINE)
    depart(network, "a", ["d"])
    assert_plan(network, 10, b=2, c=0, d=4, e=-6)
    network.restart("a", keep_state=keep_state)
    assert_plan(network, 22, a=4, b=2, c=0, d=0, e=-6)
    network.crash("a")
    assert_plan(network, 18, b=6, c=0, d=0, e=-6)


def test_the_record_of_a_node_that_came_back_for_a_moment_beats_that_of_its_last_run():
    network = settled(RING)
    network.change("b", SetSupply(supply=8))
    network.settle()
    network.cut("b", "a")
    network.restart("b", keep_state=False)
    network.run_until(lambda: network["c"].store.records["b"].supply == 2)
    network.crash("b")
    assert_plan(network, 26, a=5, c=1, d=-6)


def test_a_leave_beats_the_last_run_even_if_only_a_node_without_state_hears_it():
    network = settled(RING)
    for supply in (1, 3, 2):
        network.change("b", SetSupply(supply=supply))
        network.run(0.6)
    network.cut("b", "a")
    network.cut("c", "d")
    network.restart("c", keep_state=False)
    network.restart("b")
    network.run(0.05)
    depart(network, "b", ["a"])
    network.heal()
    assert_plan(network, 30, a=6, c=0, d=-6)


def test_a_node_that_lost_its_state_gets_back_what_it_had_inherited():
    network = settled(LINE)
    network.crash("a")
    network.settle()
    network.restart("b", keep_state=False)
    assert_plan(network, 18, b=6, c=0, d=0, e=-6)


def test_inherited_records_survive_a_power_cut():
    network = settled(LINE)
    depart(network, "a", ["d"])
    network.settle()
    network.run(1)
    for node in "bcde":
        network.crash(node)
    for node in "bcde":
        network.restart(node)
    assert_plan(network, 10, b=2, c=0, d=4, e=-6)


def test_a_forgotten_record_does_not_come_back_with_a_node_that_saved_it():
    network = settled(LINE)
    network.crash("a")
    network.settle()
    network.run(1)
    network.crash("e")
    network.change("c", Forget(id="a"))
    network.settle()
    network.restart("e")
    assert_plan(network, 6, b=2, c=0, d=0, e=-2)


def test_a_forgotten_node_can_return_and_be_stood_in_for_again():
    network = settled(LINE)
    network.crash("a")
    network.settle()
    network.change("e", Forget(id="a"))
    network.settle()
    network.restart("a", keep_state=False)
    assert_plan(network, 22, a=4, b=2, c=0, d=0, e=-6)
    network.crash("a")
    assert_plan(network, 18, b=6, c=0, d=0, e=-6)


@pytest.mark.parametrize(("node", "words"), [("b", "is present"), ("z", "no record of an absent node")])
def test_only_an_absent_node_can_be_forgotten(node, words):
    with pytest.raises(InputError, match=words):
        settled(RING).change("a", Forget(id=node))


def test_a_deduction_lasts_as_long_as_the_record_of_the_newcomer():
    network = settled(LINE)
    network.start(newcomer("f", 2, "f-d 1", takes_from=("a", "b")))
    assert_plan(network, 19, a=3, b=1, c=0, d=0, e=-6, f=2)
    network.crash("f")
    assert_plan(network, 17, a=3, b=1, c=0, d=2, e=-6)
    network.change("a", Forget(id="f"))
    assert_plan(network, 22, a=4, b=2, c=0, d=0, e=-6)


def test_a_newcomer_that_takes_from_nobody_scales_its_side():
    network = settled(LINE)
    network.start(newcomer("f", 6, "f-d 1"))
    assert_plan(network, 17, a=2, b=1, c=0, d=0, e=-6, f=3)


def test_partial_serves_the_smaller_side_from_the_nearest_sources():
    network = settled(LINE, balance="partial")
    network.change("d", SetSupply(supply=3))
    assert_plan(network, 13, a=1, b=2, c=0, d=3, e=-6)


def test_strict_gives_both_totals_and_no_plan():
    network = settled(LINE, balance="strict")
    network.change("d", SetSupply(supply=3))
    network.settle()
    result = network.status("a")
    assert result.status == "unbalanced"
    assert "total supply is 9 but total demand is 6" in result.message


def test_a_mismatch_of_round_off_size_is_absorbed_even_under_strict():
    network = settled(LINE, balance="strict")
    network.change("a", SetSupply(supply=4 + 1e-8))
    assert_plan(network, 22, a=4, b=2, c=0, d=0, e=-6)


def test_bounds_do_not_scale_so_an_inherited_supply_can_be_infeasible():
    network = settled(RING)
    network.change("a", SetArc(tail="a", head="d", capacity=3))
    depart(network, "b")
    network.settle()
    cut = network.status("c").cut
    assert (cut.nodes, cut.shortfall) == (("a",), 2)


def test_supplies_may_add_up_to_more_than_any_one_node_may_declare():
    network = started(problem("a-b 1, b-c 1, c-d 1", a=1e50, b=1e50, c=-1e50, d=-1e50))
    # The oracle takes such numbers for infinity.
    network.inspector.limited = True
    network.settle()
    depart(network, "a")
    depart(network, "d")
    assert_plan(network, 2e50, b=2e50, c=-2e50)


def test_any_tangle_of_heirs_is_shared_out_as_by_following_each_share():
    for seed in range(800):
        chance = random.Random(seed)
        ids = list("abcdefgh")

        def some(most, chance=chance, ids=ids):
            return tuple(chance.sample(ids, chance.randint(0, most)))

        wills = {node: Will(chance.randint(-9, 9), some(2), some(3), some(1)) for node in ids[:-1]}
        present = {node: wills.pop(node) for node in ids[: chance.randint(1, 4)]}
        members = [Member(node, 1, 1, will.supply, will.takes_from) for node, will in present.items()]
        records = [Record(id=node, version=(1, 1), **will._asdict()) for node, will in wills.items()]
        shares = {node: share.supply for node, share in reassign(members, records, "neighbours").items()}
        assert shares == pytest.approx(inherited(present, wills)), f"seed {seed}"


@pytest.mark.parametrize("stop", [depart, lambda network, node: network.crash(node)], ids=["stop", "crash"])
def test_under_named_a_node_that_names_no_heir_hands_on_nothing(stop):
    network = settled(RING, reassign="named")
    stop(network, "b")
    assert_plan(network, 20, a=4, c=0, d=-4)


def test_under_named_an_heir_inherits_until_the_node_returns():
    network = settled(RING, reassign="named")
    depart(network, "b", ["c"])
    assert_plan(network, 22, a=4, c=2, d=-6)
    network.restart("b")
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
    depart(network, "b")
    assert_plan(network, 20, a=4, c=0, d=-4)
