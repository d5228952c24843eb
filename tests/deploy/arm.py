"""Debian's Python for 64-bit ARM with otnode installed, run under QEMU.

The packages come from wherever this machine's own apt and pip get theirs.
"""

import sys

from tests.deploy.support import PI_PLATFORMS, run, unavailable
from tests.tools import need

PI_4 = "cortex-a72"


def arm_python(folder, wheel):
    """The command that runs it. It sees no package of this machine's."""
    qemu, root = need("qemu-aarch64-static"), folder / "root"
    _extract_debian(root)
    python = (root / "usr/bin/python3").resolve()
    run(
        *(sys.executable, "-m", "pip", "install", "--target", root / "usr/lib/python3/dist-packages"),
        *("--only-binary=:all:", "--python-version", python.name.removeprefix("python")),
        *(f"--platform={platform}" for platform in PI_PLATFORMS),
        f"{wheel}[monitor]",
    )
    return [qemu, "-cpu", PI_4, "-L", str(root), str(python), "-I"]


def _extract_debian(root):
    fields = "$(REPO_URI) $(RELEASE) $(CODENAME)"
    wanted = ("Origin: Debian", "Label: Debian", "Component: main", "Identifier: Packages")
    listed = run(need("apt-get"), "indextargets", "--format", fields, *wanted).stdout.splitlines()
    if not listed:
        unavailable("apt knows no Debian archive; run apt-get update")
    # The release itself, not its updates or backports, whose names are longer.
    mirror, release, codename = min((line.split() for line in listed), key=lambda found: len(found[2]))
    proxies = run(need("apt-config"), "dump", "--no-empty", "Acquire::http", "Acquire::https").stdout
    run(
        *(need("mmdebstrap"), "--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6"),
        *(f"--aptopt={line}" for line in proxies.splitlines()),
        *(codename, root, f"deb {mirror} {release} main"),
    )
