"""The pods of the Kubernetes target, run in the lab with their volumes laid out as a kubelet would."""

import os

import yaml

from tests.deploy.stack import IMAGE_ENTRYPOINT
from tests.deploy.support import chain, eventually, settled_plan, write_fleet


def container_of(workload, manifests, folder):
    pod = workload["spec"]["template"]["spec"]
    (container,), identity = pod["containers"], pod["securityContext"]
    sources = {}
    for claim in workload["spec"].get("volumeClaimTemplates", ()):
        sources[claim["metadata"]["name"]] = ({}, None)
    for volume in pod["volumes"]:
        if secret := volume.get("secret"):
            sources[volume["name"]] = (
                manifests["Secret", secret["secretName"]]["stringData"],
                secret["defaultMode"],
            )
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


def test_the_pods_reach_a_plan_through_their_services_and_pass_their_probes(lab, tmp_path):
    problem = chain("$(POD)", "y")
    write_fleet(problem, "kubernetes", tmp_path)
    documents = (
        each for path in tmp_path.glob("kubernetes/*") for each in yaml.safe_load_all(path.read_text())
    )
    manifests = {(each["kind"], each["metadata"]["name"]): each for each in documents}
    pods, probes = {}, {}
    for (kind, name), workload in manifests.items():
        if kind in ("StatefulSet", "Deployment"):
            template = workload["spec"]["template"]
            (container,), service = template["spec"]["containers"], manifests.get(("Service", name))
            lab.plug(name, named=service and service["spec"]["selector"] == template["metadata"]["labels"])
            pods[name] = container_of(workload, manifests, tmp_path / "volumes" / name)
            lab.start(
                name, container.get("command", IMAGE_ENTRYPOINT) + container.get("args", []), **pods[name]
            )
            probes[name] = container.get("livenessProbe")

    settled_plan(
        lambda *arguments: lab.run("operator", ["otnode", *arguments], **pods["operator"]), "y", problem
    )
    lab.run("node-y", probes["node-y"]["exec"]["command"], **pods["node-y"])
    url = f"http://{lab.addresses['monitor']}:8080{probes['monitor']['httpGet']['path']}"
    fetch = ["python", "-c", f"from urllib.request import urlopen; print(urlopen('{url}').status)"]
    assert eventually(lambda: lab.run("operator", fetch)).stdout == "200\n"
