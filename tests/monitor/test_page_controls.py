"""The page's controls, worked as a new user would."""

import pytest
from playwright.sync_api import expect

from otnode.daemon.client import Client
from tests.daemons import eventually
from tests.monitor.support import Command, node, press

EVERYONE = "123456"


@pytest.fixture
def site(page, tmp_path, complaints):
    with Command(tmp_path, "run", "--monitor", "--http", "127.0.0.1:0", "--processes", 1) as run:
        site = run.site()
        site.settled(EVERYONE)
        yield site
        page.close()
    complaints[:] = [each for each in complaints if "status of 40" not in str(each)]


def client(site, name):
    return Client(next(each["address"] for each in site.state()["nodes"] if each["id"] == name))


def test_forms_keep_what_was_touched_and_the_rest_follows_the_data(page, site):
    page.goto(f"{site.url}#token={site.token}")
    node(page, 6).click()
    supply, cost = page.get_by_label("Supply", exact=True), page.get_by_label("Arc cost")
    page.get_by_label("Arc", exact=True).select_option("to 2")
    page.get_by_label("Capacity", exact=True).fill("17")
    with client(site, "6") as six:
        six.set_supply(1.5)
        six.set_arc("6", "2", cost=0.75)
    expect(supply).to_have_value("1.5")
    expect(cost).to_have_value("0.75")

    page.get_by_label("Link", exact=True).select_option("to 2")
    press(page, "Cut")
    expect(page.get_by_label("Arc", exact=True)).to_contain_text("to 2 (gone)")
    press(page, "Heal")
    expect(page.locator("#answer")).to_have_text("The link from 6 to 2 is healed.")
    expect(page.locator("#events")).to_contain_text("The link between 2 and 6 is back")
    expect(page.get_by_label("Capacity", exact=True)).to_have_value("17")

    leave = page.get_by_role("button", name="Leave")
    place = leave.bounding_box()
    site.order(action="supply", node="2", supply=-30)
    expect(page.locator("#shortage")).to_be_visible()
    expect(page.locator("#status")).to_have_class("wanting")
    assert leave.bounding_box() == place

    page.get_by_label("Heir").select_option("heir: 4")
    leave.dblclick()
    expect(page.locator("#facts")).to_contain_text("+1.5 by 4")
    expect(page.locator("#answer")).to_have_text("Node 6 has left, and named 4 as its heir.")


def test_a_wrong_token_a_double_click_and_an_answer_that_comes_late(page, site):
    page.goto(f"{site.url}#token=wrong")
    node(page, 5).click()
    for token, answer in (("wrong too", "That is not the monitor's token."), (site.token, "")):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#answer")).to_have_text(answer)

    page.get_by_label("Supply", exact=True).fill("1e99")
    held = []
    page.route("**/api/control", lambda route: held.append(route), times=1)
    press(page, "Set supply")
    node(page, 4).click()
    eventually(lambda: page.title() and held)
    with page.expect_response("**/api/control"):
        held[0].continue_()
    expect(page.locator("#answer")).to_have_text("")
    node(page, 5).click()
    expect(page.locator("#answer")).to_contain_text("That failed: supply: 1e+99 is beyond")

    orders = []
    page.on("request", lambda request: request.method == "POST" and orders.append(request.post_data_json))
    page.get_by_role("button", name="Crash").dblclick()
    expect(page.locator("#answer")).to_have_text("Node 5 has crashed.")
    press(page, "Add a node")
    page.get_by_label("Name").fill("7")
    page.get_by_label("Its supply").fill("1")
    page.get_by_label("Taken from").select_option("1")
    page.get_by_label("Arcs with").select_option("2")
    site.order(action="leave", node="4")
    expect(page.locator('#new-neighbours option[value="4"]')).to_have_count(0)
    page.get_by_role("button", name="Join").dblclick()
    expect(page.locator("#join-answer")).to_have_text("Node 7 has joined.")
    assert [(order["action"], order.get("takes_from")) for order in orders] == [
        ("crash", None),
        ("join", ["1"]),
    ]
