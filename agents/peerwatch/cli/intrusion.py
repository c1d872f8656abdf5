"""From `inject`'s options to a robot in the fleet."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from peerwatch.brokers.access import Access
from peerwatch.cli import parts
from peerwatch.errors import InputError
from peerwatch.fleet import discovery, event_loop
from peerwatch.fleet.guests import guest_ids, guest_profile
from peerwatch.model.protocol import Protocol
from peerwatch.mqtt.observer import roster_of
from peerwatch.protocols.loader import is_file, load_protocol
from peerwatch.scenario.scenario import Profile
from peerwatch.scenario.toml_schema import Attack, Lie
from peerwatch.scenario.validation import at, validate

_HOGGED = "right"


def attack_from(
    kind: str | None, region: str | None, alpha: float | None, factor: float | None, script: Path | None
) -> Attack | None:
    kind = "script" if kind is None and script else kind
    given = _given(kind=kind, region=region, alpha=alpha, factor=factor, file=script)
    if given and kind is None:
        raise InputError(f"--{next(iter(given))} needs --attack")
    if kind and (kind.strip().casefold() == "script") != bool(script):
        raise InputError("--script takes the place of --attack" if script else "give the script with --script FILE")
    with at("--script" if script else "--attack"):
        return validate(Attack, given) if given else None


def lie_from(kind: str | None, target: str | None) -> Lie | None:
    if target is not None and kind is None:
        raise InputError("--target needs --lie")
    with at("--lie"):
        return None if kind is None else validate(Lie, _given(kind=kind, target=target))


def place_from(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--at takes numbers with commas between, such as 120,5.25; not {text!r:.80}") from None


async def intrude(
    access: Access,
    wish: Profile,
    place: list[float] | None,
    rules: str | None,
    periods: int | None,
    until_convicted: bool,
) -> None:
    names = [wish.id] if wish.id else guest_ids(access)
    if not names:
        raise InputError(f"{access.credentials}: holds no account for a guest; name another robot's with --id")
    if (roster := await event_loop.until_signal(roster_of(access, names[0]))) is None:
        return
    free = (name for name in names if name not in roster.members or roster.members[name].lost)
    robot = wish.id or next(free, None)
    if robot is None:
        raise InputError(f"all {len(names)} accounts for guests are in use; stop one of those robots first")
    protocol, attack = _protocol(access, roster.settings.vocabulary.protocol, rules), wish.attack
    if attack is None and wish.lie is None:
        attack = Attack(kind="phantom", region=_HOGGED if _HOGGED in protocol.regions else next(iter(protocol.regions)))
    profile = guest_profile(robot, protocol, roster, attack, wish.lie, place)
    await parts.robot(protocol, profile, access, periods, until_convicted)


def _protocol(access: Access, name: str, given: str | None) -> Protocol[Any]:
    """The name came over the wire, so it may choose among installed protocols, and never a file to run."""
    if given is not None:
        if (protocol := load_protocol(given)).name != name:
            raise InputError(f"{given}: declares {protocol.name}, but the fleet follows {name!r:.80}")
        return protocol
    if notice := discovery.about(access):
        return load_protocol(notice.protocol, notice.folder)
    with suppress(InputError):
        if not is_file(name):
            return load_protocol(name)
    raise InputError(f"the fleet follows {name!r:.80}, which is not installed; give its file with --protocol")


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}
