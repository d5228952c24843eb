"""install.sh into a scratch root, push.sh against a stand-in for ssh, and wheels for a Raspberry Pi."""

import os
import re
import shlex
import shutil
import stat
import subprocess
import sys

import pytest

import otnode
from otnode.deploy.hosts import Machine
from tests.deploy import support
from tests.deploy.support import PI_PLATFORMS, chain, free_run, run, settled_plan, unavailable, write_fleet
from tests.deploy.wheels import pack_dependencies, with_version

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the installer is for Linux")
NO_INDEX = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")} | {
    "PIP_CONFIG_FILE": os.devnull,
    "PIP_INDEX_URL": "file:///nonexistent",
    "PIP_COMPILE": "false",
    "PYTHON": sys.executable,
}


def stamps(root):
    return {
        path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file() and path.suffix != ".pyc"
    }


def start_as_systemd_would(root, instance):
    """The unit's own command and variables, with its paths moved under the scratch root."""
    unit = (root / "etc/systemd/system/otnode@.service").read_text().replace("%i", instance)
    unit = re.sub(r"(?<=[=:])/(?=etc|opt)", f"{root}/", unit).replace("%S", f"{root}/var/lib")
    credentials = root / "run" / instance
    credentials.mkdir(parents=True)
    for name, source in re.findall(r"^LoadCredential=([^:]+):(.+)", unit, re.M):
        shutil.copy(source, credentials / name)
    command = re.search(r"^ExecStart=(.+)", unit, re.M)[1].replace(
        "${CREDENTIALS_DIRECTORY}", str(credentials)
    )
    variables = re.search(r"^Environment=(.+)", unit, re.M)[1].split()
    return subprocess.Popen(shlex.split(command), env=dict(each.split("=") for each in variables), cwd="/")


@pytest.mark.slow
@pytest.mark.promise
def test_the_installer_works_offline_runs_twice_and_upgrades_in_place(wheel, tmp_path):
    problem, fleet, root, wheels = (
        chain("a", "b"),
        tmp_path / "fleet",
        tmp_path / "root",
        tmp_path / "my wheels",
    )
    hosts = dict.fromkeys("ab", Machine("127.0.0.1"))
    write_fleet(problem, "systemd", fleet, hosts=hosts, port=free_run(2))
    wheels.mkdir()
    shutil.copy(wheel, wheels)
    pack_dependencies(wheel, wheels)
    command = root / "usr/local/bin/otnode"

    def install(*arguments, **options):
        return run("sh", fleet / "install.sh", "--root", root, *arguments, env=NO_INDEX, **options)

    install("--wheels", wheels, *fleet.glob("nodes/*"))
    assert run(command, "--version").stdout == f"otnode {otnode.__version__}\n"
    assert stat.S_IMODE((root / "etc/otnode/nodes/node-a/node.key").stat().st_mode) == 0o600
    before = stamps(root)
    install("--wheels", wheels, *fleet.glob("nodes/*"))
    assert stamps(root) == before

    damaged = wheels / "otnode-98.0-py3-none-any.whl"
    damaged.write_text("cut short")
    assert "cannot install" in install("--wheels", wheels, check=False).stderr
    assert run(command, "--version").stdout == f"otnode {otnode.__version__}\n"

    settings = stamps(root / "etc")
    with_version(wheel, otnode.__version__, "100.0", wheels)
    install("--wheels", wheels)
    assert run(command, "--version").stdout == "otnode 100.0\n"
    assert [path.name for path, at in stamps(root / "etc").items() if at != settings[path]] == [
        ".restart-pending"
    ] * 2

    keys = ("--key-file", fleet / "operator.key", "--peers-file", fleet / "peers.toml")
    daemons = [start_as_systemd_would(root, instance) for instance in ("node-a", "node-b")]
    try:
        settled_plan(lambda name, *arguments: support.otnode(name, *keys, *arguments), "a", problem)
    finally:
        for daemon in daemons:
            daemon.terminate()
            daemon.wait()
    assert (root / "var/lib/otnode/node-a/node-a.json").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "give --wheels DIR or --package PATH"),
        (["--package", "otnode"], "there is no wheel or checkout at otnode"),
        (["--wheels", "."], "has no otnode-*.whl"),
        (["--package", ".", "nodes"], "nodes has no node.toml"),
    ],
)
def test_the_installer_checks_its_arguments_before_it_writes(tmp_path, arguments, complaint):
    write_fleet(chain("a", "b"), "systemd", tmp_path)
    done = run("sh", "install.sh", "--root", "root", *arguments, cwd=tmp_path, env=NO_INDEX, check=False)
    assert (done.returncode, complaint in done.stderr) == (1, True)
    assert not (tmp_path / "root").exists()


def test_push_gives_each_machine_only_its_own_secrets_and_passes_over_the_revoked_and_the_absent(tmp_path):
    fleet, programs, homes = tmp_path / "fleet", tmp_path / "bin", tmp_path / "homes"
    machines = {"a": "off", "b": "one", "c": "one", "d": "stolen", "e": "two"}
    written = write_fleet(
        chain(*machines), "systemd", fleet, hosts={n: Machine(h) for n, h in machines.items()}
    )
    lines = (fleet / "peers.toml").read_text().splitlines(keepends=True)
    (fleet / "peers.toml").write_text("".join(x for x in lines if written.nodes[3].key.public not in x))
    for folder in (
        programs,
        tmp_path / "wheels",
        *(homes / f"me@{host}" for host in ("one", "two", "stolen")),
    ):
        folder.mkdir(parents=True)
    (tmp_path / "wheels" / "some.whl").touch()
    stand_ins = {
        "ssh": f'while [ "$1" != -- ]; do shift; done; cd "{homes}/$2" && exec sh -c "$3"',
        "sudo": 'echo "$@" >../command; find . -type f >../received',
    }
    for name, body in stand_ins.items():
        (programs / name).write_text(f"#!/bin/sh\n{body}\n")
        (programs / name).chmod(0o755)

    path = {"PATH": f"{programs}:{os.environ['PATH']}"}
    done = run(fleet / "push.sh", "--user", "me", "--wheels", "wheels", cwd=tmp_path, env=path, check=False)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "push.sh: not done on: off")
    assert not list((homes / "me@stolen").iterdir())
    for host, folders in (("one", ["nodes/node-b", "nodes/node-c"]), ("two", ["nodes/node-e"])):
        home = homes / f"me@{host}"
        own = [f"{folder}/{file}" for folder in folders for file in ("node.key", "node.toml")]
        received = {line.removeprefix("./") for line in (home / "received").read_text().split()}
        assert received == {"install.sh", "otnode@.service", "peers.toml", "wheels/some.whl", *own}
        assert (home / "command").read_text().split() == ["sh", "install.sh", "--wheels", "wheels", *folders]
        assert sorted(each.name for each in home.iterdir()) == ["command", "received"]

    run(fleet / "push.sh", "--peers-only", "--user", "me", "--only", "two", env=path)
    assert "node" not in (homes / "me@two" / "received").read_text().replace("otnode", "")
    assert (homes / "me@two" / "command").read_text() == "sh install.sh\n"


@pytest.mark.slow
def test_the_installer_restarts_only_the_nodes_whose_files_have_changed(lab, image, tmp_path):
    """Without --root, in a container of the lab, where a stand-in for systemctl prints what it is asked."""
    fleet, empty = (
        tmp_path / "fleet",
        ("/etc/otnode", "/etc/systemd", "/run/systemd/system", "/usr/local/bin"),
    )
    mounts = [(fleet, "/fleet", True), (image, "/opt/otnode", True)]
    for place, target in enumerate((*empty, "/tools")):
        (tmp_path / str(place)).mkdir()
        mounts.append((tmp_path / str(place), target, False))
    stand_in = mounts[-1][0] / "systemctl"
    stand_in.write_text('#!/bin/sh\necho "systemctl $*"\n')
    stand_in.chmod(0o755)

    def restarts(problem):
        write_fleet(problem, "systemd", fleet)
        command = ["sh", "/fleet/install.sh", "/fleet/nodes/node-a", "/fleet/nodes/node-c/"]
        said = lab.run(
            None, command, mounts=mounts, environment={"PATH": f"/tools:{image}/bin:/usr/bin"}
        ).stdout
        assert re.findall(r"enable --now otnode@(.+)\.service", said) == ["node-a", "node-c"]
        return re.findall(r"try-restart otnode@(.+)\.service", said)

    restarts(chain("a", "b", "c", "d"))
    assert restarts(chain("a", "b", "c", "d")) == []
    assert restarts(chain("a", "b", "c", "new", "d")) == ["node-c"]
    assert '"new"' in (tmp_path / "0" / "peers.toml").read_text()


@pytest.mark.parametrize(
    "python", ["3.11", *(pytest.param(v, marks=pytest.mark.slow) for v in ("3.12", "3.13"))]
)
@pytest.mark.slow
def test_the_dependencies_have_aarch64_wheels(wheel, tmp_path, python):
    platforms = [f"--platform={platform}" for platform in PI_PLATFORMS]
    done = run(
        *(
            sys.executable,
            "-m",
            "pip",
            "download",
            "--only-binary=:all:",
            *platforms,
            "--python-version",
            python,
        ),
        *("--retries=1", "--timeout=30", "--dest", tmp_path, f"{wheel}[monitor]"),
        check=False,
    )
    if done.returncode and "Retrying" in done.stderr:
        unavailable("the package index cannot be reached")
    assert done.returncode == 0, done.stderr
    compiled = [path.name for path in tmp_path.iterdir() if not path.name.endswith("-none-any.whl")]
    assert {"highspy", "numpy", "pyzmq", "quadprog", "pydantic_core"} <= {
        name.split("-")[0] for name in compiled
    }
    assert all(name.endswith("_aarch64.whl") for name in compiled)
