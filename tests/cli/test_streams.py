"""`otnode watch` and `otnode set --stdin`."""

import io
import subprocess

import pytest
from typer.testing import CliRunner

import otnode
from otnode.cli import change_lines
from otnode.cli.app import app
from otnode.cli.change_lines import MAX_LINE, Feeder, arrivals
from otnode.daemon.keys import ensure_key
from otnode.protocol.agent import Agent
from tests.daemons import OTNODE, PATIENCE_S, clean_environment, eventually, line, strict_json
from tests.protocol.support import problem


@pytest.fixture
def start():
    nodes = []

    def started(config, **overrides):
        nodes.append(otnode.Node(config, **overrides))
        nodes[-1].start()
        return nodes[-1]

    yield started
    for node in nodes:
        node.stop()


@pytest.fixture
def command():
    processes = []

    def started(*arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(
            subprocess.Popen([*OTNODE, *map(str, arguments)], bufsize=0, env=clean_environment(), **pipes)
        )
        return processes[-1]

    yield started
    for process in processes:
        with process:
            process.kill()


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(3)


def test_readings_go_in_and_plans_come_out_with_keys_and_through_a_restart(
    start, command, addresses, tmp_path
):
    node_key, own_key = (ensure_key(tmp_path / name).public for name in ("node.key", "own.key"))
    config = {"id": "a", "listen": addresses["a"], "key_file": tmp_path / "node.key", "operators": [own_key]}
    keys = ("--key-file", tmp_path / "own.key", f"--server-key={node_key}", "--timeout", PATIENCE_S)
    watch, feed = (
        command("watch", addresses["a"], "--json", *keys),
        command("set", addresses["a"], "--stdin", *keys),
    )
    node, epochs = start(config, supply=1), []

    def next_supply():
        plan = strict_json(watch.stdout.readline())
        epochs.append(plan["epoch"])
        return plan["supply"]

    assert next_supply() == 1
    feed.stdin.write(b"2\n")
    assert next_supply() == 2
    node.stop()
    start(config, supply=3)
    assert next_supply() == 3
    output, errors = feed.communicate(b'oops\n{"supply": 4}', PATIENCE_S)
    assert (feed.returncode, output, b"line 2 skipped" in errors) == (
        0,
        b"lines: 2 applied, 1 skipped\n",
        True,
    )
    assert (next_supply(), len(set(epochs))) == (4, 4)


def test_a_slow_reader_skips_to_the_latest_and_a_closed_pipe_ends_watch_quietly(start, command, addresses):
    configs = line(addresses, {"a": 1, "b": -9})
    source, _ = start(configs["a"], start_timeout_s=PATIENCE_S), start(configs["b"])
    while len(source.blocking.status(wait=True).nodes) < 2:
        pass
    as_json, as_text = command("watch", addresses["a"], "--json"), command("watch", addresses["a"])
    begun = as_json.stdout.read(1)
    for supply in range(2, 6):
        source.blocking.set_supply(supply)
        source.blocking.status(wait=True)
    first, latest = strict_json(begun + as_json.stdout.readline()), strict_json(as_json.stdout.readline())
    assert (first["supply"], latest["supply"], latest["usable"]) == (1, 5, True)
    assert {(arc["from"], arc["to"]): round(arc["flow"]) for arc in latest["flows"]}["a", "b"] == 5
    assert b"node a: optimal" in as_text.stdout.readline()
    for watch in (as_json, as_text):
        watch.stdout.close()
        assert (watch.wait(PATIENCE_S), watch.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4,5", "neither a number"),
        ("nan", "neither a number"),
        (b'{"arc": ["a", "Z\xfcrich"]}'.decode(errors="replace"), "not UTF-8"),
        ("[4]", "neither a number"),
        ("1e99", "beyond the limit"),
        ('{"supply": 4', "not valid JSON"),
        ('{"suply": 4}', "did you mean 'supply'"),
        ('{"supply": true}', "not true"),
        ('{"supply": null}', "has no value"),
        ('{"supply": NaN}', "finite"),
        ('{"supply": 4, "durable": "perhaps"}', "durable"),
        ("{}", "give 'supply'"),
        ('{"cost": 4}', 'needs "arc"'),
        ('{"arc": "ab", "cost": 4}', "write the arc as"),
        ('{"arc": ["a", "z"], "cost": 4, "supply": 3}', "not a neighbour"),
        ('{"arc": ["a", "a"], "cost": 4, "supply": "much"}', "supply"),
        ("2.5", "whole"),
        ("1" * 3 * MAX_LINE, "longer than"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_reported_and_changes_nothing(start, text, words):
    node, complaints = start({"id": "a", "listen": "127.0.0.1:0", "solver": {"integer": True}}), []
    with otnode.Client(node.address, timeout_s=PATIENCE_S) as client:
        Feeder(client, True, complaints.append).feed(["", "7", text])
        result = client.status(wait=True)
    assert [(each.startswith("line 3 skipped"), words in each) for each in complaints] == [(True, True)], (
        complaints
    )
    assert (result.nodes[0].supply, result.flows) == (7, ())


def test_objects_have_the_flags_names_and_queued_supplies_are_one_change(start, tmp_path):
    source = start({"id": "a", "listen": "127.0.0.1:0", "state_dir": tmp_path})
    sink = start({"id": "7", "listen": "127.0.0.1:0", "supply": -500})
    lines = [
        f'{{"arc": ["a", 7], "cost": 2, "capacity": 1, "peer": "{sink.address}"}}',
        '{"arc": ["a", "7"], "capacity": "inf", "durable": false}',
        *map(str, range(1, 501)),
    ]
    arguments = ["set", source.address, "--stdin", "--json", "--timeout", PATIENCE_S]
    done = CliRunner().invoke(app, list(map(str, arguments)), input="\n".join(lines) + "\n")
    assert strict_json(done.stdout) == {"ok": True, "message": "lines: 3 applied, 499 superseded"}
    while len((result := source.blocking.status(wait=True)).nodes) < 2:
        pass
    assert result.cost == pytest.approx(1000, rel=1e-5)
    own = strict_json(CliRunner().invoke(app, ["status", source.address, "--local", "--json"]).stdout)
    assert (own["usable"], own["unmet"], {"age_s", "imbalance"} < own.keys()) == (True, 0, True)


def test_a_line_that_cannot_be_delivered_fails_and_the_next_is_tried(start, addresses):
    complaints = []
    with otnode.Client(addresses["a"], timeout_s=0.1) as client:
        feeder = Feeder(client, True, complaints.append)
        feeder.feed(["1", "2"])
        node, client.timeout_s = start({"id": "a", "listen": addresses["a"]}), PATIENCE_S
        feeder.feed(["3"])
    assert [each[:37] for each in complaints] == ["line 2 failed: the order was not sent"]
    assert node.blocking.status(wait=True).nodes[0].supply == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_whole_however_they_end_and_are_cut(encoding, end):
    lines = ["12", '{"arc": ["Zürich", "東京"]}', "", "-3.25"]
    assert [text for batch in arrivals(Trickle(end.join(lines).encode(encoding))) for text in batch] == lines


def test_a_supply_of_a_sign_that_the_arcs_cannot_serve_is_set_with_one_warning():
    with otnode.Cluster(problem("well>shop 1", well=4, shop=-4), processes=1) as cluster:
        cluster.wait(PATIENCE_S)
        complaints = []
        feeder = Feeder(cluster.client("shop"), False, complaints.append)
        for reading in ("-3", "5", "6", '{"demand": 2}'):
            feeder.feed([reading])
        assert complaints == [
            "line 2: no arc of its plan leaves shop, so it cannot send 5; a demand is a negative supply",
            "line 4 skipped: unknown key 'demand'; a demand is a negative supply",
        ]
        assert cluster.client("shop").local().supply == 6
        for supply, doubted in (("-1", True), ("1", False)):
            done = CliRunner().invoke(app, ["set", cluster.address("well"), "--supply", supply])
            assert (done.exit_code, "cannot receive 1" in done.output) == (0, doubted)


@pytest.mark.parametrize("blamed", [otnode.InputError, otnode.RunError], ids=["before 2.0.0", "since"])
def test_a_reading_that_meets_a_stopping_node_has_failed(start, monkeypatch, blamed):
    def refuse(agent, change, now):
        raise blamed(f"node {agent.id!r} is leaving")

    node = start({"id": "a", "listen": "127.0.0.1:0"})
    monkeypatch.setattr(Agent, "apply", refuse)
    done = CliRunner().invoke(
        app, ["set", node.address, "--stdin", "--timeout", str(PATIENCE_S)], input="3\n"
    )
    assert (done.exit_code, "line 1 failed: node 'a' is leaving" in done.output) == (1, True)
    with otnode.Client(node.address, timeout_s=PATIENCE_S) as client, pytest.raises(otnode.RunError):
        client.set_supply(3)


def test_a_reading_is_sent_again_only_to_a_node_that_missed_or_lost_it(start, addresses, monkeypatch):
    monkeypatch.setattr(change_lines, "RESEND_POLL_S", 0.01)
    config, polls = {"id": "a", "listen": addresses["a"]}, []

    def supply(node):
        return node.blocking.status(wait=True).nodes[0].supply

    with otnode.Client(addresses["a"], timeout_s=0.1) as client:
        feeder, ask = Feeder(client, False, lambda complaint: None), client.local
        monkeypatch.setattr(client, "local", lambda: polls.append(view := ask()) or view)
        with feeder.resending():
            feeder.feed(["2"])
            node, client.timeout_s = start(config), PATIENCE_S
            eventually(lambda: supply(node) == 2)
            node.blocking.set_supply(7)
            seen = len(polls)
            eventually(lambda: len(polls) > seen + 2)
            assert supply(node) == 7
            node.stop()
            node = start(config)
            eventually(lambda: supply(node) == 2)
