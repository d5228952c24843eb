"""A path that delays and drops real packets, so that the kernel's own TCP recovers from the loss.

In a network namespace of its own, whatever is sent to `FAR` comes back from there to `NEAR`.
"""

import fcntl
import os
import random
import select
import struct
import time
from collections import deque
from typing import NoReturn

from benchmarks.rigs.namespace import ip

NEAR, FAR = "10.0.0.1", "10.0.0.2"
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
MTU = 1500


def open_path() -> int:
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH", b"path", IFF_TUN | IFF_NO_PI))
    ip("link set lo up", f"address add {NEAR} peer {FAR} dev path", "link set path txqueuelen 9999 up")
    return device


def reflect(device: int, delay_s: float, loss: float, seed: int) -> NoReturn:
    chance = random.Random(seed)
    held: deque[tuple[float, bytes]] = deque()
    while True:
        wait_s = max(held[0][0] - time.monotonic(), 0.0) if held else None
        if select.select([device], [], [], wait_s)[0]:
            packet = os.read(device, MTU)
            if packet[0] >> 4 == 4 and chance.random() >= loss:
                # Swapping the two addresses leaves every checksum right.
                turned = packet[:12] + packet[16:20] + packet[12:16] + packet[20:]
                held.append((time.monotonic() + delay_s, turned))
        while held and held[0][0] <= time.monotonic():
            os.write(device, held.popleft()[1])
