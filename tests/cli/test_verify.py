import base64
import json

import msgpack
import pytest

from peerwatch import load_scenario, simulate
from tests.support import peerwatch


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    simulate("hog-six-witnesses", out=(folder := tmp_path_factory.mktemp("run")))
    return folder


@pytest.fixture
def certificate(run):
    [path] = (run / "certificates").iterdir()
    return json.loads(path.read_text())


def saved(folder, name, contents):
    paths = [folder / f"{name}-{number}.json" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    return paths


def refusals(keys, folder, certificates):
    """Why each certificate does not hold."""
    done = peerwatch("verify", *saved(folder, "certificate", certificates), "--keys", keys, status=1)
    assert not done.stdout
    reasons = [line.partition("the certificate does not hold: ")[2] for line in done.stderr.splitlines()]
    assert len(reasons) == len(certificates)
    return reasons


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("cover", {}),
        ("equivocate", {}),
        ("colluders", {}),
        ("warehouse", {"monitor.tolerate": 1, "periods": 12, "crowd.attackers": 0.3, "sensing.range": 12}),
    ],
)
def test_every_certificate_that_a_run_wrote_holds(tmp_path, name, overrides):
    simulate(load_scenario(name, overrides), out=tmp_path)
    files = sorted((tmp_path / "certificates").iterdir())
    done = peerwatch("verify", *files, "--keys", tmp_path / "keys.json")
    assert done.stdout.count("the certificate holds") == len(files) > 0


def test_it_says_what_is_proved_and_whom_to_trust_even_after_an_editor_saved_the_files(run, certificate, tmp_path):
    keys = json.loads((run / "keys.json").read_text())
    (tmp_path / "proof.json").write_text(json.dumps(certificate, indent=1), encoding="utf-16", newline="\r\n")
    (tmp_path / "keys.json").write_text(json.dumps(keys, sort_keys=True), encoding="utf-8-sig")
    said = peerwatch("verify", tmp_path / "proof.json", "--keys", tmp_path / "keys.json").stdout
    assert "car 0 stayed in lane 1, which needs a car on its right" in said
    assert "Whom you have to trust" in said
    assert "no more than 1 of them lied" in said


def test_an_altered_certificate_does_not_hold(run, certificate, tmp_path):
    first, *rest = certificate["testimonies"]
    statement = msgpack.unpackb(base64.urlsafe_b64decode(first["body"]))
    statement["pieces"][0]["explanations"] = []
    reworded = {**first, "body": base64.urlsafe_b64encode(msgpack.packb(statement)).decode()}
    changes = [
        ({"target": "3"}, "3"),
        ({"period": certificate["period"] + 1}, "is about period"),
        ({"testimonies": [reworded, *rest]}, "does not match its signature"),
        ({"testimonies": [{**first, "signature": rest[0]["signature"]}, *rest]}, "does not match its signature"),
        ({"testimonies": [{**first, "signature": None}, *rest]}, "does not match its signature"),
        ({"testimonies": [{**first, "body": first["body"][:40]}, *rest]}, "cannot be read"),
        ({"testimonies": [{**first, "body": "?"}, *rest]}, "testimonies[1].body"),
        ({"testimonies": [rest[0], *rest]}, "counted twice"),
        ({"format": 2}, "format: must be 1"),
    ]
    reasons = refusals(run / "keys.json", tmp_path, [{**certificate, **change} for change, _ in changes])
    for reason, (_, expected) in zip(reasons, changes, strict=True):
        assert expected in reason


def test_a_certificate_that_lacks_any_piece_does_not_hold_whatever_it_says_of_f(run, certificate, tmp_path):
    pieces = certificate["testimonies"]
    fewer = [[piece for piece in pieces if piece is not lacking] for lacking in pieces] + [[]]
    certificates = [{**certificate, "testimonies": kept, "tolerate": 0} for kept in fewer]
    assert all("is not enough" in reason for reason in refusals(run / "keys.json", tmp_path, certificates))


def test_a_key_that_is_given_twice_does_not_hold(run, certificate, tmp_path):
    twice = '{"target": "3", ' + json.dumps(certificate)[1:]
    assert "'target' is given twice" in refusals(run / "keys.json", tmp_path, [twice])[0]


def test_a_certificate_does_not_hold_under_other_keys(run, certificate, tmp_path):
    simulate("hog-six-witnesses", out=tmp_path / "other")
    ours, theirs = (json.loads((folder / "keys.json").read_text()) for folder in (run, tmp_path / "other"))
    keyrings = {
        "from another run": theirs,
        "does not match its signature": {**ours, "keys": theirs["keys"]},
        "there is no key": {**ours, "keys": []},
        "is not enough": {**ours, "tolerate": 2},
    }
    for expected, keys in zip(keyrings, saved(tmp_path, "keys", keyrings.values()), strict=True):
        assert expected in refusals(keys, tmp_path, [certificate])[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [("{\n  oops", "at line 2, column 3"), ("[" * 100_000, "nested too deeply"), ('{"format": 1}', "run: Field req")],
    ids=["broken", "deep", "incomplete"],
)
def test_keys_that_cannot_be_read_exit_2(run, tmp_path, content, cause):
    [keys] = saved(tmp_path, "keys", [content])
    message = peerwatch("verify", *(run / "certificates").iterdir(), "--keys", keys, status=2).stderr
    assert message.startswith(f"peerwatch: {keys}: ")
    assert cause in message
