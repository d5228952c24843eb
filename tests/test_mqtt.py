"""The manual's MQTT bridge, against a real Mosquitto."""

import pytest

from benchmarks.rigs.processes import ROOT
from tests.manual import run_page
from tests.tools import need

DOCS = ROOT / "docs"
PAGE = (DOCS / "mqtt.md").read_text()
ENDING = "Then stop everything:"
BROKER_RESTART = """
```sh
kill %mosquitto\\ -p
while mosquitto_pub -p 1883 -t water/ping -n; do sleep 0.2; done
otnode set 127.0.0.1:7001 --supply 4
otnode status 127.0.0.1:7001 --wait
mosquitto -p 1883 &
until mosquitto_pub -p 1883 -t water/ping -n; do sleep 1; done
for attempt in $(seq 30); do
    mosquitto_pub -p 1883 -t water/well/supply -m 5.$attempt
    mosquitto_sub -p 1883 -t water/well/plan -C 1 -W 1 | grep -q '"assigned": 5' && echo reconnected && break
done
```
```text
reconnected
```
"""


@pytest.fixture(autouse=True)
def mosquitto():
    for tool in ("mosquitto", "mosquitto_sub", "mosquitto_pub"):
        need(tool)


def test_the_bridge_runs_and_outlasts_a_restart_of_the_broker(tmp_path, addresses):
    story, ending = PAGE.split(ENDING)
    run_page(story + BROKER_RESTART + ending, tmp_path, addresses)


@pytest.mark.slow
@pytest.mark.promise
def test_the_bridge_runs_on_the_fleet_of_the_tutorial(tmp_path, addresses):
    fleet, _ = (DOCS / "tutorial.md").read_text().split("Change it while it runs")
    lines = [line for line in PAGE.splitlines() if not line.startswith("otnode node ")]
    bridge = "\n".join(lines).replace("127.0.0.1:7001", "north").replace("3.50 to tank", "3.50 to east")
    run_page(fleet + bridge, tmp_path, addresses)
