import stat
import sys

import pytest

from peerwatch.brokers import accounts
from peerwatch.brokers.accounts import Account
from peerwatch.brokers.address import Address
from peerwatch.errors import InputError

BROKER = Address("127.0.0.1")


@pytest.fixture
def folder(tmp_path):
    accounts.enrol(tmp_path / "credentials", "site", ["1", "2"])
    return tmp_path / "credentials"


def test_every_account_has_a_password_of_its_own_which_a_second_enrolment_keeps(folder):
    before = accounts.passwords(folder)
    assert len(set(before.values())) == len(before) == 4 + len(accounts.GUESTS)
    accounts.enrol(folder, "site", ["1", "2", "3"])
    after = accounts.passwords(folder)
    assert after.pop(Account("site", "robot", "3"))
    assert after == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_no_other_user_can_read_a_password_and_git_ignores_them(folder):
    assert {stat.S_IMODE(path.stat().st_mode) for path in [folder, *folder.rglob("*")]} == {0o600, 0o700}
    assert (folder / ".gitignore").read_text() == "*\n"


def test_a_guest_that_joins_the_scenario_is_no_longer_a_guest(folder):
    accounts.enrol(folder, "site", ["intruder"])
    assert accounts.guests(folder, "site") == list(accounts.GUESTS[1:])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_copied_to_another_host_by_any_editor_still_works(folder, tmp_path, encoding):
    wanted = accounts.login(BROKER, folder, "site", "robot", "1")
    (tmp_path / "robot.1@site").write_bytes(f"{wanted.password}\r\n".encode(encoding))
    assert accounts.login(BROKER, tmp_path, "site", "robot", "1") == wanted


def test_a_missing_account_is_named_with_the_nearest(folder):
    with pytest.raises(InputError, match=r"no password for the account world@sight; did you mean 'world@site'"):
        accounts.login(BROKER, folder, "sight", "world")


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "a b", "a@b", "a:b", "../up", "a\n", "x" * 65])
def test_a_name_that_could_change_a_rule_or_a_path_is_refused(tmp_path, name):
    for fleet, robot in [(name, "1"), ("site", name)]:
        with pytest.raises(InputError, match="cannot name a fleet or robot"):
            accounts.enrol(tmp_path / "credentials", fleet, [robot])
    assert not list(tmp_path.iterdir())
