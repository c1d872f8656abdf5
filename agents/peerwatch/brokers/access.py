"""All that a process needs to reach one fleet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from peerwatch.brokers import accounts
from peerwatch.brokers.address import Address
from peerwatch.errors import InputError
from peerwatch.messages.topics import Role
from peerwatch.wire import is_id

DEFAULT_FLEET = "main"


@dataclass(frozen=True)
class Access:
    address: Address
    fleet: str
    credentials: Path | None = None
    """Without a folder of accounts, every role logs in as the address says."""

    def __post_init__(self) -> None:
        if not is_id(self.fleet):
            raise InputError(f"{self.fleet[:80]!r} cannot name a fleet: use 1 to 64 letters, digits, '_', '-', '.'")

    @classmethod
    def to(cls, address: Address, fleet: str | None, credentials: Path | None, otherwise: str = DEFAULT_FLEET) -> Self:
        """A fleet that is not named is the only one that the credentials are for."""
        if fleet is None and credentials is not None:
            names = sorted({account.fleet for account in accounts.passwords(credentials)})
            if len(names) > 1:
                raise InputError(f"{credentials}: is for several fleets; choose with --fleet from {', '.join(names)}")
            fleet = names[0] if names else None
        return cls(address, otherwise if fleet is None else fleet, credentials)

    def login(self, role: Role, robot: str = "") -> Address:
        return accounts.login(self.address, self.credentials, self.fleet, role, robot)

    def __str__(self) -> str:
        return f"fleet {self.fleet} at {self.address.url}"
