"""Where a broker listens, and the limits that both kinds of broker are given."""

import re
import ssl
from dataclasses import dataclass
from pathlib import Path

from peerwatch.brokers.address import Address
from peerwatch.errors import InputError, explained
from peerwatch.wire import MAX_PAYLOAD

LOOPBACK = "127.0.0.1"
# Neither broker has a limit for each account, so a flooder may send what the world may. Twice a robot's limit
# holds the ground truth of about 2,000 robots, and keeps small what can pile up on the way to a victim.
MAX_PACKET = 2 * MAX_PAYLOAD


@dataclass(frozen=True)
class Tls:
    """A broker's certificate chain and private key, in PEM form."""

    certificate: Path
    key: Path

    def check(self) -> None:
        """Raises InputError, in clearer words than either broker has."""
        for file in (self.certificate, self.key):
            with explained(file):
                file.open("rb").close()
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.certificate, self.key, password="")
        except ssl.SSLError:
            raise InputError(
                f"{self.certificate} and {self.key} are not a PEM certificate and its unencrypted private key"
            ) from None


@dataclass(frozen=True)
class Listener:
    host: str = LOOPBACK
    port: int = 0
    """0 for any free one."""
    tls: Tls | None = None

    def check(self) -> None:
        """Raises InputError."""
        if not re.fullmatch(r"[\w.:%\-]{1,253}", self.host, re.ASCII):
            raise InputError(f"cannot listen on {self.host[:80]!r}: give an IP address or a host name")
        if self.tls:
            self.tls.check()

    @property
    def is_private(self) -> bool:
        return self.host in ("localhost", "::1") or self.host.startswith("127.")

    @property
    def address(self) -> Address:
        """For clients on the broker's own machine."""
        return Address({"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host), self.port, self.tls is not None)
