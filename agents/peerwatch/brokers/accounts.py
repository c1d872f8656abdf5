"""The accounts of a fleet: their names, their rights, and the private folder that holds their passwords.

The folder has one file an account, named after it, with the password as its only line. The files are sorted into a
sub-folder for each holder (`HOLDERS`), so that a container or a host can be handed its own and no others.
"""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from peerwatch.brokers.address import Address
from peerwatch.errors import InputError, explained, suggest
from peerwatch.messages import topics
from peerwatch.messages.topics import Role
from peerwatch.model.vocabulary import natural
from peerwatch.textfiles import PRIVATE, read_text, write_whole
from peerwatch.wire import is_id

HOLDERS = ("world", "robots", "guests", "observer")
GUESTS = ("intruder", *(f"intruder-{n}" for n in range(2, 9)))
_LONGEST_PASSWORD = 1000


class Account(NamedTuple):
    fleet: str
    role: Role
    robot: str = ""

    @staticmethod
    def of(fleet: str, role: Role, robot: str = "") -> "Account":
        """The clerk lives in the world's process, and shares its account."""
        return Account(fleet, "world" if role == "clerk" else role, robot if role == "robot" else "")

    @staticmethod
    def named(name: str) -> "Account | None":
        who, _, fleet = name.partition("@")
        role, _, robot = who.partition(".")
        if is_id(fleet) and role == "robot" and is_id(robot):
            return Account(fleet, "robot", robot)
        if is_id(fleet) and who in ("world", "observer"):
            return Account(fleet, "world" if who == "world" else "observer")
        return None

    @property
    def name(self) -> str:
        """world@FLEET, observer@FLEET or robot.ID@FLEET. No id holds an @, so no two accounts share a name."""
        return f"{self.role}.{self.robot}@{self.fleet}" if self.robot else f"{self.role}@{self.fleet}"

    @property
    def reads(self) -> list[str]:
        return self._whole(each for role in self._roles for each in topics.readable(role, self.robot))

    @property
    def writes(self) -> list[str]:
        return self._whole(each for role in self._roles for each in topics.writable(role, self.robot))

    @property
    def _roles(self) -> tuple[Role, ...]:
        return ("world", "clerk") if self.role == "world" else (self.role,)

    def _whole(self, filters: Iterable[str]) -> list[str]:
        return [topics.prefix(self.fleet) + each for each in dict.fromkeys(filters)]


def login(address: Address, folder: Path | None, fleet: str, role: Role, robot: str = "") -> Address:
    """The address with that account's name and password; unchanged without a folder. Raises InputError."""
    if folder is None:
        return address
    account, files = Account.of(fleet, role, robot), _files(folder, only=Account.of(fleet, role, robot))
    if account not in files:
        names = sorted((other.name for other in _files(folder)), key=natural)
        raise InputError(f"{folder}: holds no password for the account {account.name}; {suggest(account.name, names)}")
    return replace(address, username=account.name, password=_password(files[account]))


def guests(folder: Path, fleet: str) -> list[str]:
    """The ids that the folder holds for robots that are not in the scenario."""
    spare = (account for account, file in _files(folder).items() if file.parent.name == "guests")
    return sorted((account.robot for account in spare if account.fleet == fleet), key=natural)


def passwords(folder: Path) -> dict[Account, str]:
    """Of every account in the folder, whatever its fleet."""
    return {account: _password(file) for account, file in sorted(_files(folder).items())}


def enrol(folder: Path, fleet: str, robots: Iterable[str], spare: Iterable[str] = GUESTS) -> None:
    """Gives the fleet's world, observer, robots and guests an account each. One that exists keeps its password."""
    members, spare = list(robots), list(spare)
    for name in (fleet, *members, *spare):
        if not is_id(name):
            raise InputError(f"{name[:80]!r} cannot name a fleet or robot: use 1 to 64 letters, digits, '_', '-', '.'")
    holders = {Account(fleet, "robot", robot): "guests" for robot in spare}
    holders |= {Account(fleet, "robot", robot): "robots" for robot in members}
    holders |= {Account(fleet, "world"): "world", Account(fleet, "observer"): "observer"}
    with explained(folder, "cannot be used for credentials"):
        if not folder.is_dir():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_whole(folder / ".gitignore", "*\n", PRIVATE)  # it may well be made inside a repository
        for holder in HOLDERS:
            (folder / holder).mkdir(mode=0o700, exist_ok=True)
        files = _files(folder)
        for account, holder in holders.items():
            file = folder / holder / account.name
            if account not in files:
                write_whole(file, secrets.token_hex(16) + "\n", PRIVATE)
            elif holder == "robots" and files[account].parent.name == "guests":
                files[account].replace(file)


def _files(folder: Path, only: Account | None = None) -> dict[Account, Path]:
    """A file may also lie in the folder itself, as it does when it was copied to another host."""
    with explained(folder):
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder of credentials; `peerwatch broker` makes one")
        places = [place for place in (folder, *(folder / holder for holder in HOLDERS)) if place.is_dir()]
        files = [file for place in places for file in ([place / only.name] if only else place.iterdir())]
        return {account: file for file in files if (account := Account.named(file.name)) and file.is_file()}


def _password(file: Path) -> str:
    password = read_text(file, _LONGEST_PASSWORD).strip()
    if not password or not password.isprintable():
        raise InputError(f"{file}: must hold a password as its only line")
    return password
