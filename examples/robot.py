"""A robot's own program holds its node, changes its supply, and acts on each plan.

The depot would be a daemon on another machine. Here it shares the process, so that the example runs alone.
"""

import asyncio

import otnode

MAX_AGE_S = 60
"""The robot stops once the data behind its plan is this old, unless a newer plan has come."""


async def follow_plans(robot: otnode.Node, loads: list[float]) -> None:
    """Act on each plan, and then take on the next load. It stops whenever it has no plan to trust."""
    loop, timer = asyncio.get_running_loop(), None
    async for plan in robot.plans():
        if timer:
            timer.cancel()
        if not plan.usable or plan.age_s is None or plan.age_s >= MAX_AGE_S:
            stop()
            continue
        timer = loop.call_later(MAX_AGE_S - plan.age_s, stop)
        for arc in plan.flows:
            print(f"carry {arc.flow:.2f} from {arc.tail} to {arc.head}")
        if not loads:
            return
        await robot.set_supply(loads.pop(0), durable=False)
    # Plans end when the node does, as when an operator tells it to leave.
    stop()


def stop() -> None:
    print("stop")


async def main() -> None:
    # The load is on the robot, so nobody else may be asked to deliver it while the robot is out of reach.
    solver = {"reassign": "named"}
    async with otnode.Node(id="depot", listen="127.0.0.1:0", supply=-10, solver=solver) as depot:
        config = {
            "id": "robot",
            "listen": "127.0.0.1:0",
            "supply": 2,
            "solver": solver,
            "peers": [{"id": "depot", "address": depot.address}],
            "arcs": [{"from": "robot", "to": "depot", "cost": 1.5}],
        }
        async with otnode.Node(config) as robot:
            await follow_plans(robot, [3.0, 5.0])


if __name__ == "__main__":
    asyncio.run(main())
