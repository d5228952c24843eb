"""`otnode.Client` in a forked child, and as the source of a controller's plans."""

import itertools
import subprocess
import sys

import pytest

import otnode
from tests.daemons import PATIENCE_S

FORKING = """
import os, sys, otnode

inherited = otnode.Client(sys.argv[1], timeout_s=20)
inherited.set_supply(1)
if not os.fork():
    with otnode.Client(sys.argv[1], timeout_s=20) as own:
        own.set_supply(own.local().supply + 1)
    inherited.set_supply(inherited.local().supply + 1)
    inherited.close()
    sys.exit()
print(os.wait()[1], inherited.local().supply)
"""


@pytest.fixture
def node():
    running = otnode.Node(id="a", listen="127.0.0.1:0")
    running.start()
    yield running
    running.stop()


def test_new_and_inherited_clients_work_in_a_forked_child_and_the_parent_keeps_its_own(node):
    command = [sys.executable, "-c", FORKING, node.address]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.stdout == "0 3.0\n", done.stderr


def test_a_repeated_plan_ages_and_is_not_usable_while_the_node_is_silent(node):
    node.blocking.status(wait=True)
    with otnode.Client(node.address, timeout_s=2) as client:
        plans = client.plans(every_s=0.05)
        first, again = itertools.islice((plan for plan in plans if plan.usable), 2)
        assert (again.epoch, again.age_s > first.age_s) == (first.epoch, True)
        node.stop()
        lost = next(plan for plan in plans if not plan.usable)
        assert (lost.status, lost.stale, node.address in lost.reason) == ("unfinished", True, True)
        returned = otnode.Node(id="a", listen=node.address)
        returned.start()
        try:
            assert next(plan for plan in plans if plan.usable).epoch != first.epoch
        finally:
            returned.stop()


@pytest.mark.parametrize("every_s", [0, -1, float("nan"), float("inf")])
def test_the_time_between_plans_must_be_a_positive_number(node, every_s):
    with otnode.Client(node.address) as client, pytest.raises(otnode.InputError, match="above 0"):
        next(client.plans(every_s=every_s))
