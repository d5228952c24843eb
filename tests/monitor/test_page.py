"""The page in headless Chromium, against real daemons."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from otnode import Problem, __version__
from otnode.daemon import encoding
from otnode.fleet.cluster import Cluster
from otnode.result import Flow
from tests.daemons import eventually
from tests.monitor.support import ODD_IDS, TOKEN, Command, dealer, frame, node, press, serving, shortage


def shows_flows(page, *rows):
    patterns = [re.compile(f"^{re.escape(''.join(row.split()))}(unlimited|full)") for row in rows]
    expect(page.locator("#flows tr")).to_have_text(patterns)
    expect(page.locator("#map .arc.used")).to_have_count(len(rows))


def test_a_leave_a_crash_and_a_return_are_clicked_and_each_plan_appears(page, tmp_path):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    with Command(tmp_path, "run", "--monitor", "--http", "127.0.0.1:0", "--processes", 2) as run:
        site = run.site()
        page.goto(f"{site.url}#token={site.token}")
        sentence = page.locator("#sentence")
        expect(sentence).to_have_text("Settled on 6 nodes: the cheapest plan costs 6.")
        shows_flows(page, "1 2 2", "4 3 2", "5 4 1", "6 2 1")
        assert page.url == site.url
        place = node(page, 1).get_attribute("transform")

        node(page, 6).click()
        expect(page.locator("#facts")).to_contain_text("+1 declared, +1 assigned")
        expect(page.locator("#facts")).to_contain_text(f"Version{__version__}")
        press(page, "Leave")
        expect(sentence).to_have_text("Settled on 5 nodes, without 6: the cheapest plan costs 6.3333.")
        expect(page.locator("#flows tr").first).to_contain_text("2.3333")
        expect(node(page, 6)).to_have_class(re.compile(r"\bleft\b"))
        expect(page.locator("#charts")).to_contain_text("6 left")
        expect(page.locator("#events")).to_contain_text("Node 6 left")

        node(page, 3).click()
        press(page, "Crash")
        expect(sentence).to_contain_text("Settled on 4 nodes in 2 separate parts")
        expect(node(page, 3)).to_have_class(re.compile(r"\bsilent\b"))
        expect(page.locator("#map .halo")).to_have_count(2)
        expect(page.locator('#map .label[data-of="node 3"]')).to_contain_text("taken over by 2, 4")
        press(page, "Bring back")
        expect(sentence).to_contain_text("Settled on 5 nodes, without 6")
        assert node(page, 1).get_attribute("transform") == place
        assert all(url.startswith(site.url) for url in requested)
        page.close()


@pytest.mark.slow
@pytest.mark.promise
def test_a_node_is_added_an_arc_limited_and_a_link_slowed_cut_and_healed(page, tmp_path, complaints):
    with Command(tmp_path, "run", "--monitor", "--http", "127.0.0.1:0", "--processes", 1) as run:
        site = run.site()
        page.goto(f"{site.url}#token={site.token}")
        sentence, link = page.locator("#sentence"), page.locator("#links tr", has_text="3 – 4")
        expect(sentence).to_contain_text("Settled on 6 nodes")

        press(page, "Add a node")
        page.get_by_label("Name").fill("7")
        page.get_by_label("Arcs with").select_option(["1", "2"])
        page.get_by_label("Their cost").fill("0.25")
        press(page, "Join")
        expect(sentence).to_have_text("Settled on 7 nodes: the cheapest plan costs 5.")
        page.get_by_label("Name").fill("7")
        page.get_by_label("Arcs with").select_option(["1"])
        press(page, "Join")
        expect(page.locator("#join-answer")).to_contain_text("there is already a node '7'")

        node(page, 7).click()
        page.get_by_label("Arc to limit").select_option("to 2")
        for capacity, cost in (("1", 5.5), ("", 5)):
            page.get_by_label("Capacity", exact=True).fill(capacity)
            press(page, "Set capacity")
            expect(sentence).to_have_text(re.compile(rf"costs {cost}\.$"))

        node(page, 3).click()
        page.get_by_label("Link", exact=True).select_option("to 4")
        page.get_by_label("Delay").fill("150")
        press(page, "Slow link")
        expect(link).to_contain_text("slow")
        expect(page.locator("#round-trips")).to_contain_text("3 – 4: ")
        press(page, "Cut")
        expect(link).to_contain_text("down")
        press(page, "Heal")
        expect(link).to_contain_text("up")
        expect(sentence).to_have_text("Settled on 7 nodes: the cheapest plan costs 5.")
        page.close()
    complaints[:] = [each for each in complaints if "status of 400" not in str(each)]


def test_a_shortage_a_slow_link_and_a_node_without_reports_are_drawn_and_an_iterate_is_not(page):
    with serving() as (monitor, site), dealer(monitor.address) as feed:
        page.goto(site.url)
        iterate = [Flow(tail="a", head="b", flow=77)]
        feed.send(frame("a", settled=False, flows=iterate, links={"b": "up"}, members=5000))
        expect(page.locator("#map .arc.idle")).to_have_count(1)
        expect(node(page, "b")).to_have_class(re.compile(r"\bunreported\b"))
        expect(page.locator("#usable")).to_have_text("none")
        assert page.locator("#map .arc.used, #flows tr, #map .node.silent").count() == 0

        for report in shortage(members=5000):
            feed.send(encoding.pack_report(report))
        expect(page.locator("#goes-short td")).to_have_text(["c", "5", "2", "3"])
        expect(page.locator("#bottleneck")).to_have_text("b → c (2)")
        expect(page.locator("#usable")).to_have_text("usable")
        expect(page.locator("#age")).to_have_text(re.compile(r"\d (s|min)"))
        expect(node(page, "c")).to_have_class(re.compile(r"\bshort\b"))
        for words in ("3 short", "bottleneck: at most 2", "slow: 400 ms"):
            expect(page.locator("#map .label", has_text=words)).to_have_count(1)
        expect(page.locator("#round-trips")).to_contain_text("b – c: 400 ms")
        node(page, "c").click()
        expect(page.locator("#facts")).to_contain_text("It gets 2 of 5, so 3 is unmet.")
        page.close()


def test_odd_ids_stay_text_and_the_keyboard_works_the_controls(page):
    supplies = [2, 0, 0, 0, -2]
    problem = Problem(
        nodes=[{"id": name, "supply": supply} for name, supply in zip(ODD_IDS, supplies, strict=True)],
        arcs=[{"from": a, "to": b, "cost": 1, "capacity": 2} for a, b in pairwise(ODD_IDS)],
    )
    with (
        serving(control=True) as (monitor, site),
        Cluster(problem, processes=1, monitor=monitor.address) as cluster,
    ):
        page.goto(site.url)
        expect(page.locator("#sentence")).to_contain_text("costs 8.")
        expect(page.locator("#map .arc.full")).to_have_count(4)
        assert set(page.locator("#flows td:first-child").all_text_contents()) == set(ODD_IDS[:-1])
        assert page.locator("script").count() == 1

        page.locator("#map .node.source").press("Enter")
        expect(page.locator("#details-title")).to_contain_text(ODD_IDS[0])
        for label, text in (("Token", TOKEN), ("Arc cost", "3"), ("Supply", "1")):
            page.get_by_label(label, exact=True).fill(text)
            page.keyboard.press("Enter")
        expect(page.locator("#sentence")).to_contain_text("costs 6.")
        expect(page.get_by_role("button", name="Crash")).to_have_count(0)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").press("Enter")
        assert ODD_IDS[0] in download.value.path().read_text()

        cluster.set_arc(*ODD_IDS[:2], capacity=0.5)
        expect(page.locator("#status")).to_have_text("infeasible")
        expect(page.locator("#map .halo.cut")).to_have_count(1)
        expect(page.locator("#map .label", has_text=re.compile("(at most|≤) 0.5"))).to_have_count(1)
        page.close()


def test_the_page_zooms_fits_a_phone_and_outlives_its_monitor(page, addresses, complaints):
    def apart():
        return node(page, "b").bounding_box()["x"] - node(page, "a").bounding_box()["x"]

    http = addresses["page"].removeprefix("tcp://")
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(http=http) as (monitor, site), dealer(monitor.address) as feed:
        feed.send(frame("a", x=0, y=0, members=5000))
        feed.send(frame("b", x=1, y=0, members=5000))
        page.goto(site.url)
        fitted = apart()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("#map").press("+")
        eventually(lambda: apart() > 1.2 * fitted)
        press(page, "Fit")
        eventually(lambda: apart() == pytest.approx(fitted, abs=1))
        press(page, "Switch between light and dark")
        expect(page.locator("body")).to_have_css("background-color", "rgb(13, 17, 23)")
    expect(page.locator("#status")).to_have_text("offline")
    with serving(http=http):
        expect(page.locator("#sentence")).to_have_text("Waiting for the first node to report.")
        page.close()
    complaints[:] = [each for each in complaints if "net::ERR_" not in str(each)]
