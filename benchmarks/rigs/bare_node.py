"""One process of a ring that only keeps in step: the least that a round can cost on asyncio and ZeroMQ.

Each round it sends one msgpack message to each neighbour, and waits for one from each. For every number of
rounds on standard input it prints the processor seconds that they took.
"""

import asyncio
import sys
import time

import msgpack
import zmq
from zmq.backend import Socket as RawSocket

# The daemon's transport avoids pyzmq's enums and wrappers, so the baseline must not pay for them either.
EVENTS, READABLE, NO_WAIT = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT)


async def keep_step(sockets: list[RawSocket], rounds: int) -> None:
    loop, done = asyncio.get_running_loop(), asyncio.Event()
    heard, number = [0] * len(sockets), 0

    def pump() -> None:
        nonlocal number
        while not done.is_set():
            for side, socket in enumerate(sockets):
                if heard[side] < number and socket.get(EVENTS) & READABLE:
                    heard[side], _ = msgpack.unpackb(socket.recv(NO_WAIT))
            if min(heard) < number:
                return
            if number == rounds:
                done.set()
                return
            number += 1
            for socket in sockets:
                RawSocket.send(socket, msgpack.packb((number, [0.5, 0.25])), NO_WAIT)

    def on_readable(side: int) -> None:
        # Asking clears the descriptor. A message that is a round early stays queued until its turn.
        if heard[side] == number:
            sockets[side].get(EVENTS)
        else:
            pump()

    for side, socket in enumerate(sockets):
        loop.add_reader(socket.get(zmq.FD), on_readable, side)
    pump()
    await done.wait()


def main() -> None:
    listen, dial = sys.argv[1:]
    context = zmq.Context()
    behind, ahead = context.socket(zmq.DEALER), context.socket(zmq.DEALER)
    behind.bind(listen)
    ahead.connect(dial)
    ahead.send(b"")
    behind.recv()
    for line in sys.stdin:
        began = time.process_time()
        asyncio.run(keep_step([behind, ahead], int(line)))
        print(time.process_time() - began, flush=True)


if __name__ == "__main__":
    main()
