"""Losses, offers, bids, storage and periods, in the snapshot, the metrics and the page."""

import pytest
from playwright.sync_api import expect

from otnode.daemon import encoding
from otnode.methods.settings import Settings
from otnode.monitor.metrics import exposition
from otnode.monitor.observer import Observer
from otnode.problem import Arc
from otnode.result import flow_on_arc
from tests.daemons import eventually
from tests.monitor.support import dealer, node, press, report, seen, serving

LINE = Arc(tail="grid", head="home", cost=(1, 2, 3), capacity=10, efficiency=0.8)


def morning(start=7, members=2, **changes):
    """The home stores 3 of what it buys while that is cheap, and goes short in the last period."""
    flows = [flow_on_arc(LINE.rolled(start - 7), (5, 0, 10))]
    offer = {
        "name": "import",
        "amount": 5,
        "schedule": (5, 0, 10),
        "terms": {"max": 20, "cost": (10, 40, 20)},
    }
    bid = {"name": "heater", "amount": 0, "schedule": (0, 1, 0), "terms": {"max": 1, "value": 50}}
    storage = {"charge": (3, 0, 0), "discharge": (0, 3, 0), "level": (3, 0, 0), "prices": (0, 0, 0)}
    grid = {"offers": [offer], "marginal_cost": 10, "marginal_costs": (10, 40, 20)}
    home = {"bids": [bid], "storage": storage | {"terms": {"capacity": 3}}, "late_by": 2}
    home |= {"marginal_cost": 13.75, "marginal_costs": (13.75, 50, 99), "unmet_by_period": (0, 0, 4)}
    home |= dict.fromkeys(("supply_by_period", "assigned_by_period"), (-1, -2, -12)) | changes
    common = {"flows": flows, "members": members, "settings": Settings(periods=3), "counter": start}
    when = {"start": start, "periods": 3}
    return [
        report("grid", links={"home": "up"}, planned=grid | when, **common),
        report("home", supply=-1, links={"grid": "up"}, planned=home | when, **common),
    ]


def observed(*reports):
    observer = Observer()
    for each in reports:
        observer.take(each, 0)
    return observer


def test_a_later_periods_shortage_and_a_node_that_is_behind_are_in_the_headline():
    snapshot = seen(observed(*morning()), 0)
    assert snapshot["sentence"].endswith(
        "node home goes short by 4, in 1 period. Node home is behind by 2 periods."
    )
    assert snapshot["goes_short"] == [{"id": "home", "demand": 12, "unmet": 4, "periods": [9]}]
    assert (snapshot["start"], snapshot["periods"], snapshot["behind"]) == (7, 3, ["home"])


def test_a_list_that_turns_with_the_start_is_not_logged_as_an_edit():
    log = seen(observed(*morning(), *morning(start=8)), 0)["events"]
    assert not [event for event in log if "changed" in event["text"]]
    assert "from period 8, home behind" in log[-1]["text"]


def test_the_metrics_have_the_first_periods_amounts():
    observer = observed(*morning())
    assert set(exposition(observer, seen(observer, 0)).decode().splitlines()) >= {
        "otnode_start_period 7.0",
        'otnode_arc_received{from="grid",index="0",to="home"} 4.0',
        'otnode_arc_lost{from="grid",index="0",to="home"} 1.0',
        'otnode_node_offer_amount{index="0",name="import",node="grid"} 5.0',
        'otnode_node_bid_amount{index="0",name="heater",node="home"} 0.0',
        'otnode_node_storage_level{node="home"} 3.0',
        'otnode_node_marginal_cost{node="home"} 13.75',
        'otnode_node_behind_periods{node="home"} 2.0',
    }


@pytest.mark.parametrize("wrong", [(1, 2), (1, 2, 1e200)])
def test_a_report_with_an_unsound_list_is_dropped(wrong):
    with serving() as (monitor, site), dealer(monitor.address) as feed:
        feed.send(encoding.pack_report(morning(marginal_costs=wrong)[1]))
        eventually(lambda: monitor.observer.dropped["malformed"] == 1)
        assert site.state()["nodes"] == []


def test_the_page_shows_the_chosen_period_and_keeps_it_while_the_plan_rolls(page):
    names = {7: "07:00", 8: "08:00", 9: "09:00", 10: "10:00"}
    with serving(period_names=names) as (monitor, site), dealer(monitor.address) as feed:
        for each in morning(members=5000):
            feed.send(encoding.pack_report(each))
        page.goto(site.url)
        cells, facts = page.locator("#flows td"), page.locator("#facts")
        expect(cells).to_have_text(["grid", "home", "5", "10", "1", "5", "4", "1"])
        expect(page.locator("#dispatch")).to_contain_text("import: 5 of 20 at 10")
        expect(page.locator("#goes-short td")).to_have_text(["home (09:00)", "12", "8", "4"])
        expect(page.locator('#map .label[data-of="node home"]')).to_contain_text("behind by 2")
        node(page, "home").click()
        expect(facts).to_contain_text("takes 3, then holds 3 of 3")
        expect(page.locator("#schedule-key li")).to_have_text(
            ["demand −1", "heater 0", "storage −3", "neighbours 4"]
        )

        page.get_by_label("Period", exact=True).press("End")
        expect(cells).to_have_text(["grid", "home", "10", "full 10", "3", "30", "8", "2"])
        expect(page.locator("#map .node.short")).to_have_count(1)
        expect(facts).to_contain_text("Marginal cost99")
        for each in morning(start=8, members=5000):
            feed.send(encoding.pack_report(each))
        expect(page.locator("#period-name")).to_have_text("09:00, 1 ahead")
        expect(facts).to_contain_text("heater: 1 of 1 at 50")
        press(page, "Now")
        expect(page.locator("#period-name")).to_have_text("08:00, now")
        page.close()
