"""Each solver setting has one name, wherever it can be given."""

import json

import pytest
from typer.testing import CliRunner

import otnode
from otnode.cli.app import app
from otnode.daemon.config import load_config
from otnode.methods.settings import Settings
from tests.daemons import PATIENCE_S
from tests.deploy.support import chain

CHOICES = {"track": 0.01, "barrier": "loose", "reassign": "leave"}


@pytest.mark.parametrize(("key", "value"), CHOICES.items())
def test_a_setting_is_a_flag_of_deploy_a_key_of_a_config_and_a_keyword(tmp_path, key, value):
    flag = [f"--{key}"] if value is True else [f"--{key}", str(value)]
    report = CliRunner().invoke(app, ["deploy", "--out", str(tmp_path), "--json", *flag]).stdout
    written = load_config(tmp_path / json.loads(report)["nodes"][0]["config"]).solver
    assert written == Settings(**{key: value}) != Settings()
    assert otnode.Node(id="a", listen="127.0.0.1:0", solver={key: value}).config.solver == written
    with otnode.Cluster(chain("a", "b", "c"), processes=1, **{key: value}) as cluster:
        result = cluster.wait(PATIENCE_S)
        assert (result.status, result.cost) == ("optimal", pytest.approx(8, rel=1e-5))
        assert cluster.client("b").local().settings == written
