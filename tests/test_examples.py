"""The example controllers stop when their plans are old or stop coming."""

import asyncio
import runpy

import otnode
from benchmarks.rigs.processes import ROOT
from tests.daemons import PATIENCE_S, eventually
from tests.nodes import in_loop

FLOW = {"from": "well", "to": "tank", "flow": 2}
PLAN = otnode.Plan(id="well", supply=2, assigned=2, price=0, status="optimal", flows=[FLOW], age_s=0)


@in_loop
async def test_the_robot_stops_for_a_bad_plan_an_old_one_a_late_one_and_the_end_of_plans(capsys):
    example, printed = runpy.run_path(str(ROOT / "examples" / "robot.py")), []

    def lines():
        printed.extend(line.split()[0] for line in capsys.readouterr().out.splitlines())
        return printed

    class Robot:
        async def plans(self):
            for change in ({"usable": False}, {"age_s": None}, {"age_s": 1e4}):
                yield PLAN.model_copy(update=change)
            yield PLAN.model_copy(update={"age_s": example["MAX_AGE_S"] - 0.01})
            while len(lines()) < 5:
                await asyncio.sleep(0.01)
            yield PLAN

        async def set_supply(self, supply, durable):
            pass

    await asyncio.wait_for(example["follow_plans"](Robot(), [1, 1]), PATIENCE_S)
    assert lines() == ["stop", "stop", "stop", "carry", "stop", "carry", "stop"]


def test_the_pumps_run_at_rest_and_stop_when_the_node_falls_silent(otnode_cluster):
    example = runpy.run_path(str(ROOT / "examples" / "test_controller.py"))
    cluster = otnode_cluster(example["WATER"], processes=1)
    with example["PumpController"]("well", cluster.address("well"), patience_s=1) as controller:
        eventually(
            lambda: cluster.client("well").local().plan and cluster.client("well").local().plan.age_s > 2
        )
        example["assert_pumps"](controller, tank=4, town=1)
        cluster.crash("well")
        example["assert_pumps"](controller, tank=0, town=0)
