"""Users' Compose files run `python -m otnode.fleet.deploy.volumes`, so that name must keep working."""

import runpy

if __name__ == "__main__":
    runpy.run_module("otnode.deploy.volumes", run_name="__main__")
