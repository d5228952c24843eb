"""The manual's MQTT bridge and controller, against a real Mosquitto."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import otnode
from tests.daemons import PATIENCE_S, clean_environment, eventually
from tests.manual import DOCS, FENCE, run_page, sections
from tests.tools import need

PAGE = sections("live-data.md")["MQTT"]
FILES = {name: body for _, name, body in FENCE.findall(PAGE) if name}
PLAN = {"id": "well", "usable": True, "age_s": 1, "flows": [{"from": "well", "to": "tank", "flow": 2}]}


@pytest.fixture(autouse=True)
def tools():
    for tool in ("mosquitto", "mosquitto_sub", "mosquitto_pub", "jq"):
        need(tool)


class Site:
    """The page's two pipes and its controller, with a broker and a well that come and go."""

    def __init__(self, folder, addresses, stack):
        self.folder, self.addresses, self.stack = folder, addresses, stack
        self.port = addresses["broker"].rpartition(":")[2]
        for name, body in FILES.items():
            body = body.replace("-p 1883", f"-p {self.port}").replace("127.0.0.1:7001", addresses["well"])
            (folder / name).write_text(body)

    def shell(self, line):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        command, environment = [need("bash"), "-c", line], clean_environment(PATH=path)
        process = subprocess.Popen(command, cwd=self.folder, env=environment, process_group=0)
        self.stack.callback(self.kill, process)
        return process

    def kill(self, process):
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def node(self, name, **config):
        node = otnode.Node(id=name, listen=self.addresses[name], **config)
        node.start()
        self.stack.callback(node.stop)
        return node

    def well(self):
        return self.node("well", peers=[self.addresses["tank"]], start_timeout_s=PATIENCE_S)

    def broker(self):
        return self.shell(f"exec mosquitto -p {self.port}")

    def publish(self, message, *flags):
        command = ["mosquitto_pub", "-p", self.port, "-t", "water/well/supply", "-m", message, *flags]
        eventually(lambda: subprocess.run(command, capture_output=True).returncode == 0)

    def retained(self):
        """What a new subscriber is given. It exits with 27 after a second with no message."""
        command = ["mosquitto_sub", "-p", self.port, "-t", "water/well/plan", "-C", "1", "-W", "1"]
        done = subprocess.run(command, capture_output=True)
        return json.loads(done.stdout) if done.stdout else {"expired": done.returncode == 27}

    def control(self):
        (self.folder / "pumps").touch()
        listen = f"mosquitto_sub -p {self.port} -t water/well/plan -R"
        self.shell(f"while sleep 1; do {listen} | python controller.py >> pumps; done")

    def pumps(self, line):
        eventually(lambda: (self.folder / "pumps").read_text().splitlines()[-1:] == [line])


@pytest.fixture
def site(tmp_path, addresses):
    with contextlib.ExitStack() as stack:
        yield Site(tmp_path, addresses, stack)


def test_the_page_runs(tmp_path, addresses):
    run_page(PAGE, tmp_path, addresses)


@pytest.mark.slow
@pytest.mark.promise
def test_the_bridge_runs_on_the_fleet_of_the_tutorial(tmp_path, addresses):
    fleet, _ = (DOCS / "tutorial.md").read_text().split("Change it while it runs")
    lines = [line for line in PAGE.splitlines() if not line.startswith("otnode node ")]
    bridge = "\n".join(lines).replace("127.0.0.1:7001", "north").replace("3.50 to tank", "3.50 to east")
    run_page(fleet + bridge, tmp_path, addresses)


@pytest.mark.slow
@pytest.mark.promise
def test_readings_arrive_past_a_late_broker_bad_messages_and_a_restart_of_the_node(site):
    site.shell("bash readings.sh 2> complaints")
    eventually(lambda: (log := site.folder / "complaints").exists() and "refused" in log.read_text())
    site.broker()
    site.publish("3.5", "-r")
    site.node("tank", supply=-10)
    well = site.well()

    def has(supply):
        return eventually(lambda: well.plan and well.plan.supply == supply)

    has(3.5)
    for message in ("{oops", "[1]", '"text"', '{"litres_per_s": null}', b"\xff", '{"litres_per_s": 4}'):
        site.publish(message, "-q", "1")
    has(4)
    well.stop()
    well = site.well()
    has(4)


@pytest.mark.slow
@pytest.mark.promise
def test_the_pumps_follow_the_plan_or_stop_whichever_part_fails(site):
    site.node("tank", supply=-10)
    well = site.well()
    publisher = site.shell("bash plans.sh 2> complaints")
    site.control()
    eventually(lambda: (log := site.folder / "complaints").exists() and "refused" in log.read_text())
    broker = site.broker()
    well.blocking.set_supply(3)
    site.pumps("pump 3.00 to tank")

    site.kill(broker)
    site.pumps("stop")
    well.blocking.set_supply(4)
    well.blocking.status(wait=True)
    site.broker()
    site.pumps("pump 4.00 to tank")
    assert site.retained()["assigned"] == 4

    well.stop()
    eventually(lambda: site.retained().get("usable") is False)
    site.pumps("stop")
    site.well().blocking.set_supply(5)
    site.pumps("pump 5.00 to tank")

    site.kill(publisher)
    site.pumps("stop")
    eventually(lambda: site.retained().get("expired"))


def test_the_controller_stops_for_a_plan_that_is_bad_old_or_unreadable_and_when_one_ages():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", FILES["controller.py"]], **pipes) as controller:

        def answer(line):
            print(line, file=controller.stdin)
            return controller.stdout.readline().strip()

        changes = ({"usable": False}, {"age_s": 61}, {"age_s": None}, {"flows": []})
        for bad in ("{oops", "[]", "{}", "", *(json.dumps(PLAN | change) for change in changes)):
            assert (answer(json.dumps(PLAN)), answer(bad)) == ("pump 2.00 to tank", "stop")
        assert answer(json.dumps(PLAN | {"age_s": 59})) == "pump 2.00 to tank"
        assert controller.stdout.readline() == "stop\n"
        assert answer(json.dumps(PLAN)) == "pump 2.00 to tank"
        controller.terminate()
        assert controller.stdout.read() == "stop\n"
