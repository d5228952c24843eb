"""A folder of wheels made from what is installed here, so that the installer is tested with no index."""

import zipfile
from email import message_from_bytes
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def pack_dependencies(wheel, folder):
    with zipfile.ZipFile(wheel) as archive:
        path = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        pending = message_from_bytes(archive.read(path)).get_all("Requires-Dist")
    packed = set()
    while pending:
        requirement = Requirement(pending.pop())
        name = canonicalize_name(requirement.name)
        if name not in packed and (not requirement.marker or requirement.marker.evaluate({"extra": ""})):
            packed.add(name)
            installed = metadata.distribution(name)
            pending += installed.requires or []
            _pack(installed, folder / f"{name.replace('-', '_')}-{installed.version}-py3-none-any.whl")


def _pack(installed, path):
    with zipfile.ZipFile(path, "w", strict_timestamps=False) as archive:
        for file in installed.files:
            # numpy's own tests would only make it slower.
            if not {"..", "__pycache__", "tests"} & set(file.parts):
                archive.write(file.locate(), str(file))


def with_version(wheel, old, new, folder):
    """The same wheel as a later release."""
    later = folder / wheel.name.replace(old, new)
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(later, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "otnode/__init__.py":
                content = content.replace(f'"{old}"'.encode(), f'"{new}"'.encode())
            elif name.endswith(("/METADATA", "/RECORD")):
                content = content.replace(f"Version: {old}".encode(), f"Version: {new}".encode())
                content = content.replace(f"otnode-{old}".encode(), f"otnode-{new}".encode())
            target.writestr(name.replace(old, new), content)
    return later
