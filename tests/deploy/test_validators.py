"""Each target's files, for ids that would break a careless template, go through the real validator."""

import os
import re
import tomllib

import pytest
import yaml

from otnode.deploy.hosts import Machine
from otnode.deploy.layout import shipped
from otnode.deploy.names import service_name
from otnode.formats.text import printable
from tests.deploy.support import AWKWARD_IDS, REPOSITORY, chain, run, secret_files, write_fleet
from tests.tools import need

AWKWARD = chain(*AWKWARD_IDS)


def compose_config(path):
    run(need("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", path)
    everything = os.environ | {"COMPOSE_PROFILES": "join,street,tools"}
    done = run(need("docker-compose"), "--file", path, "config", env=everything)
    assert "variable is not set" not in done.stderr
    return yaml.safe_load(done.stdout)["services"]


def test_the_root_compose_file_is_valid_and_publishes_only_the_page_on_loopback():
    services = compose_config(REPOSITORY / "docker-compose.yml")
    assert {name for each in services.values() for name in each.get("depends_on", ())} == {"keys"}
    assert [name for name in services if "ports" in services[name]] == ["monitor", "street"]
    source = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    assert source["monitor"]["ports"] == ["127.0.0.1:8080:8080"]
    assert source["street"]["ports"] == ["127.0.0.1:8081:8081"]


def test_a_generated_compose_file_is_valid_and_ids_stay_text(tmp_path):
    write_fleet(AWKWARD, "compose", tmp_path)
    services = compose_config(tmp_path / "docker-compose.yml")
    for node in AWKWARD_IDS:
        # `config` prints a Compose file, in which a dollar sign is doubled.
        assert services[service_name(node)]["labels"]["otnode.id"].replace("$$", "$") == printable(node)


def test_kubernetes_manifests_are_valid_and_ids_stay_text(tmp_path):
    write_fleet(AWKWARD, "kubernetes", tmp_path, hosts={"y": Machine("1e3")})
    names = {node: service_name(node) for node in AWKWARD_IDS}
    for node, name in names.items():
        secret, _, workload = yaml.safe_load_all((tmp_path / "kubernetes" / f"{name}.yaml").read_text())
        assert tomllib.loads(secret_files(secret)["node.toml"])["id"] == node
        assert workload["spec"]["template"]["metadata"]["annotations"]["otnode/id"] == printable(node)
    # The validator is slow, and the files of nodes differ only in their text.
    sample = [*(names[node] for node in ("y", "1e3", "two\nlines", "東京")), "monitor", "operator", "peers"]
    paths = [tmp_path / "kubernetes" / f"{name}.yaml" for name in sample]
    report = run(need("kubernetes-validate"), "--strict", *paths).stdout
    assert report.count("passed for resource") == sum(
        len(list(yaml.safe_load_all(path.read_text()))) for path in paths
    )
    # PyYAML reads these as text even when they are bare, and kubectl does not.
    assert 'otnode/id: "y"' in paths[0].read_text()
    assert 'kubernetes.io/hostname: "1e3"' in paths[0].read_text()


def test_the_unit_is_valid_and_hardened_for_any_node(tmp_path):
    fleet = write_fleet(AWKWARD, "systemd", tmp_path)
    unit = tmp_path / "otnode@.service"
    assert unit.read_text() == (REPOSITORY / "deploy" / unit.name).read_text()
    # `verify` wants the program to exist.
    unit.write_text(unit.read_text().replace("/opt/otnode/bin/otnode", need("true")))
    instances = [tmp_path / f"otnode@{node.name}.service" for node in fleet.nodes]
    analyze = need("systemd-analyze")
    assert run(analyze, "verify", "--recursive-errors=no", *instances).stderr == ""
    # An exposure of at most 2.0, on a scale where a plain service has 9.6.
    run(analyze, "security", "--offline=true", "--threshold=20", instances[0])


def test_the_unit_gives_a_hub_enough_descriptors():
    (limit,) = re.findall(r"^LimitNOFILE=(\d+)$", shipped("otnode@.service"), re.M)
    assert int(limit) >= 2**16


@pytest.mark.parametrize(("target", "count"), [("local", 1), ("systemd", 2)])
def test_scripts_pass_shellcheck(tmp_path, target, count):
    write_fleet(AWKWARD, target, tmp_path, monitor=True, monitor_host=Machine("fd00::1"))
    scripts = list(tmp_path.glob("*.sh"))
    assert len(scripts) == count
    assert run(need("shellcheck"), *scripts, REPOSITORY / "deploy" / "install.sh").stdout == ""


def test_the_dockerfile_passes_hadolint():
    assert run(need("hadolint"), REPOSITORY / "deploy" / "Dockerfile").stdout == ""
