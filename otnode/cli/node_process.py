"""Turns this process into a daemon, with as little loaded as it can do with."""

import os
import sys
from importlib.util import find_spec

from otnode.cli.node_flags import Values, overrides


def run_node(values: Values) -> None:
    _leave_out_unused_libraries()
    from otnode.daemon.logs import log_to_stderr
    from otnode.daemon.node import Node
    from otnode.daemon.service import allow_many_files, run_loop, serve

    allow_many_files()
    log_to_stderr(values.get("log_format", "text"), values.get("log_level", "info"))
    run_loop(serve(Node(values.get("config"), **overrides(values))))


def _leave_out_unused_libraries() -> None:
    """asyncio and hashlib load OpenSSL if they can, which takes 4 MiB. Our keys are libsodium's."""
    # Some distributions build Python without its own hashes, and then hashlib needs OpenSSL's.
    has_own_hashes = all(map(find_spec, ("_md5", "_sha1", "_sha3", "_blake2"))) and any(
        map(find_spec, ("_sha256", "_sha2"))
    )
    for module in ("ssl", "_hashlib") if has_own_hashes else ("ssl",):
        # None makes an import fail as if Python had been built without the module.
        sys.modules.setdefault(module, None)  # type: ignore[arg-type]
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
