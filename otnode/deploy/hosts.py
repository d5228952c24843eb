"""`--hosts`: the machine of each node, from ID=HOST pairs or from a table."""

import ipaddress
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from otnode.errors import InputError, did_you_mean
from otnode.formats.delimited import read_delimited
from otnode.formats.headings import role_of, without_unit
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, tidy
from otnode.formats.text import decode, printable, read_bytes, warn
from otnode.formats.workbook import read_workbook
from otnode.wording import some_of

MAX_PORT = 65535
_HOST_HEADINGS = ("host", "hosts", "hostname", "machine", "address", "ip", "ipaddress")
_NAME = re.compile(r"(?=.{1,253}$)\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.A)


class Machine(NamedTuple):
    host: str
    port: int | None = None


class _Entry(NamedTuple):
    where: str
    node: str
    host: str
    port: str = ""


def read_hosts(given: Sequence[str], ids: Collection[str]) -> dict[str, Machine]:
    """Each of `given` is a file, or ID=HOST[:PORT] pairs with commas between. Every node needs a machine."""
    machines: dict[str, Machine] = {}
    known, by_look = set(ids), {tidy(node): node for node in ids}
    for entry in (entry for text in given for entry in _entries(text)):
        node = entry.node if entry.node in known else by_look.get(_without_point(tidy(entry.node)))
        try:
            if node is None:
                raise InputError(f"the problem has no node {entry.node!r}{did_you_mean(entry.node, ids)}")
            machine = parse_machine(entry.host, entry.port)
            if machines.setdefault(node, machine) != machine:
                raise InputError(f"node {node!r} already has the host {machines[node].host}")
        except InputError as error:
            raise InputError(printable(f"{entry.where}: {error}")) from None
    if given and (missing := [node for node in ids if node not in machines]):
        raise InputError(f"--hosts gives no machine for {some_of(missing, quoted=True)}")
    return machines


def parse_machine(text: str, port: str = "") -> Machine:
    host, port = text.strip().lower().removeprefix("tcp://").removesuffix("/"), _without_point(port)
    if found := re.fullmatch(r"\[(.*)\](?::(.+))?|([^:]*):([^:]+)", host):
        host, own_port = found[1] or found[3] or "", found[2] or found[4]
        if own_port and port and own_port != port:
            raise InputError(f"{text!r} and the port {port} disagree")
        port = own_port or port
    if not _is_host(host):
        raise InputError(f"{text!r} is not a host; write a name such as pi1.local, or an IP address")
    if port and not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) <= MAX_PORT):
        raise InputError(f"the port {port!r} is not a whole number from 1 to {MAX_PORT}")
    return Machine(host, int(port) if port else None)


def _without_point(text: str) -> str:
    """Spreadsheets and pandas write the whole number 7 as 7.0."""
    return re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)


def _is_host(host: str) -> bool:
    try:
        return not ipaddress.ip_address(host).is_unspecified and "%" not in host
    except ValueError:
        # A resolver would take 192.168.1 or 7001 for some other IP address.
        return bool(_NAME.fullmatch(host)) and not re.fullmatch(r"[\d.]+", host)


def _entries(text: str) -> Iterator[_Entry]:
    pairs = [pair for pair in text.split(",") if pair.strip()]
    if "=" not in text or (len(text) < 256 and Path(text).is_file()):
        yield from _table(Path(text))
        return
    # An id may itself hold a comma or an equals sign.
    for pair in pairs if all("=" in pair for pair in pairs) else [text]:
        node, _, host = pair.rpartition("=")
        yield _Entry("--hosts", node, host)


def _table(path: Path) -> Iterator[_Entry]:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, path)
    else:
        sheets = [read_delimited(decode(data, path), path, dict.fromkeys(_HOST_HEADINGS, "host"))]
    for sheet in sheets:
        for header in sheet.rows[:MAX_HEADER_ROW]:
            if columns := _columns(header):
                yield from _rows(sheet, header, columns)
                return
    raise InputError(
        printable(f"{path}: no row has the headings 'id' and 'host'; start the file with the line id,host")
    )


def _columns(header: Row) -> list[int] | None:
    """Where the id and the host are, and the port if there is one."""
    headings = [without_unit(text) for text in header.texts()]
    ids = [at for at, heading in enumerate(headings) if role_of(heading, {}) == "id"]
    hosts = [headings.index(heading) for heading in _HOST_HEADINGS if heading in headings]
    ports = [at for at, heading in enumerate(headings) if heading == "port"]
    return [min(ids, key=lambda at: headings[at] != "id"), hosts[0], *ports[:1]] if ids and hosts else None


def _rows(sheet: Sheet, header: Row, columns: list[int]) -> Iterator[_Entry]:
    for row in sheet.rows_under(header):
        node, host, *port = (row.text(column) for column in columns)
        if not host:
            # A note or a total. If it was meant for a node, that node is reported as having no machine.
            if not row.text(0).startswith("#"):
                warn(sheet.path, sheet.place(row), "ignored this row, which has no host")
        elif not node:
            raise sheet.fault(row, f"the host {host!r} has no id beside it")
        elif not row.text(0).startswith("# "):
            sheet.check_width(row, header)
            yield _Entry(f"{sheet.path}, {sheet.place(row)}", node, host, *port)
