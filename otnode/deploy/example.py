"""The repository's own Compose file: the six-node example, a seventh that can join, and no keys.

To bring it up to date, run `python -m otnode.deploy.example` at the root of the repository.
"""

from dataclasses import replace
from pathlib import Path

from otnode.deploy import compose
from otnode.deploy.configs import config_text, toml_text
from otnode.deploy.generate import configure, place
from otnode.deploy.layout import MONITOR_ID, Fleet, Options
from otnode.deploy.yaml_text import Line, yaml_text
from otnode.examples import six_nodes
from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec

FOLDER = "deploy/example"
BUILT_IMAGE = {"image": "otnode-example", "pull_policy": "never"}
NEWCOMER = NodeSpec(id="7", supply=1, x=1.6, y=0)
NEWCOMER_TAKES_FROM = ("1",)
NEWCOMER_ARCS = tuple(
    Arc.model_validate({"from": NEWCOMER.id, "to": neighbour, "cost": 0.5, "two_way": True})
    for neighbour in ("2", "3")
)
STREET_PORT = 8081
STREET = {
    "profiles": Line(["street"]),
    "command": Line(["demo", "--http", f"0.0.0.0:{STREET_PORT}"]),
    "environment": {"OTNODE_MONITOR_TOKEN": None},
    "ports": [f"127.0.0.1:{STREET_PORT}:{STREET_PORT}"],
    "tmpfs": Line(["/tmp"]),
    "stop_signal": "SIGINT",
}
"""The street's daemons share a container. It waits for the keys service only so that the image is built."""

_ORIGIN = "# Written by `python -m otnode.deploy.example`. For a problem of your own, use `otnode deploy`.\n"
_USAGE = """\
#
#   docker compose up --build                          six nodes, and the monitor at http://127.0.0.1:8080
#   docker compose run --rm operator status 1 --wait   the plan
#   docker compose stop node6                          a leave
#   docker compose start node6                         a return
#   docker compose kill node4                          a crash
#   docker compose --profile join up -d node7          a newcomer
#   docker compose --profile join down --volumes       the end, keys and state included
#   docker compose up --build street                   a street of houses, at http://127.0.0.1:8081
"""


def files() -> dict[str, str]:
    problem, settings, options = six_nodes(), Settings(), Options()
    members = place([*(node.id for node in problem.nodes), NEWCOMER.id], compose, options, {})
    monitor, newcomer = members[MONITOR_ID], members[NEWCOMER.id]
    nodes = configure(problem, settings, members, monitor.address, compose.PEERS_PATH)
    # Only the newcomer's config has its arcs: the others learn of them when it dials.
    config = config_text(
        NEWCOMER, NEWCOMER_ARCS, settings, newcomer, monitor.address, compose.PEERS_PATH, NEWCOMER_TAKES_FROM
    )
    nodes.append(replace(newcomer, config=config))

    # A checkout has the modes of its owner's umask, which may close it to the image's user.
    fleet = Fleet(nodes, monitor, options)
    content = compose.document(fleet, BUILT_IMAGE, folder=f"./{FOLDER}", peers="peers", copied_configs=True)
    # `up --build` skips the services of a profile, so one service builds the image and all share it.
    del content["services"][compose.KEYS_SERVICE]["pull_policy"]
    content["services"][compose.KEYS_SERVICE]["build"] = {"context": ".", "dockerfile": "deploy/Dockerfile"}
    content["services"][newcomer.name]["profiles"] = Line(["join"])
    content["services"][compose.KEYS_SERVICE]["command"] = Line(
        ["make", "/fleet/addresses.toml", "/fleet/nodes"]
    )
    content["services"][compose.KEYS_SERVICE]["volumes"].append("peers:/volumes/peers")
    content["volumes"]["peers"] = {}
    content["services"]["street"] = BUILT_IMAGE | STREET | compose.AFTER_KEYS | compose.LOCKED_DOWN

    addresses = toml_text({}, peers=[{"id": node.id, "address": str(node.address)} for node in nodes])
    texts = {"docker-compose.yml": _USAGE + yaml_text(content), f"{FOLDER}/addresses.toml": addresses}
    texts |= {f"{FOLDER}/{node.folder}/node.toml": node.config for node in nodes}
    return {name: _ORIGIN + text for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in files().items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8", newline="\n")
