"""schemas/ and the generated files in broker/ are current, and describe what really travels and is stored."""

import gzip
import json
import tomllib

import jsonschema
import pytest

from peerwatch.detection.testimony import Statement
from peerwatch.fleet.contract import generated
from peerwatch.messages.models import Claim, Join, Leave, Link, Refusal, Sensed
from peerwatch.messages.topics import BY_KIND, BY_MODEL, decode
from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS, SAMPLE_SITE
from peerwatch.results.recording import Recording
from peerwatch.results.simulate import local_run
from peerwatch.scenario.scenario_file import load_scenario, shipped
from peerwatch.sensors.poses import PoseStatement
from peerwatch.wire import unpack
from tests.floors import judged
from tests.support import ROOT

SCHEMAS = ROOT / "schemas"


def validator(name):
    return jsonschema.Draft7Validator(json.loads((SCHEMAS / f"{name}.json").read_text(encoding="utf-8")))


def as_json(model):
    return json.loads(model.model_dump_json())


def test_the_published_files_are_not_stale():
    files = [*SCHEMAS.rglob("*.json"), ROOT / "broker/acl.example", ROOT / "broker/mosquitto.conf"]
    published = {file.relative_to(ROOT).as_posix(): file.read_text(encoding="utf-8") for file in files}
    wanted = generated()
    stale = sorted(name for name in published.keys() | wanted.keys() if published.get(name) != wanted.get(name))
    assert not stale, "run `python -m peerwatch.fleet.contract` in the repository's root"


def test_every_schema_is_valid_draft_7():
    files = list(SCHEMAS.glob("*/*.json"))
    assert len(files) > len(BY_KIND)
    for file in files:
        jsonschema.Draft7Validator.check_schema(json.loads(file.read_text(encoding="utf-8")))


def test_asyncapi_has_a_channel_and_a_payload_for_every_topic():
    channels = json.loads((SCHEMAS / "asyncapi.json").read_text(encoding="utf-8"))["channels"]
    assert channels.keys() == BY_KIND.keys()
    assert channels["link"]["address"] == "peerwatch/{fleet}/link/{sender}/{receiver}"
    assert channels["link"]["x-readers"] == ["robot {receiver}", "clerk", "observer"]
    for channel in channels.values():
        [(name, message)] = channel["messages"].items()
        assert json.loads((SCHEMAS / message["payload"]["$ref"]).read_text(encoding="utf-8"))["title"] == name


def test_a_real_runs_messages_and_files_fit_their_schemas(tmp_path):
    key = bytes(32)
    sent = [Leave(robot="車.1", key=key), Refusal(robot="1", key=key, reason="no")]
    with local_run(load_scenario("equivocate", {"periods": 6}), tmp_path, watcher=sent.append) as run:
        sent += [robot.request() for robot in run.robots.values()]
        run.run()
    assert {type(message) for message in sent} == {model for model, topic in BY_MODEL.items() if topic.only != "site"}
    validators = {model: validator(f"messages/{topic.kind}") for model, topic in BY_MODEL.items()}
    for message in sent:
        validators[type(message)].validate(as_json(message))
    bodies = {signed.body for message in sent if isinstance(message, Link) for signed in message.testimonies}
    assert bodies
    for body in bodies:
        validator("messages/statement").validate(as_json(unpack(Statement, body)))
    certificate = next((tmp_path / "certificates").iterdir())
    for name, file in [
        ("report", tmp_path / "report.json"),
        ("keys", tmp_path / "keys.json"),
        ("certificate", certificate),
    ]:
        validator(f"files/{name}").validate(json.loads(file.read_text(encoding="utf-8")))


def test_a_sites_files_and_messages_fit_their_schemas(tmp_path):
    lines = gzip.decompress(SAMPLE_OBSERVATIONS.read_bytes()).splitlines()[:250]
    validator("files/site").validate(tomllib.loads(SAMPLE_SITE.read_text()))
    assert not validator("files/site").is_valid(tomllib.loads(SAMPLE_SITE.read_text()) | {"perod": 1})
    validator("messages/observation").validate(json.loads(lines[0]))
    assert not validator("messages/observation").is_valid({"robot": "a", "time": 1})
    judged("sample", lines, tmp_path)
    with Recording(tmp_path) as recording:
        sent = {type(message): message for message in (decode(*raw) for raw in recording.period(11))}
    assert {Claim, Sensed, Link} < sent.keys()
    for model, message in sent.items():
        validator(f"messages/{BY_MODEL[model].kind}").validate(as_json(message))
    validator("messages/pose-statement").validate(as_json(unpack(PoseStatement, sent[Claim].stated.body)))
    for name, file in ("report", "report.json"), ("keys", "keys.json"), ("certificate", "certificates/*"):
        validator(f"files/{name}").validate(json.loads(next(tmp_path.glob(file)).read_text(encoding="utf-8")))


@pytest.mark.parametrize("wrong", [{"v": 2}, {"robot": "a/b"}, {"key": "AAAA"}, {"state": [1, 2]}])
def test_a_schema_refuses_what_the_fleet_refuses(wrong):
    join = as_json(Join(robot="a", key=bytes(32)))
    assert validator("messages/join").is_valid(join)
    assert not validator("messages/join").is_valid(join | wrong)


def test_the_scenario_schema_takes_every_shipped_scenario_and_no_misspelt_key():
    scenarios = validator("files/scenario")
    for path in shipped().values():
        scenario = tomllib.loads(path.read_text(encoding="utf-8"))
        scenarios.validate(scenario)
        assert not scenarios.is_valid(scenario | {"peroid": 1})
