"""Plays a Compose file in the lab: each service's own command, environment, mounts, user and host name."""

import json
import re
import signal

import yaml

from tests.deploy.support import PATIENCE_S, REPOSITORY

_DOCKERFILE = (REPOSITORY / "deploy" / "Dockerfile").read_text()
IMAGE_USER = re.search(r"^USER (.+)", _DOCKERFILE, re.M)[1]
IMAGE_ENTRYPOINT = json.loads(re.search(r"^ENTRYPOINT (.+)", _DOCKERFILE, re.M)[1])


class Stack:
    def __init__(self, lab, path):
        self._lab, self._folder = lab, path.parent
        document = yaml.safe_load(path.read_text())
        self.services, self.running = document["services"], {}
        self.volumes = {name: lab.folder / f"volume-{name}" for name in document["volumes"]}
        for volume in self.volumes.values():
            volume.mkdir()
            volume.chmod(0o755)
        lab.plug("operator")

    def up(self, *names):
        names = names or [name for name, service in self.services.items() if "profiles" not in service]
        first = {name for each in names for name in self.services[each].get("depends_on", ())}
        for name in first:
            assert self.services[name]["network_mode"] == "none"
            self._lab.run(None, self._command(name), **self._container(name))
        for name in names:
            if name not in first and name not in self.running:
                self.start(name)

    def start(self, name):
        """As under Docker, the address is new, and the name resolves only while the service runs."""
        self._lab.plug(self.services[name].get("hostname", name))
        self.running[name] = self._lab.start(name, self._command(name), **self._container(name))

    def stop(self, name, how=signal.SIGTERM):
        process = self.running.pop(name)
        process.send_signal(how)
        code = process.wait(PATIENCE_S)
        self._lab.unplug(name)
        return code

    def operate(self, *arguments):
        """docker compose run operator ..."""
        return self._lab.run("operator", [*IMAGE_ENTRYPOINT, *arguments], **self._container("operator"))

    def execute(self, name, *command):
        return self._lab.run(name, command, **self._container(name))

    def check_health(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        assert form == "CMD"
        self.execute(name, *command)

    def _command(self, name):
        service = self.services[name]
        return [*service.get("entrypoint", IMAGE_ENTRYPOINT), *service["command"]]

    def _container(self, name):
        service = self.services[name]
        assert service["read_only"]
        assert service["cap_drop"] == ["ALL"]
        return {
            "environment": {key: value for key, value in service.get("environment", {}).items() if value},
            "mounts": [self._mount(*volume.split(":")) for volume in service.get("volumes", ())]
            + [(self._scratch(name), target, False) for target in service.get("tmpfs", ())],
            "user": service.get("user", IMAGE_USER),
            "capabilities": service.get("cap_add", ()),
        }

    def _scratch(self, name):
        """Stands in for a tmpfs."""
        folder = self._lab.folder / f"tmpfs-{name}"
        folder.mkdir(exist_ok=True)
        folder.chmod(0o1777)
        return folder

    def _mount(self, source, target, mode="rw"):
        return self._folder / source if source.startswith(".") else self.volumes[source], target, mode == "ro"
