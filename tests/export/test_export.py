"""`peerwatch export`, read back by the JavaScript packages that Foxglove is built on."""

import gzip
import json
import math
import re
import shutil

import pytest
import shapely
from jsonschema import Draft202012Validator
from mcap.reader import make_reader

from peerwatch.errors import InputError
from peerwatch.export.foxglove_file import export
from peerwatch.messages.models import AUDIT, Alert, Roster, Truth
from peerwatch.monitoring.peers import Peers
from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS, load_site
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import Recording
from tests.audit.recordings import as_csv, drive, posts, save
from tests.results.javascript import by_node
from tests.results.rewriting import WAYS, rewrite
from tests.support import peerwatch
from tests.viewer.runs import changed, frames, messages, record, recording

EPOCH = 1_700_000_000


def exported(source, folder, *targets):
    """Each topic's messages by their time in seconds, once all readers agree on them and they fit their schemas."""
    with Recording(source) as found:
        export(found, folder / "export.mcap", targets)
    read, topics = by_node(folder / "export.mcap"), {}
    with (folder / "export.mcap").open("rb") as file:
        count = len(list(make_reader(file, validate_crcs=True).iter_messages()))
    assert sorted(map(json.dumps, read["indexed"])) == sorted(map(json.dumps, read["streamed"]))
    assert len(read["indexed"]) == count
    for each in read["streamed"]:
        topics.setdefault(each["topic"].removeprefix("/peerwatch/"), []).append((int(each["time"]) / 10**9, each))
        assert {entity["frame_id"] for entity in each["data"].get("entities", ())} <= {"map"}
    for found in topics.values():
        _, fullest = max(found, key=lambda pair: len(json.dumps(pair[1])))
        Draft202012Validator(read["schemas"][fullest["schema"]]).validate(fullest["data"])
    return {topic: [(time, each["data"]) for time, each in found] for topic, found in topics.items()}


def entities(update):
    return {entity["id"]: entity for entity in update["entities"]}


def place(primitive):
    position, turn = primitive["pose"]["position"], primitive["pose"]["orientation"]
    return position["x"], position["y"], 2 * math.atan2(turn["z"], turn["w"])


def filled(entity):
    triangles = []
    for each in entity["triangles"]:
        (x, y, angle), points = place(each), [(point["x"], point["y"]) for point in each["points"]]
        drawn = shapely.union_all([shapely.Polygon(points[at : at + 3]) for at in range(0, len(points), 3)])
        triangles.append(shapely.affinity.translate(shapely.affinity.rotate(drawn, angle, (0, 0), True), x, y))
    return shapely.union_all(triangles)


def test_a_run_shows_its_robots_lanes_hidden_areas_and_findings(tmp_path):
    sent, topics = messages("hog-chain"), exported(recording("hog-chain"), tmp_path)
    truths = [message for message in sent if isinstance(message, Truth)]
    assert [time for time, _ in topics["robots"]] == [truth.period * 0.25 for truth in truths]
    for truth, (_, update), (_, tree) in zip(truths, topics["robots"], topics["tf"], strict=True):
        for robot, transform in zip(truth.robots, tree["transforms"], strict=True):
            [body] = entities(update)[robot.id]["cubes"]
            assert (*place(body), body["size"]["x"]) == pytest.approx((*robot.state[:3], robot.length))
            assert (transform["child_frame_id"], transform["translation"]["x"]) == (
                f"peerwatch/{robot.id}",
                robot.state.x,
            )
    road = filled(entities(topics["ground"][0][1])["lanes"])
    assert road.contains(shapely.MultiPoint([robot.state[:2] for truth in truths for robot in truth.robots]))

    [alert], [(time, line)] = [message for message in sent if isinstance(message, Alert)], topics["findings"]
    assert (time, line["name"], line["level"]) == (alert.period * 0.25, alert.id, 4)
    assert alert.reason[1:] in line["message"]
    labels = [entity["texts"][0]["text"] for entity in topics["robots"][-1][1]["entities"]]
    assert [label for label in labels if "convicted" in label] == [f"{alert.id} · convicted"]
    patches = frames("hog-chain").frame(alert.period, None, alert.id).reasonings[0].steps[-1].patches
    drawn = filled(entities(dict(topics["hidden"])[time])[alert.id])
    assert drawn.area > 1
    assert drawn.symmetric_difference(shapely.union_all([patch.shape for patch in patches])).area < 1e-6


def test_a_site_shows_its_walls_and_areas_at_the_observations_own_times(tmp_path):
    site, lines = load_site("sample"), gzip.decompress(SAMPLE_OBSERVATIONS.read_bytes()).splitlines()[:80]
    observations = [line | {"time": line["time"] + EPOCH} for line in map(json.loads, lines)]
    with Peers(site, out=tmp_path) as peers:
        for observation in observations:
            peers.observe(observation)
    topics = exported(tmp_path, tmp_path)
    ground = entities(topics["ground"][0][1])
    assert filled(ground["walls"]).symmetric_difference(shapely.union_all(site.floor.walls)).area < 1e-6
    assert ground.keys() == {"walls", *(f"areas/{area.kind}" for area in site.floor.areas)}
    for time, update in topics["robots"]:
        assert update["entities"][0]["timestamp"] == {"sec": int(time), "nsec": round(time % 1 * 1e9)}
        for name, entity in entities(update).items():
            nearest = min((o for o in observations if o["robot"] == name), key=lambda o: abs(o["time"] - time))
            assert abs(nearest["time"] - time) < 1
            assert math.dist(place(entity["cubes"][0])[:2], (nearest["pose"]["x"], nearest["pose"]["y"])) < 1


def test_an_audit_shows_its_vehicles_and_findings(tmp_path):
    rows = drive("close", 0, 0, seconds=5) + drive("ahead", 15, 0, seconds=5) + posts(5)
    peerwatch("audit", save(tmp_path, as_csv(rows)), "--out", tmp_path / "out")
    topics = exported(tmp_path / "out", tmp_path)
    assert [time for time, _ in topics["robots"]] == sorted({row[0] for row in rows})
    assert entities(topics["robots"][4][1])["close"]["cubes"][0]["pose"]["position"]["y"] == pytest.approx(1.75)
    [(_, line)] = topics["findings"]
    assert (line["name"], line["message"].partition(":")[0]) == ("close", "convicted (tailgating)")


def test_a_recording_with_a_clock_and_a_frame_of_its_own_is_put_back_in_those_of_its_source(tmp_path):
    def audited(roster):
        return {"settings": roster.settings.model_copy(update={"run": AUDIT})}

    sent = changed([each for each in messages("hog-chain") if isinstance(each, Roster | Truth)], Roster, audited)
    with Recorder(tmp_path / "run.mcap", AUDIT, placement=(500_000, 4e6, math.pi / 2)) as recorder:
        recorder.set_time(EPOCH * 10**9)
        for message in sent:
            recorder(message)
    topics = exported(rewrite(tmp_path / "run.mcap", tmp_path / "copy.mcap", **WAYS["backwards"]), tmp_path)
    assert [time for time, _ in topics["robots"][:2]] == [EPOCH, EPOCH + 0.25]
    robot = next(each for each in sent if isinstance(each, Truth)).robots[1]
    x, y, heading = place(entities(topics["robots"][0][1])[robot.id]["cubes"][0])
    assert (x, y, heading) == pytest.approx((500_000 - robot.state.y, 4e6 + robot.state.x, math.pi / 2), abs=1e-6)
    assert filled(entities(topics["ground"][0][1])["lanes"]).contains(shapely.Point(x, y))


def test_the_maps_frame_can_be_named_as_a_bag_has_it(tmp_path):
    peerwatch("export", recording("hog-chain"), "-o", tmp_path / "export.mcap", "--frame", "world")
    read = json.dumps(by_node(tmp_path / "export.mcap")["streamed"])
    assert set(re.findall(r'"(?:parent_)?frame_id": "(\w*)"', read)) == {"world"}


def test_no_file_is_replaced_unasked_and_never_the_recording(tmp_path):
    shutil.copy(recording("hog-chain"), tmp_path / "run.mcap")
    (bag := tmp_path / "bag.mcap").write_text("mine")
    assert "bag.mcap: is there already" in peerwatch("export", tmp_path, "-o", bag, status=2).stderr
    refused = peerwatch("export", tmp_path, "-o", tmp_path / "run.mcap", "--overwrite", status=2)
    assert "is the recording itself" in refused.stderr
    assert (bag.read_text(), (tmp_path / "run.mcap").read_bytes()) == ("mine", recording("hog-chain").read_bytes())
    assert re.match(r"Wrote .*: \d+ periods", peerwatch("export", tmp_path, "-o", bag, "--overwrite").stdout)
    with pytest.raises(InputError, match="not a peerwatch recording"):
        Recording(bag)


def test_a_failed_export_names_the_cause_and_leaves_nothing(tmp_path):
    with Recording(recording("hog-chain")) as source:
        with pytest.raises(InputError, match="there is no robot 'hog'; choose from"):
            export(source, tmp_path / "export.mcap", ["hog"])
        with pytest.raises(InputError, match=r"export\.mcap: cannot be written"):
            export(source, tmp_path / "absent/export.mcap")
    empty = record(tmp_path / "run.mcap", messages("hog-chain")[:1])
    with Recording(empty) as source, pytest.raises(InputError, match="no period with a robot"):
        export(source, tmp_path / "export.mcap")
    assert [file.name for file in tmp_path.iterdir()] == ["run.mcap"]
