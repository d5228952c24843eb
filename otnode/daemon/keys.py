"""CURVE key pairs, and the files that hold them."""

import logging
import os
from pathlib import Path
from typing import Annotated

import zmq
from pydantic import AfterValidator, SecretStr
from zmq.utils import z85

from otnode.errors import InputError
from otnode.formats.toml import load_toml
from otnode.formats.writing import write_atomically
from otnode.problem import FORMAT, Format, Model

log = logging.getLogger("otnode")


def is_key(text: str) -> bool:
    if len(text) != 40 or not set(text.encode()) <= set(z85.Z85CHARS):
        return False
    # Five characters hold 32 bits, and not every five do.
    return all(
        sum(z85.Z85MAP[ord(c)] * 85 ** (4 - i) for i, c in enumerate(text[at : at + 5])) < 2**32
        for at in range(0, 40, 5)
    )


def checked_key(text: str) -> str:
    if not is_key(text.strip()):
        raise InputError("a public key is the 40 characters that otnode keygen prints")
    return text.strip()


PublicKey = Annotated[str, AfterValidator(checked_key)]


class KeyPair(Model):
    format: Format = FORMAT
    public: PublicKey
    secret: SecretStr

    @classmethod
    def generate(cls) -> "KeyPair":
        public, secret = zmq.curve_keypair()
        return cls(public=public.decode(), secret=SecretStr(secret.decode()))

    def to_toml(self) -> str:
        return (
            f'format = {self.format}\npublic = "{self.public}"\nsecret = "{self.secret.get_secret_value()}"\n'
        )

    def fit(self, socket: zmq.Socket[bytes], server_key: str | None = None) -> None:
        """Make the socket a CURVE server, or given the server's key a client."""
        socket.curve_publickey = self.public.encode()
        socket.curve_secretkey = self.secret.get_secret_value().encode()
        if server_key is None:
            socket.curve_server = True
        else:
            socket.curve_serverkey = server_key.encode()


def load_key(path: Path) -> KeyPair:
    try:
        pair = load_toml(path, KeyPair)
    except InputError as error:
        # The parser's words may quote the file, and so the secret.
        if path.is_file() and os.access(path, os.R_OK) and "upgrade otnode" not in str(error):
            raise InputError(f"{path} is not a key file as otnode keygen writes them") from None
        raise
    secret = pair.secret.get_secret_value()
    if not is_key(secret) or zmq.curve_public(secret.encode()).decode() != pair.public:
        raise InputError(f"{path} is damaged: its secret key does not match its public key")
    if os.name == "posix" and path.stat().st_mode & 0o007:
        log.warning("%s can be read by every user of this machine; run chmod 600 on it", path)
    return pair


def ensure_key(path: Path) -> KeyPair:
    """The key at `path`, made now if there is none. An existing key is never replaced."""
    if path.exists():
        return load_key(path)
    pair = KeyPair.generate()
    write_atomically(path, pair.to_toml(), mode=0o600)
    return pair
