"""Machines on a private network, and as much of a container as a kernel gives without an engine.

A machine is a network namespace. All hang on a bridge that is in a namespace of its own, so no packet can
leave. A program there has a read-only root, sees only the built wheel and its mounts, and looks names up in
the lab's hosts file.
"""

import itertools
import os
import secrets
import shlex
import subprocess
import sys
from pathlib import Path

from otnode.formats.writing import write_atomically
from tests.deploy.support import DEPENDENCIES, PATIENCE_S, run
from tests.tools import need


class Lab:
    def __init__(self, folder, image):
        self.folder, self._image = folder, image
        self._ip, self._nft = need("ip"), need("nft")
        self._prefix, self._numbers = f"otnode-{secrets.token_hex(4)}", itertools.count(2)
        self._hub = f"{self._prefix}-hub"
        self._namespaces, self._processes, self._logs = {}, [], []
        self.addresses, self._names = {}, {}
        for name in ("root", "names"):
            (folder / name).mkdir()
            (folder / name).chmod(0o755)
        self._publish()

    def open(self):
        run(self._ip, "netns", "add", self._hub)
        self._configure(self._hub, "link add bridge type bridge", "link set dev bridge up")

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()
        for namespace in (*self._namespaces.values(), self._hub):
            run(self._ip, "netns", "delete", namespace, check=False)
        # pytest shows this for a test that failed.
        for log in self._logs:
            print(f"--- {log.name}\n{log.read_text(errors='replace')[-3000:]}")

    def plug(self, machine, *, ipv6=False, named=True):
        """Each call gives an address that the lab has never used."""
        number = next(self._numbers)
        namespace = self._namespaces[machine] = f"{self._prefix}-{number}"
        address = self.addresses[machine] = f"fd00:7::{number}" if ipv6 else f"10.7.0.{number}"
        run(self._ip, "netns", "add", namespace)
        self._configure(
            self._hub,
            f"link add port{number} type veth peer name eth0 netns {namespace}",
            f"link set port{number} master bridge up",
        )
        own = f"{address}/64 dev eth0 nodad" if ipv6 else f"{address}/24 dev eth0"
        self._configure(namespace, "link set lo up", f"address add {own}", "link set eth0 up")
        if named:
            self.name(machine)
        return address

    def name(self, machine):
        self._names[machine] = self.addresses[machine]
        self._publish()

    def unplug(self, machine):
        """The cable goes first, so that the others hear no goodbye from a process that is still there."""
        namespace = self._namespaces.pop(machine)
        self._configure(namespace, "link set eth0 down")
        run(self._ip, "netns", "delete", namespace)
        self._names.pop(machine, None)
        self._publish()

    def nft(self, *arguments, rules=None, machine=None):
        """On the bridge, or on one machine."""
        namespace = self._namespaces[machine] if machine else self._hub
        return run(self._ip, "netns", "exec", namespace, self._nft, *arguments, input=rules).stdout

    def filter_bridge(self, *rules):
        chain = "\n".join(["type filter hook forward priority 0", *rules])
        self.nft(
            "-f", "-", rules=f"flush ruleset\ntable bridge faults {{\nchain forward {{\n{chain}\n}}\n}}\n"
        )

    def start(self, machine, command, pipes=False, **container):
        self._logs.append(self.folder / f"{machine}-{len(self._logs)}.log")
        with self._logs[-1].open("w") as log:
            process = subprocess.Popen(
                self._contained(machine, command, **container),
                stdin=subprocess.PIPE if pipes else subprocess.DEVNULL,
                stdout=subprocess.PIPE if pipes else log,
                stderr=log,
            )
        self._processes.append(process)
        return process

    def run(self, machine, command, check=True, **container):
        """With no machine, it has no network."""
        return run(*self._contained(machine, command, **container), check=check, timeout=PATIENCE_S)

    def _contained(self, machine, command, environment=None, mounts=(), user="0:0", capabilities=()):
        """Each of `mounts` is a source, a target, and whether it is read-only."""
        root, quote = self.folder / "root", lambda path: shlex.quote(str(path))
        system = {Path(path) for path in ("/usr", "/bin", "/lib", "/lib64", "/etc/ld.so.cache")}
        python = {Path(sys.base_prefix), DEPENDENCIES, self._image}
        shared = [(path, path, True) for path in sorted(system | python) if path.exists()]
        devices = [(Path("/dev", name), f"/dev/{name}", False) for name in ("null", "urandom")]
        steps = ["umask 022", f"mount -t tmpfs -o mode=755 tmpfs {quote(root)}", f"cd {quote(root)}"]
        everything = [*shared, *devices, (self.folder / "names", "/names", True), *mounts]
        # Outer ones first, or a mount on /tmp would hide an image that was built there.
        for source, target, read_only in sorted(everything, key=lambda mount: len(Path(mount[1]).parts)):
            assert source.exists(), f"{source} is mounted but does not exist"
            point = Path(target).relative_to("/")
            steps.append(f"mkdir -p {quote(point if source.is_dir() else point.parent)}")
            steps += [] if source.is_dir() else [f"[ -e {quote(point)} ] || : >{quote(point)}"]
            steps.append(f"mount -n --bind -o {'ro' if read_only else 'rw'} {quote(source)} {quote(point)}")
        steps += ["ln -s /names/hosts etc/hosts"]
        steps += ["[ -e etc/nsswitch.conf ] || echo 'hosts: files' >etc/nsswitch.conf"]
        steps += [f"mount -n -o remount,bind,ro {quote(root)}", f"hostname {machine or 'nowhere'}"]
        variables = {"PATH": f"{self._image}/bin:/usr/bin:/bin", "LANG": "C.UTF-8", **(environment or {})}
        uid, gid = user.split(":")
        kept = "".join(f",+{name.lower()}" for name in capabilities)
        inside = [
            *(need("chroot"), root, need("setpriv"), f"--reuid={uid}", f"--regid={gid}", "--clear-groups"),
            *(f"--bounding-set=-all{kept}", "--no-new-privs", "env", "-i"),
            *(f"{name}={value}" for name, value in variables.items()),
            *command,
        ]
        script = "\n".join([*steps, f"exec {shlex.join(map(str, inside))}"])
        network = (
            [self._ip, "netns", "exec", self._namespaces[machine]] if machine else [need("unshare"), "--net"]
        )
        return [*network, need("unshare"), "--mount", "--uts", "sh", "-ec", script]

    def _configure(self, namespace, *commands):
        run(self._ip, "-netns", namespace, "-batch", "-", input="\n".join(commands) + "\n")

    def _publish(self):
        lines = [f"{address} {name}\n" for name, address in {"localhost": "127.0.0.1", **self._names}.items()]
        write_atomically(self.folder / "names" / "hosts", "".join(lines), 0o644)


def why_no_lab():
    if sys.platform != "linux" or os.geteuid() != 0:
        return "network namespaces need root on Linux"
    trial = "mount -t tmpfs tmpfs /tmp && $0 link add trial type bridge && $1 add table bridge trial"
    done = run(need("unshare"), "--net", "--mount", "sh", "-c", trial, need("ip"), need("nft"), check=False)
    return f"namespaces cannot be made here: {done.stderr.strip()}" if done.returncode else None
