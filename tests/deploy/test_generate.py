"""What `otnode deploy` writes, and what a second run leaves alone."""

import json
import re
import stat
import sys
import tomllib

import pytest
import tomli_w
import yaml

from otnode.daemon.config import load_config
from otnode.daemon.keys import KeyPair, load_key
from otnode.daemon.roster import read_peer_list
from otnode.deploy import example
from otnode.deploy.folder import RECORD
from otnode.deploy.generate import TARGETS, deploy
from otnode.deploy.hosts import Machine
from otnode.deploy.layout import Options
from otnode.deploy.names import service_name
from otnode.errors import InputError, InputWarning
from otnode.fleet.split import own_arcs
from otnode.formats.writing import problem_json
from otnode.methods.settings import file_settings
from otnode.problem import NodeSpec, Problem
from tests.deploy.support import AWKWARD_IDS, REPOSITORY, chain, otnode, run, secret_files, write_fleet
from tests.random_models import FEATURES, random_model_problem

ABC = chain("a", "b", "c")
pytestmark = pytest.mark.filterwarnings("error::otnode.errors.InputWarning")


def contents(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


def listed(folder, target="local"):
    return {peer.id: peer for peer in read_peer_list(folder / TARGETS[target].PEERS_PATH).peers}


def with_secrets_decoded(name, text):
    documents = yaml.safe_load_all(text) if name.startswith("kubernetes/") else ()
    secrets = (secret_files(each) for each in documents if each["kind"] == "Secret")
    return "".join([text, *(file for secret in secrets for file in secret.values())])


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def delete_entry(path, node):
    edit(path, re.search(rf'\[\[peers]]\nid = "{node}"\n.*\n.*\n', path.read_text())[0], "")


def test_the_root_compose_file_is_what_the_generator_writes():
    committed = {
        f"{example.FOLDER}/{name}": text for name, text in contents(REPOSITORY / example.FOLDER).items()
    }
    committed["docker-compose.yml"] = (REPOSITORY / "docker-compose.yml").read_text()
    assert committed == example.files(), "run python -m otnode.deploy.example"


def test_the_program_that_version_1_compose_files_name_still_runs(tmp_path):
    program = (sys.executable, "-m", "otnode.fleet.deploy.volumes")
    assert run(*program, "copy").stdout == "The keys are in place.\n"
    failed = run(*program, "copy", f"node1={tmp_path / 'lost.key'}", check=False)
    assert (failed.returncode, "lost.key" in failed.stderr) == (1, True)


def test_every_id_gets_a_name_of_its_own_that_is_valid_everywhere():
    names = [service_name(node) for node in AWKWARD_IDS]
    assert len({*names, "monitor", "operator", "keys", "peers"}) == len(AWKWARD_IDS) + 4
    for name in names:
        assert re.fullmatch(r"[a-z][a-z0-9-]{0,50}[a-z0-9]", name)


def test_each_config_reads_back_as_that_nodes_own_data_and_no_more(tmp_path):
    limited = NodeSpec(id="y", x=0, throughput=9, limits=[{"arcs": [{"to": "null", "weight": 2}], "max": 8}])
    plain = chain(*AWKWARD_IDS)
    problem = Problem(
        nodes=[limited if node.id == "y" else node for node in plain.nodes],
        arcs=[
            *plain.arcs,
            {"from": "y", "to": "null", "cost": 0, "capacity": 0, "lower": -1, "quadratic": 2},
        ],
    )
    write_fleet(problem, "local", tmp_path)
    for node in problem.nodes:
        config = load_config(tmp_path / "nodes" / service_name(node.id) / "node.toml")
        assert config.setup().node == node
        assert list(config.arcs) == [arc for arc in problem.arcs if node.id in (arc.tail, arc.head)]
        entry = next(peer for peer in read_peer_list(config.peers_file).peers if peer.id == node.id)
        assert (entry.address, entry.key) == (config.listen, load_key(config.key_file).public)


@pytest.mark.parametrize("target", TARGETS)
def test_a_secret_is_only_in_its_owners_private_files(tmp_path, target):
    fleet = write_fleet(ABC, target, tmp_path)
    owners = {member.name: member.key for member in filter(None, (*fleet.nodes, fleet.monitor))}
    texts = {name: with_secrets_decoded(name, text) for name, text in contents(tmp_path).items()}
    for owner, key in (owners | {"operator": fleet.operator}).items():
        holders = [name for name, text in texts.items() if key.secret.get_secret_value() in text]
        assert holders
        for name in holders:
            assert owner in name
            assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600


@pytest.mark.parametrize("target", TARGETS)
def test_a_second_run_changes_nothing(tmp_path, target):
    write_fleet(ABC, target, tmp_path)
    before = contents(tmp_path)
    write_fleet(ABC, target, tmp_path)
    assert contents(tmp_path) == before


def test_nodes_keep_their_keys_and_ports_as_others_come_and_go(tmp_path):
    write_fleet(ABC, "local", tmp_path)
    before = listed(tmp_path)
    with pytest.warns(InputWarning, match="'b': no longer in the problem"):
        write_fleet(chain("new", "newer", "a", "c"), "local", tmp_path)
    after = listed(tmp_path)
    assert set(after) == {"new", "newer", "a", "c"}
    assert (after["a"], after["c"]) == (before["a"], before["c"])
    assert len({peer.address for peer in after.values()}) == 4
    assert [path.name for path in (tmp_path / "nodes" / "node-b").iterdir()] == ["node.key"]

    write_fleet(chain("new", "newer", "a", "b", "c"), "local", tmp_path)
    assert listed(tmp_path)["b"].key == before["b"].key


def test_a_revoked_node_stays_out_until_its_key_is_deleted(tmp_path):
    write_fleet(ABC, "local", tmp_path)
    stolen = listed(tmp_path)["b"].key
    delete_entry(tmp_path / "peers.toml", "b")
    for target in ("local", "compose", "kubernetes"):
        with pytest.warns(InputWarning, match="node-b/node.key.*left off"):
            write_fleet(chain("a", "b", "c", "d"), target, tmp_path, force=True)
        assert set(listed(tmp_path, target)) == {"a", "c", "d"}
    assert stolen not in (tmp_path / "kubernetes" / "peers.yaml").read_text()

    (tmp_path / "nodes" / "node-b" / "node.key").unlink()
    write_fleet(chain("a", "b", "c", "d"), "kubernetes", tmp_path)
    assert listed(tmp_path)["b"].key not in (stolen, None)


def test_a_revoked_operator_stays_out_and_a_new_key_replaces_the_old(tmp_path):
    first, other = write_fleet(ABC, "local", tmp_path).operator.public, KeyPair.generate().public
    edit(tmp_path / "peers.toml", first, other)
    with pytest.warns(InputWarning, match=r"operator\.key.*left off"):
        write_fleet(ABC, "local", tmp_path)
    assert read_peer_list(tmp_path / "peers.toml").operators == (other,)
    for _ in range(2):
        (tmp_path / "operator.key").unlink()
        latest = write_fleet(ABC, "local", tmp_path).operator.public
        assert set(read_peer_list(tmp_path / "peers.toml").operators) == {latest, other}


def test_entries_and_addresses_written_by_hand_stand(tmp_path):
    write_fleet(ABC, "systemd", tmp_path)
    guest, path = KeyPair.generate().public, tmp_path / "peers.toml"
    edit(path, "node-a.local:7001", "gateway:9000")
    path.write_text(f'{path.read_text()}\n# The van.\n[[peers]]\nid = "guest"\nkey = "{guest}"\n')
    write_fleet(ABC, "systemd", tmp_path)
    assert "# The van." in path.read_text()
    write_fleet(chain("a", "b", "c", "d"), "systemd", tmp_path)
    after = listed(tmp_path)
    assert (after["a"].address, after["guest"].key, len(after)) == ("tcp://gateway:9000", guest, 5)
    with pytest.warns(InputWarning, match="'guest': the key that you listed by hand"):
        write_fleet(chain("a", "b", "c", "d", "guest"), "systemd", tmp_path)


def test_a_file_that_deploy_did_not_write_stops_it_before_anything_is_written(tmp_path):
    (tmp_path / "docker-compose.yml").write_text("mine")
    with pytest.raises(InputError, match=r"docker-compose\.yml.*--force"):
        write_fleet(ABC, "compose", tmp_path)
    assert contents(tmp_path) == {"docker-compose.yml": "mine"}


def test_a_lost_record_does_not_let_a_revocation_be_undone(tmp_path):
    write_fleet(ABC, "local", tmp_path)
    delete_entry(tmp_path / "peers.toml", "b")
    (tmp_path / RECORD).unlink()
    with pytest.raises(InputError, match=r"peers\.toml"):
        write_fleet(ABC, "local", tmp_path)


def test_an_edited_config_is_kept_and_is_overwritten_only_by_force(tmp_path):
    write_fleet(ABC, "local", tmp_path)
    config = tmp_path / "nodes" / "node-a" / "node.toml"
    edit(config, "supply = 2.0", "supply = 5.0")
    with pytest.warns(InputWarning, match="kept your edits"):
        write_fleet(ABC, "local", tmp_path)
    with pytest.raises(InputError, match=r"node-a/node\.toml"):
        write_fleet(chain("c", "b", "a"), "local", tmp_path)
    assert load_config(config).supply == 5
    write_fleet(chain("c", "b", "a"), "local", tmp_path, force=True)
    assert load_config(config).supply == -2


def test_nodes_on_one_machine_get_different_ports(tmp_path):
    write_fleet(
        ABC, "systemd", tmp_path, hosts={"a": Machine("pi"), "b": Machine("pi", 7001), "c": Machine("pi2")}
    )
    addresses = [peer.address for peer in listed(tmp_path).values()]
    assert addresses == ["tcp://pi:7002", "tcp://pi:7001", "tcp://pi2:7001"]
    with pytest.raises(InputError, match="both have port 9 on pi"):
        write_fleet(ABC, "systemd", tmp_path, hosts=dict.fromkeys("abc", Machine("pi", 9)))


@pytest.mark.slow
def test_the_file_must_balance_but_the_daemons_scale(tmp_path):
    lopsided = Problem(nodes=[{"id": "a", "supply": 3}, *ABC.nodes[1:]], arcs=ABC.arcs, gamma=0.5)
    (tmp_path / "lopsided.json").write_text(problem_json(lopsided))
    refused = otnode("deploy", "lopsided.json", "--json", cwd=tmp_path, check=False)
    assert (refused.returncode, json.loads(refused.stdout)["status"]) == (2, "unbalanced")
    assert not (tmp_path / "fleet").exists()

    def solver(*arguments):
        node = json.loads(otnode("deploy", "--json", *arguments, cwd=tmp_path).stdout)["nodes"][0]
        return load_config(tmp_path / node["config"]).solver.model_dump(exclude_defaults=True)

    told = solver("lopsided.json", "--balance", "partial", "--method", "consensus", "--tol", "1e-3")
    assert told == {"balance": "partial", "method": "consensus", "tol": 1e-3, "gamma": 0.5}
    assert solver("--out", "example", "--integer") == {"integer": True}


def test_the_reading_flags_are_those_of_solve(tmp_path):
    (tmp_path / "jobs.csv").write_text(",wash,dry\nann,3,1\nbob,2,5\n")
    done = otnode("deploy", "jobs.csv", "--assignment", "--maximize", "--json", cwd=tmp_path)
    ann = load_config(tmp_path / json.loads(done.stdout)["nodes"][0]["config"])
    assert (ann.id, ann.supply, [arc.cost for arc in ann.arcs]) == ("ann", 1, [-3, -1])
    assert ann.solver.integer and "each gain as a negative cost" in done.stderr


def test_the_example_builds_one_image_which_every_service_runs():
    services = yaml.safe_load(example.files()["docker-compose.yml"])["services"]
    assert [name for name, service in services.items() if "build" in service] == ["keys"]
    assert len({service["image"] for service in services.values()}) == 1
    assert {service.get("pull_policy") for name, service in services.items() if name != "keys"} == {"never"}
    assert "depends_on" not in services["operator"]


@pytest.mark.parametrize("seed", range(12))
def test_a_config_holds_all_of_its_nodes_data_and_the_solver_settings(tmp_path, seed):
    problem = random_model_problem(seed, FEATURES if seed % 2 else None)
    settings = file_settings(problem, {"balance": "most", "reassign": "named", "barrier": "loose"})
    fleet = deploy(problem, settings, "local", tmp_path, Options()).fleet
    for node, member in zip(problem.nodes, fleet.nodes, strict=True):
        config = load_config(tmp_path / member.folder / "node.toml")
        assert {key: getattr(config, key) for key in NodeSpec.model_fields} == dict(node)
        assert (list(config.arcs), config.solver) == (own_arcs(problem)[node.id], settings)


def test_private_whole_units_need_a_balance_rule_other_than_the_fleets_default(tmp_path):
    refused = otnode("deploy", "--private", "--integer", cwd=tmp_path, check=False)
    assert refused.returncode == 2
    assert "a fleet scales its supplies by default" in refused.stderr
    assert not (tmp_path / "fleet").exists()
    otnode("deploy", "--private", "--integer", "--balance", "most", cwd=tmp_path)


def test_a_fleets_key_that_is_off_the_peer_list_is_no_longer_said_to_steer(tmp_path):
    assert "steers every node" in otnode("deploy", "--private", cwd=tmp_path).stdout
    peers = tmp_path / "fleet" / "peers.toml"
    peers.write_text(tomli_w.dumps(tomllib.loads(peers.read_text()) | {"operators": []}))
    said = otnode("deploy", "--private", cwd=tmp_path).stdout
    assert "is off the peer list, so ask with a key that the node lists" in said
    assert "every node" not in said
