"""What Compose and Kubernetes share: where things are inside a container, and what runs there."""

from otnode.daemon import health
from otnode.daemon.addresses import Endpoint
from otnode.deploy.hosts import Machine
from otnode.deploy.layout import HTTP_PORT, MONITOR_ID, MONITOR_PORT, Member, Options
from otnode.deploy.yaml_text import Line

CONFIG_DIR = "/etc/otnode/node"
CONFIG_FILE = f"{CONFIG_DIR}/node.toml"
PEERS_DIR = "/etc/otnode/peers"
"""A folder, because a file mounted alone stops following the original once an editor replaces that."""
OPERATOR_DIR = "/etc/otnode/operator"
STATE_DIR = "/var/lib/otnode"
PEERS_FILE = f"{PEERS_DIR}/peers.toml"
OPERATOR_KEY_FILE = f"{OPERATOR_DIR}/secret.key"
OPERATOR_ENVIRONMENT = {"OTNODE_KEY_FILE": OPERATOR_KEY_FILE, "OTNODE_PEERS_FILE": PEERS_FILE}
STOP_S = 10
CHECK_EVERY_S = 30
CHECK_TIMEOUT_S = 20
HEALTH_PATH = "/healthz"


def machine_of(node: str, name: str, options: Options) -> Machine:
    return Machine(name, MONITOR_PORT if node == MONITOR_ID else None)


def node_command(config: str = CONFIG_FILE) -> Line:
    return Line(["node", "--config", config, "--peers-file", PEERS_FILE, "--state-dir", STATE_DIR])


def health_port(node: Member) -> int:
    """The same as the monitor's, unless the node's links have that one."""
    return HTTP_PORT + (node.listen.port == HTTP_PORT)


def health_environment(node: Member, host: str) -> dict[str, str]:
    return {health.VARIABLE: str(Endpoint(host, health_port(node))).removeprefix("tcp://")}


def monitor_command(monitor: Member, key_file: str) -> Line:
    """The page listens where the feed does, and answers to the service's name, as a Prometheus calls it."""
    page = str(Endpoint(monitor.listen.host, HTTP_PORT)).removeprefix("tcp://")
    addresses = ["--listen", str(monitor.listen), "--http", page, "--allow-host", monitor.name]
    keys = ["--key-file", key_file, "--peers-file", PEERS_FILE]
    return Line(["monitor", *addresses, *keys, "--control", "--operator-key-file", OPERATOR_KEY_FILE])
