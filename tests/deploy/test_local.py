import json
import os
import subprocess

from otnode.formats.writing import problem_json
from tests.deploy.support import PATIENCE_S, chain, free_run, otnode, settled_plan


def test_the_script_runs_a_fleet_to_its_plan_and_stops_it(tmp_path):
    problem, out = chain("-x", "it's $HOME", "東京"), tmp_path / "my fleet"
    (tmp_path / "problem.json").write_text(problem_json(problem))
    written = otnode("deploy", tmp_path / "problem.json", "--out", out, "--port", free_run(3), "--json")
    report = json.loads(written.stdout)
    keys = ("--key-file", report["operator_key"], "--peers-file", report["peers_file"])

    def operate(command, *arguments, **options):
        return otnode(command, *keys, *arguments, **options)

    operators = {"OTNODE_KEY_FILE": report["operator_key"], "OTNODE_PEERS_FILE": "elsewhere.toml"}
    with subprocess.Popen([out / "start.sh"], env=os.environ | operators) as script:
        try:
            settled_plan(operate, "-x", problem)
            operate("leave", "東京")
            settled_plan(operate, "-x", problem, assigned={"-x": 2, "it's $HOME": -2})
        finally:
            script.terminate()
        assert script.wait(PATIENCE_S) == 0
    assert "no answer" in operate("status", "--timeout", "0.2", "--", "-x", check=False).stderr
