import random

import typer
from typer.testing import CliRunner

from otnode.cli import daemon, node_flags, node_process

TEXTS = {float: ["-2", "1e3", "0", "x"], bool: ["1", "true", "0", "yes"], list: ["a=h:1,h:2", "h:3 h:4"]}


def test_the_plain_reader_finds_what_typer_finds_or_leaves_it_to_typer(monkeypatch):
    app, found, rng, agreed = typer.Typer(), [], random.Random(0), 0
    app.command()(daemon.node)
    monkeypatch.setattr(node_process, "run_node", found.append)
    for _ in range(225):
        arguments, variables = ["--config", "a.toml"] * (rng.random() < 0.9), {}
        for flag in rng.choices(node_flags.FLAGS, k=5):
            text = rng.choice(flag.kind if isinstance(flag.kind, tuple) else TEXTS.get(flag.kind, ["a b=c"]))
            text = rng.choice(["", "--id", "wrong"]) if rng.random() < 0.05 else text
            if rng.random() < 0.4:
                variables[rng.choice(flag.variables)] = text
            else:
                arguments += rng.choice(
                    [[flag.name, text][: 2 - (flag.kind is bool)], [f"{flag.name}={text}"]]
                )
        if (values := node_flags.read_plainly(arguments, variables)) is not None:
            assert CliRunner().invoke(app, arguments, env=variables).exit_code == 0, (arguments, variables)
            assert found.pop() == values, (arguments, variables)
            agreed += 1
    assert agreed > 50
