"""Addresses as people type them: tcp://host:port, host:port, or [::1]:port."""

import ipaddress
import re
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from otnode.errors import InputError

_FORM = re.compile(
    r"(?:tcp://)?(?:\[(?P<six>[0-9a-f:.]+(?:%[\w.-]+)?)\]|(?P<host>[\w.-]{1,253}|\*)):(?P<port>\d{1,5})/?",
    re.I,
)


class Endpoint(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        found = _FORM.fullmatch(text.strip())
        if not found or int(found["port"]) > 65535:
            raise InputError(
                f"{text!r} is not an address; write tcp://HOST:PORT, with an IPv6 host in brackets"
            )
        host = found["six"] or found["host"]
        return cls("0.0.0.0" if host == "*" else host, int(found["port"]))

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if self.is_ipv6 else f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None

    @property
    def is_loopback(self) -> bool:
        return self.ip.is_loopback if self.ip else self.host.lower() == "localhost"


def refuse_open_listener(listen: str, *, keys: bool, insecure: bool) -> None:
    if not (keys or insecure or Endpoint.parse(listen).is_loopback):
        raise InputError(
            f"refusing to listen on {listen} without keys, where anyone on the network could read "
            "and steer it; set key_file (see otnode keygen and otnode deploy), or pass --insecure"
        )


def _dialable(text: str) -> str:
    endpoint = Endpoint.parse(text)
    if endpoint.port == 0:
        raise InputError(f"{text!r} needs the port that the other side listens on")
    return str(endpoint)


ListenAddress = Annotated[str, AfterValidator(lambda text: str(Endpoint.parse(text)))]
DialAddress = Annotated[str, AfterValidator(_dialable)]
