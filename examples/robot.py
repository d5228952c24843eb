"""A robot's own program holds its node, changes its supply, and acts on each plan.

The depot would be a daemon on another machine. Here it shares the process, so that the example runs alone.
"""

import asyncio

import otnode


async def main() -> None:
    # The load is on the robot, so nobody else may be asked to deliver it while the robot is out of reach.
    solver = {"reassign": "leave"}
    async with otnode.Node(id="depot", listen="127.0.0.1:0", supply=-10, solver=solver) as depot:
        config = {
            "id": "robot",
            "listen": "127.0.0.1:0",
            "supply": 2,
            "solver": solver,
            "peers": [{"id": "depot", "address": depot.address}],
            "arcs": [{"from": "robot", "to": "depot", "cost": 1.5}],
        }
        loads = [3.0, 5.0]
        async with otnode.Node(config) as robot:
            async for plan in robot.plans():
                for arc in plan.flows if plan.usable else ():
                    print(f"carry {arc.flow:.2f} from {arc.tail} to {arc.head}")
                if not loads:
                    break
                await robot.set_supply(loads.pop(0), durable=False)


asyncio.run(main())
