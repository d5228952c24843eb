"""The monitor's web server is an optional install, so that a small node need not carry it."""

from importlib.util import find_spec

from otnode.errors import InputError


def require_extra() -> None:
    for module in ("aiohttp", "prometheus_client"):
        if find_spec(module) is None:
            raise InputError(
                f'the monitor needs {module}; in the otnode folder, run pip install ".[monitor]"'
            )
