"""For tests that run nodes inside their own event loop."""

import asyncio
import functools

from tests.daemons import PATIENCE_S


def in_loop(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(asyncio.wait_for(test(*arguments, **fixtures), 2 * PATIENCE_S))

    return run


async def until(condition):
    while not condition():
        await asyncio.sleep(0.02)


async def settled(node, members):
    while True:
        result = await node.status(wait=True)
        if {each.id for each in result.nodes} == set(members):
            return result
        await asyncio.sleep(0.02)
