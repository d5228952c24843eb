"""The pods of the Kubernetes target, run in the lab with their volumes laid out as a kubelet would."""

import os
from functools import partial

import pytest
import yaml

from tests.deploy.stack import IMAGE_ENTRYPOINT
from tests.deploy.support import chain, eventually, secret_files, settled_plan, write_fleet


def container_of(workload, manifests, folder):
    pod = workload["spec"]["template"]["spec"]
    (container,), identity = pod["containers"], pod["securityContext"]
    sources = {}
    for claim in workload["spec"].get("volumeClaimTemplates", ()):
        sources[claim["metadata"]["name"]] = ({}, None)
    for volume in pod["volumes"]:
        if secret := volume.get("secret"):
            files = secret_files(manifests["Secret", secret["secretName"]])
            sources[volume["name"]] = (files, secret["defaultMode"])
        else:
            sources[volume["name"]] = (manifests["ConfigMap", volume["configMap"]["name"]]["data"], 0o644)
    for name, (files, mode) in sources.items():
        (folder / name).mkdir(parents=True)
        os.chown(folder / name, 0, identity["fsGroup"])
        (folder / name).chmod(0o2775)
        for file, text in files.items():
            (folder / name / file).write_text(text)
            (folder / name / file).chmod(mode)
    return {
        "environment": {variable["name"]: variable["value"] for variable in container.get("env", ())},
        "mounts": [
            (folder / m["name"], m["mountPath"], m.get("readOnly")) for m in container["volumeMounts"]
        ],
        "user": f"{identity['runAsUser']}:{identity['runAsGroup']}",
    }


def manifests_in(folder):
    paths = folder.glob("kubernetes/*")
    documents = (each for path in paths for each in yaml.safe_load_all(path.read_text()))
    return {(each["kind"], each["metadata"]["name"]): each for each in documents}


def test_no_manifest_states_a_field_that_conflicts_under_server_side_apply(tmp_path):
    fleet = write_fleet(chain("a", "b"), "kubernetes", tmp_path)
    manifests = manifests_in(tmp_path)
    assert {"Secret", "StatefulSet", "Deployment"} <= {kind for kind, _ in manifests}
    for manifest in manifests.values():
        assert "stringData" not in manifest
        assert "replicas" not in manifest.get("spec", {})
    node = fleet.nodes[0]
    expected = {"secret.key": node.key.to_toml(), "node.toml": node.config}
    assert secret_files(manifests["Secret", node.name]) == expected


@pytest.mark.parametrize("ipv6", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.slow
def test_the_pods_reach_a_plan_through_their_services_and_pass_their_probes(lab, tmp_path, ipv6):
    problem = chain("$(POD)", "y")
    write_fleet(problem, "kubernetes", tmp_path, ipv6=ipv6)
    manifests = manifests_in(tmp_path)
    pods, probes = {}, {}
    for (kind, name), workload in manifests.items():
        if kind in ("StatefulSet", "Deployment"):
            template = workload["spec"]["template"]
            (container,), service = template["spec"]["containers"], manifests.get(("Service", name))
            selected = service and service["spec"]["selector"] == template["metadata"]["labels"]
            lab.plug(name, ipv6=ipv6, named=selected)
            pods[name] = container_of(workload, manifests, tmp_path / "volumes" / name)
            lab.start(
                name, container.get("command", IMAGE_ENTRYPOINT) + container.get("args", []), **pods[name]
            )
            probes[name] = container.get("livenessProbe")

    settled_plan(
        lambda *arguments: lab.run("operator", ["otnode", *arguments], **pods["operator"]), "y", problem
    )
    # The kubelet probes the pod's own address. `kubectl port-forward` comes in by loopback.
    hosts = {pod: f"[{address}]" if ipv6 else address for pod, address in lab.addresses.items()}
    probe = probes["node-y"]["httpGet"]
    for machine, url in (
        ("operator", f"{hosts['node-y']}:{probe['port']}{probe['path']}"),
        ("operator", f"{hosts['monitor']}:8080{probes['monitor']['httpGet']['path']}"),
        ("monitor", "127.0.0.1:8080/healthz"),
    ):
        fetch = f"from urllib.request import urlopen; print(urlopen('http://{url}').status)"
        assert eventually(partial(lab.run, machine, ["python", "-c", fetch])).stdout == "200\n"
