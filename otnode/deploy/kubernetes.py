"""The Kubernetes target: for each node a Secret, a headless Service and a StatefulSet of one."""

import shlex
from base64 import b64encode
from pathlib import Path
from typing import Any

from otnode.daemon.keys import KeyPair
from otnode.deploy import containers as inside
from otnode.deploy.containers import machine_of as machine_of
from otnode.deploy.layout import HTTP_PORT, IMAGE_USER, File, Fleet, Member
from otnode.deploy.names import OPERATOR
from otnode.deploy.yaml_text import Block, Line, yaml_text
from otnode.formats.text import printable

PEERS_PATH = "peers.toml"
MONITOR_BY_DEFAULT = True
KEY_FILE = f"{inside.CONFIG_DIR}/secret.key"
Manifest = dict[str, Any]


def files(fleet: Fleet) -> dict[str, File]:
    groups = {node.name: _node(node, fleet) for node in fleet.nodes} | {OPERATOR: _operator(fleet)}
    if fleet.monitor:
        groups[fleet.monitor.name] = _monitor(fleet.monitor, fleet)
    peers = _manifest("v1", "ConfigMap", "peers", data={"peers.toml": Block(fleet.peer_list)})
    with_secrets = {
        f"kubernetes/{name}.yaml": File(yaml_text(*group), 0o600) for name, group in groups.items()
    }
    return with_secrets | {"kubernetes/peers.yaml": File(yaml_text(peers))}


def next_steps(fleet: Fleet, out: Path) -> list[str]:
    return [
        "kubectl create namespace otnode",
        # A plain apply copies each object into an annotation, which a long peer list would overflow.
        f"kubectl -n otnode apply --server-side -f {shlex.quote(str(out / 'kubernetes'))}",
        f"kubectl -n otnode exec deploy/{OPERATOR} -- otnode status {shlex.quote(fleet.sample_node)} --wait",
    ]


def _node(node: Member, fleet: Fleet) -> list[Manifest]:
    container = {
        "args": inside.node_command(),
        "env": _environment(
            {"OTNODE_KEY_FILE": KEY_FILE} | inside.health_environment(node, node.listen.host)
        ),
        "ports": [{"name": "link", "containerPort": node.listen.port}],
        "readinessProbe": {"tcpSocket": {"port": "link"}},
        "livenessProbe": {
            "httpGet": {"path": inside.HEALTH_PATH, "port": inside.health_port(node)},
            "initialDelaySeconds": inside.CHECK_EVERY_S,
            "periodSeconds": inside.CHECK_EVERY_S,
            "timeoutSeconds": inside.CHECK_TIMEOUT_S,
        },
        "volumeMounts": [{"name": "state", "mountPath": inside.STATE_DIR}],
    }
    spec = _one_pod(node.name, container, {node.name: inside.CONFIG_DIR}, fleet)
    spec["template"]["metadata"]["annotations"] = {
        "otnode/id": printable(node.id),
        "otnode/digest": node.digest,
    }
    if machine := fleet.options.hosts.get(node.id):
        spec["template"]["spec"]["nodeSelector"] = {"kubernetes.io/hostname": machine.host}
    claim = {"accessModes": Line(["ReadWriteOnce"]), "resources": {"requests": {"storage": "64Mi"}}}
    # A StatefulSet never runs two pods with one id, and `Parallel` lets it replace a pod that is not ready.
    spec |= {
        "serviceName": node.name,
        "podManagementPolicy": "Parallel",
        "volumeClaimTemplates": [{"metadata": {"name": "state"}, "spec": claim}],
    }
    return [
        _secret(node.name, node.key, {"node.toml": node.config}),
        _service(node),
        _manifest("apps/v1", "StatefulSet", node.name, spec=spec),
    ]


def _monitor(monitor: Member, fleet: Fleet) -> list[Manifest]:
    container = {
        "args": inside.monitor_command(monitor, KEY_FILE),
        "ports": [
            {"name": "link", "containerPort": monitor.listen.port},
            {"name": "page", "containerPort": HTTP_PORT},
        ],
        "livenessProbe": {
            "httpGet": {"path": inside.HEALTH_PATH, "port": "page"},
            "initialDelaySeconds": inside.CHECK_EVERY_S,
            "timeoutSeconds": inside.CHECK_TIMEOUT_S,
        },
    }
    secrets = {monitor.name: inside.CONFIG_DIR, OPERATOR: inside.OPERATOR_DIR}
    spec = _one_pod(monitor.name, container, secrets, fleet)
    spec["template"]["metadata"]["annotations"] = {"otnode/digest": monitor.digest}
    # Only the feed is open to other pods. The page is for `kubectl port-forward`, which bypasses policies.
    policy = {"podSelector": spec["selector"], "ingress": [{"ports": [{"port": "link"}]}]}
    return [
        _secret(monitor.name, monitor.key, {}),
        _service(monitor),
        _manifest("networking.k8s.io/v1", "NetworkPolicy", monitor.name, spec=policy),
        _manifest("apps/v1", "Deployment", monitor.name, spec=spec),
    ]


def _operator(fleet: Fleet) -> list[Manifest]:
    """An idle pod for `kubectl exec`, since the names of nodes resolve only inside the cluster."""
    container = {"command": Line(["sleep", "infinity"]), "env": _environment(inside.OPERATOR_ENVIRONMENT)}
    spec = _one_pod(OPERATOR, container, {OPERATOR: inside.OPERATOR_DIR}, fleet)
    spec["template"]["spec"]["terminationGracePeriodSeconds"] = 1
    return [_secret(OPERATOR, fleet.operator, {}), _manifest("apps/v1", "Deployment", OPERATOR, spec=spec)]


def _one_pod(name: str, container: Manifest, secrets: dict[str, str], fleet: Fleet) -> Manifest:
    """The spec of a workload whose pod mounts the peer list, and each of `secrets` at its path."""
    mounts = [
        {"name": volume, "mountPath": path, "readOnly": True}
        for volume, path in (secrets | {"peers": inside.PEERS_DIR}).items()
    ]
    volumes = [{"name": secret, "secret": {"secretName": secret, "defaultMode": 0o440}} for secret in secrets]
    common = {
        "volumeMounts": mounts + container.get("volumeMounts", []),
        "resources": {"requests": {"cpu": "10m", "memory": "96Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": Line(["ALL"])},
        },
    }
    pod = {
        "automountServiceAccountToken": False,
        # Otherwise every pod gets variables for every node's Service.
        "enableServiceLinks": False,
        "terminationGracePeriodSeconds": inside.STOP_S,
        "securityContext": {
            "runAsNonRoot": True,
            **dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), IMAGE_USER),
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [{"name": "otnode", "image": fleet.options.image} | container | common],
        "volumes": [*volumes, {"name": "peers", "configMap": {"name": "peers"}}],
    }
    # `replicas` is 1 by default. Stated here, it would conflict with a `kubectl scale` at the next apply.
    return {
        "selector": {"matchLabels": _labels(name)},
        "template": {"metadata": {"labels": _labels(name)}, "spec": pod},
    }


def _service(member: Member) -> Manifest:
    spec = {
        "clusterIP": "None",
        "publishNotReadyAddresses": True,
        "selector": _labels(member.name),
        "ports": [{"name": "link", "port": member.address.port}],
    }
    return _manifest("v1", "Service", member.name, spec=spec)


def _secret(name: str, key: KeyPair | None, others: dict[str, str]) -> Manifest:
    """The server stores `stringData` as `data`, so server-side apply cannot keep track of the former."""
    assert key is not None
    texts = {"secret.key": key.to_toml(), **others}
    data = {file: b64encode(text.encode()).decode() for file, text in texts.items()}
    return _manifest("v1", "Secret", name, data=data)


def _environment(variables: dict[str, str]) -> list[dict[str, str]]:
    return [{"name": name, "value": value} for name, value in variables.items()]


def _labels(name: str) -> dict[str, str]:
    return {"app.kubernetes.io/name": "otnode", "app.kubernetes.io/instance": name}


def _manifest(version: str, kind: str, name: str, **body: Any) -> Manifest:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": _labels(name)}, **body}
