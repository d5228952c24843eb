"""The street of houses, and the controller that a house would run."""

import re
import runpy
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import pytest

from otnode import Client, Cluster, Problem
from otnode.demo import day, street
from tests.daemons import eventually
from tests.model_oracle import best
from tests.monitor.support import Command

ROOT = Path(__file__).parents[2]
HOUSE = runpy.run_path(str(ROOT / "examples" / "house.py"))


def bills(text):
    return [int(cents) for cents in re.search(r"paid (\d+) cents, against (\d+)", text).groups()]


def problem_at(hour, levels, *, batteries=True):
    """What the nodes should hold in that hour, stated afresh."""
    whole = street.street()
    absent = {street.ABSENT_HOUSE} if hour in street.ABSENT_HOURS else set()
    nodes = [whole.nodes[0].moved_to(hour).model_dump()]
    for house in (each for each in street.HOUSES if each.id not in absent):
        storage = house.battery and batteries and house.node()["storage"] | {"level": levels.get(house.id, 0)}
        nodes.append(house.node() | house.update(hour, 0) | {"storage": storage or None})
    arcs = [arc for arc in whole.arcs if absent.isdisjoint((arc.tail, arc.head))]
    return Problem(periods=street.HOURS, nodes=nodes, arcs=arcs)


def check_hours(hours):
    levels, played = {}, []
    for hour in hours:
        expected = best(problem_at(hour.number, levels))
        assert (hour.result.status, hour.result.start, hour.result.behind) == ("optimal", hour.number, ())
        assert hour.result.objective == pytest.approx(expected.objective, rel=1e-4)
        lost = sum(arc.lost for arc in hour.result.flows)
        assert hour.sun + hour.from_batteries + hour.from_grid - lost == pytest.approx(hour.load, abs=1e-2)
        levels |= {node.id: node.storage.level[0] for node in hour.result.nodes if node.storage}
        played.append(hour)
    return played


def test_the_first_hours_plans_are_the_cheapest():
    with Cluster(street.street(), processes=1, **day.SOLVER) as cluster:
        first, _ = check_hours(islice(day.play(cluster), 2))
    # At night and with no battery, the grid serves the whole load and what the cables lose of it.
    assert 1 < first.paid_with_idle_batteries() / (street.TARIFF[0] * first.load) < 1.05


@pytest.mark.slow
def test_every_plan_of_the_day_is_the_cheapest_and_the_batteries_pay():
    with Cluster(street.street(), processes=1, peer_timeout_s=2, **day.SOLVER) as cluster:
        hours = check_hours(day.play(cluster))
    assert [hour.number for hour in hours if len(hour.result.nodes) < 9] == list(street.ABSENT_HOURS)
    assert sum(hour.paid for hour in hours) < 0.9 * sum(hour.paid_with_idle_batteries() for hour in hours)


def test_the_command_shows_its_first_hour_and_ends_quietly_at_ctrl_c(tmp_path):
    with Command(tmp_path, "demo", "--hour", 600, "--processes", 1, "--http", "127.0.0.1:0") as demo:
        site = demo.site()
        eventually(lambda: "00:00" in demo.stdout)
        assert site.order(action="crash", node="3").status == 200
        assert site.settled(["grid", *"1245678"])["labels"][:2] == ["00:00", "01:00"]
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait() == -signal.SIGINT
    assert "Traceback" not in demo.stderr


@pytest.mark.slow
def test_the_command_plays_the_day_on_its_page_and_says_what_was_paid(tmp_path):
    with Command(tmp_path, "demo", "--hour", 0, "--processes", 2, "--http", "127.0.0.1:0") as demo:
        site = demo.site()
        for hour in range(street.HOURS):
            eventually(lambda hour=hour: street.clock(hour) in demo.stdout)
        demo.says("stays up")
        state = site.state()
        assert (state["labels"][:2], len(state["nodes"])) == (["23:00", "00:00"], 9)
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait() == 0
    assert bills(demo.stdout) == pytest.approx(bills((ROOT / "README.md").read_text()), rel=0.02)
    assert "house 4 drops out" in demo.stdout


def test_the_controller_runs_the_battery_by_the_plan_and_rests_it_without_one():
    class Recorded(HOUSE["House"]):
        def run_battery(self, kwh):
            rates.append(kwh)

    # Period 20 alone is dear, so the battery serves the load then.
    tariff = [50 if hour == 20 else 10 for hour in range(24)]
    problem = Problem(
        periods=24,
        nodes=[{"id": "grid", "offers": [{"cost": tariff}]}, {"id": "home", "storage": {"capacity": 8}}],
        arcs=[{"from": "grid", "to": "home", "cost": 0}],
    )
    rates = []
    with (
        Cluster(problem, peer_timeout_s=2, reassign="none") as cluster,
        ThreadPoolExecutor() as threads,
        Client(cluster.address("home"), timeout_s=1) as client,
    ):
        threads.submit(HOUSE["control"], client, Recorded(), lambda: 20)
        eventually(lambda: rates and rates[-1] == pytest.approx(-0.6, abs=1e-3))
        cluster.update("grid", start=21)
        eventually(lambda: rates[-1] == 0)
        cluster.update("grid", start=20)
        eventually(lambda: rates[-1] < 0)
        cluster.crash("home")
        eventually(lambda: rates[-1] == 0)
