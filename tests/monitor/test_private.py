"""A private network, of which only some nodes report."""

from otnode.daemon.requests import Report
from otnode.monitor.observer import Observer
from tests.monitor.support import seen
from tests.protocol.support import narrow, whole_result


def test_the_shares_that_are_given_are_shown_with_the_status_of_the_network():
    (_, network), observer = whole_result(narrow(supply=5), private=True), Observer()
    for node in "bd":
        view = network[node].view(network.now)
        observer.take(Report(serial=1, view=view, address="tcp://127.0.0.1:1", peer_timeout_s=2), 0)
    snapshot = seen(observer, 0.1)
    assert (snapshot["status"], snapshot["stale"], snapshot["usable"]) == ("infeasible", False, True)
    assert [node["id"] for node in snapshot["nodes"]] == ["b", "d"]
    assert [(arc["from"], arc["to"]) for arc in snapshot["bottleneck"]] == [("b", "c")]
    assert [(short["id"], short["unmet"]) for short in snapshot["goes_short"]] == [("d", 3)]
    assert snapshot["sentence"] == (
        "Settled on 4 nodes: the shares that are shown cost 7, and node d goes short by 3. "
        "The network is private, with 2 shares not shown here."
    )
