"""Whether the map can be read: its labels, and finding a node."""

import math
from itertools import combinations

import pytest
from playwright.sync_api import expect

from otnode.result import Flow
from tests.daemons import eventually
from tests.monitor.support import dealer, frame, node, serving

SPOKES = 12
BOXES = """selector => [...document.querySelectorAll(selector)].map(element => {
    const {left, right, top, bottom} = element.getBoundingClientRect();
    return {of: element.dataset.of ?? `node ${element.parentElement.dataset.id}`, left, right, top, bottom};
})"""


@pytest.fixture
def starved(page):
    """A hub whose arcs, one of them closed, all hold back two rings of sinks."""
    arcs = [Flow(tail="hub", head=f"i{n}", flow=1000 * n, capacity=1000 * n) for n in range(SPOKES)]
    arcs += [Flow(tail=f"i{n}", head=f"o{n}", flow=0) for n in range(SPOKES)]
    nodes = {"hub": (0, 0, 1e6, 1e6 - sum(arc.flow for arc in arcs))}
    for n in range(SPOKES):
        x, y = math.cos(n * math.tau / SPOKES), math.sin(n * math.tau / SPOKES)
        nodes |= {f"i{n}": (x, y, -20_000, 20_000 - 1000 * n), f"o{n}": (1.6 * x, 1.6 * y, -500, 500)}
    with serving() as (monitor, site), dealer(monitor.address) as feed:
        for name, (x, y, supply, unmet) in nodes.items():
            own = [arc for arc in arcs if name in (arc.tail, arc.head)]
            feed.send(frame(name, x=x, y=y, supply=supply, flows=own, members=5000, planned={"unmet": unmet}))
        page.goto(site.url)
        expect(page.locator("#map .node.short")).to_have_count(2 * SPOKES)
        yield
        page.close()


def apart(one, other):
    across = max(one["left"] - other["right"], other["left"] - one["right"], 0)
    return math.hypot(across, max(one["top"] - other["bottom"], other["top"] - one["bottom"], 0))


def from_centre(label, body):
    x, y = (body["left"] + body["right"]) / 2, (body["top"] + body["bottom"]) / 2
    return apart(label, {"left": x, "right": x, "top": y, "bottom": y})


def shrunk(box, by=2):
    """A text's box has room above and below its letters."""
    return box | {"top": box["top"] + by, "bottom": box["bottom"] - by}


@pytest.mark.parametrize("width", [390, 1400])
def test_no_label_covers_another_or_sits_beside_the_wrong_node(page, starved, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.reload()
    expect(page.locator("#map .node.short")).to_have_count(2 * SPOKES)
    labels, bodies = page.evaluate(BOXES, "#map .label"), page.evaluate(BOXES, "#map .body")
    assert len(labels) > SPOKES / 2
    assert all(apart(shrunk(one), shrunk(other)) for one, other in combinations(labels, 2))
    for label in (each for each in labels if each["of"].startswith("node ")):
        assert min(bodies, key=lambda body: from_centre(label, body))["of"] == label["of"]


def test_every_short_node_gets_a_row_and_a_closed_arc_is_in_the_bottleneck(page, starved):
    expect(page.locator("#goes-short tr").last).to_have_text("and 16 more")
    page.get_by_label("Show all").check()
    expect(page.locator("#goes-short tr")).to_have_count(2 * SPOKES)
    expect(page.locator("#bottleneck")).to_contain_text("hub → i0 (closed)")


def test_picking_a_node_that_is_out_of_sight_brings_it_into_view(page, starved):
    def in_sight():
        return apart(page.evaluate(BOXES, '#map [data-id="o0"] .body')[0], frame_of_map) == 0

    box = page.locator("#map").bounding_box()
    frame_of_map = {
        "left": box["x"],
        "right": box["x"] + box["width"],
        "top": box["y"],
        "bottom": box["y"] + box["height"],
    }
    for _ in range(5):
        page.locator("#map").press("+")
    eventually(lambda: not in_sight())
    page.select_option("#picker", "o0")
    eventually(in_sight)
    expect(node(page, "o0")).to_have_attribute("aria-pressed", "true")
