"""Where a controller is, and the community. Neither has a default, and nothing is discovered."""

import os
import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, ip_address
from typing import NamedTuple

import psutil

from sumoplug.errors import InputError

COMMUNITY = "SUMOPLUG_NTCIP_COMMUNITY"


class Address(NamedTuple):
    """One device, by its numeric address."""

    host: str
    port: int

    @property
    def family(self) -> socket.AddressFamily:
        """IPv4 or IPv6."""
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def community() -> bytes:
    """Read the community from the environment, which no log or list of processes shows."""
    if not (text := os.environ.get(COMMUNITY, "")):
        raise InputError(f"NTCIP needs the SNMP community; put it in the variable {COMMUNITY}")
    return os.fsencode(text)


def split(text: str) -> tuple[str, int]:
    """Read ``HOST:PORT``, with an IPv6 host in square brackets."""
    if "@" in text:  # some tools write community@host, so do not repeat it
        raise InputError(f"NTCIP: give only HOST:PORT; the community belongs in {COMMUNITY}")
    host, _, port = text.strip().rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    if bracketed:
        host = host[1:-1]
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and 1 <= int(port) <= 65535
    if not host or not is_port or (":" in host and not bracketed):
        raise InputError(f"{text!r}: write the controller's HOST:PORT, such as 192.0.2.10:161")
    return host, int(port)


def resolve(host: str, port: int) -> Address:
    """Give a host's numeric address, in IPv4 if it has one."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        raise InputError(f"{host}: is no known host ({error}); give its IP address") from None
    best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return Address(str(best[4][0]), port)


def one_device(text: str) -> Address:
    """Give the address of ``HOST:PORT``, and refuse one that could reach several devices."""
    address = resolve(*split(text))
    number = ip_address(address.host)
    if isinstance(number, IPv6Address) and number.ipv4_mapped:
        number = number.ipv4_mapped
    if number.is_multicast or number.is_unspecified or number in _broadcasts():
        raise InputError(f"{text}: is not the address of one device; give the controller's own")
    return Address(str(number), address.port)


def _broadcasts() -> set[IPv4Address]:
    found = {IPv4Address("255.255.255.255")}
    for entries in psutil.net_if_addrs().values():
        for entry in entries:
            with suppress(ValueError):  # not IPv4
                network = IPv4Network(f"{entry.address}/{entry.netmask}", strict=False)
                if network.num_addresses > 2:
                    found.add(network.broadcast_address)
    return found
