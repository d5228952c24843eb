"""A private network, of which only some nodes report."""

from playwright.sync_api import expect

from otnode.daemon import encoding
from otnode.daemon.requests import Report
from otnode.monitor.observer import Observer
from tests.monitor.support import dealer, node, seen, serving
from tests.protocol.support import narrow, whole_result


def reports_of(nodes):
    _, network = whole_result(narrow(supply=5), private=True)
    views = (network[each].view(network.now) for each in nodes)
    return [Report(serial=1, view=view, address="tcp://127.0.0.1:1", peer_timeout_s=600) for view in views]


def test_the_shares_that_are_given_are_shown_with_the_status_of_the_network():
    observer = Observer()
    for report in reports_of("bd"):
        observer.take(report, 0)
    snapshot = seen(observer, 0.1)
    assert (snapshot["status"], snapshot["stale"], snapshot["usable"]) == ("infeasible", False, True)
    assert [each["id"] for each in snapshot["nodes"]] == ["b", "d"]
    assert [(arc["from"], arc["to"]) for arc in snapshot["bottleneck"]] == [("b", "c")]
    assert [(short["id"], short["unmet"]) for short in snapshot["goes_short"]] == [("d", 3)]
    assert snapshot["sentence"] == (
        "Settled on 4 nodes: the shares that are shown cost 7, and node d goes short by 3. "
        "The network is private, with 2 shares not shown here."
    )
    assert [(each["id"], each["withheld"]) for each in snapshot["absent"]] == [("a", True), ("c", True)]
    assert not any({"supply", "net_flow"} & each.keys() for each in snapshot["absent"])


def test_the_page_does_not_work_out_the_supply_of_a_node_that_keeps_it(page):
    with serving() as (monitor, site), dealer(monitor.address) as feed:
        page.goto(site.url)
        for report in reports_of("bd"):
            feed.send(encoding.pack_report(report))
        expect(page.locator("#sentence")).to_contain_text("with 2 shares not shown here")
        expect(page.locator('#map .label[data-of="node a"]')).to_have_text("private")
        node(page, "a").click()
        expect(page.locator("#facts")).to_contain_text("does not show its share")
        expect(page.locator("#facts")).not_to_contain_text("Net flow")
        page.close()
