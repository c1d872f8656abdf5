"""A refusal names the true cause, and advises no option that was given or does not apply."""

import re

import pytest

from peerwatch import InputError
from peerwatch.maps.road import Straight
from tests.audit.recordings import (
    as_csv,
    audit,
    commonroad,
    drive,
    fcd,
    highd,
    interaction,
    moved,
    ngsim,
    on_sumo,
    parquet,
    save,
    sumo_csv,
)
from tests.support import extra

ROWS = drive("11", 0, 0, seconds=3)
FRAMES = "frame,id,x,y\n" + "".join(f"{10 * n},a,{n},1.75\n" for n in range(9))
IN_KMH = as_csv([(*row[:5], 72.0) for row in ROWS])
ASTRAY = moved(ROWS, 0, 0, 50)


def refusal(**options):
    with pytest.raises(InputError) as error:
        audit(**options)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "hints", "cause", "advised"),
    [
        (FRAMES, {}, "frames and no times", {"--frame-rate"}),
        (FRAMES, {"frame_rate": 1.0}, "10 s apart", set()),
        (IN_KMH, {}, "speeds do not fit", {"--units"}),
        (IN_KMH, {"units": {"speed": "mph"}}, "speeds do not fit", set()),
        (as_csv(ASTRAY), {}, "off the road", {"--net", "--road"}),
        (as_csv(ASTRAY), {"straight": Straight()}, "road that was given", set()),
        (ngsim(ASTRAY), {}, "off the road", {"--net", "--road"}),
        (highd(ROWS), {}, "recordingMeta.csv", set()),
        (interaction(ROWS).replace("width", "case_id"), {}, "for prediction", set()),
        (fcd(ROWS), {}, "does not hold its road", {"--net"}),
        (b"\n\x20\n\x052020a\x12", {}, "protobuf", set()),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) or "\n" in str(value) else None,
)
def test_the_advice_fits(tmp_path, text, hints, cause, advised):
    message = refusal(path=save(tmp_path, text), **hints)
    assert cause in message
    assert set(re.findall(r"--[a-z-]+", message)) == advised


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!-- <configuration><mesosim value="true"/></configuration> -->' + fcd(ROWS), "mesoscopic"),
        (fcd(ROWS).replace("type=", 'edge="a" type='), "mesoscopic"),
        (re.sub(r'angle="\S+"', "", fcd(ROWS)), "no angle; SUMO writes it unless --fcd-output.attributes"),
        (fcd(ASTRAY), "the map of this recording"),
    ],
    ids=["header", "edges", "angle", "map"],
)
def test_sumo_output_that_cannot_be_judged(tmp_path, text, cause):
    assert cause in refusal(**on_sumo(tmp_path, text))


def test_sumos_parquet_without_a_column_is_still_known_for_sumos(tmp_path):
    extra("pyarrow")
    assert "looks like SUMO's" in refusal(**on_sumo(tmp_path, parquet(sumo_csv(ROWS).replace("angle", "pos"))))


def test_parquet_with_a_date_that_no_calendar_has(tmp_path):
    arrow, files = extra("pyarrow"), extra("pyarrow.parquet")
    table = files.read_table(arrow.BufferReader(parquet(sumo_csv(ROWS))))
    table = table.append_column("when", arrow.array([1 << 50] * len(table), arrow.timestamp("ms")))
    files.write_table(table, sink := arrow.BufferOutputStream())
    assert "is a damaged Parquet file" in refusal(**on_sumo(tmp_path, sink.getvalue().to_pybytes()))


def test_a_commonroad_file_of_predictions(tmp_path):
    extra("commonroad")
    shape = "<shape><rectangle><length>5</length><width>2</width></rectangle></shape>"
    occupancies = f"<occupancySet><occupancy>{shape}<time><exact>1</exact></time></occupancy></occupancySet>"
    text = re.sub("<trajectory>.*</trajectory>", occupancies, commonroad(ROWS), flags=re.DOTALL)
    assert "holds predictions" in refusal(path=save(tmp_path, text))


@pytest.mark.parametrize(("hints", "is_advised"), [({}, True), ({"complete": True}, False), ({"partial": True}, False)])
def test_a_notice_advises_complete_only_where_it_would_help(tmp_path, hints, is_advised):
    replay, _ = audit(save(tmp_path, as_csv(ROWS + drive("12", 100, 0))), **hints)
    assert any("--complete" in notice for notice in replay.notices) == is_advised
