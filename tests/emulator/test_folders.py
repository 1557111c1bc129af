import json
from pathlib import Path

import pytest

import emulator

SHORT = ("first-flight", "--set", "duration=3 s", "--set", "expect=[]")
RUN = {"clocks.csv", "report.html", "run.mcap", "scenario.yaml", "summary.json", "track.csv"}


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


@pytest.mark.parametrize(
    "command",
    [
        ("run", *SHORT),
        ("world", *SHORT),
        ("centre",),
        ("test", "no-fault"),
        ("plan", *SHORT),
        ("campaign", *SHORT),
    ],
    ids=lambda command: command[0],
)
def test_a_folder_that_holds_anything_is_refused(cli, command):
    Path("out").mkdir()
    Path("out/track.csv").write_text("precious")
    outcome = cli(*command, "--out", "out")
    assert (
        outcome.status == 2
        and "--overwrite" in outcome.err
        and "--overwrite" in cli(command[0], "--help").out
    )
    assert contents("out") == {"track.csv": b"precious"}


def test_runs_with_no_folder_named_get_one_each(cli):
    for seed in (1, 2):
        cli("run", *SHORT, "--seed", seed)
    assert [json.loads(path.read_text())["seed"] for path in sorted(Path("runs").glob("*/summary.json"))] == [
        1,
        2,
    ]


def test_overwriting_removes_the_earlier_results_and_nothing_else(cli):
    assert cli("run", *SHORT, "--export", "--out", "out").status == 0
    Path("out/more").mkdir()
    own = {"notes.txt": b"a", "map.csv": b"b", "calibration.yaml": b"c", "more/track.csv": b"d"}
    for name, text in own.items():
        Path("out", name).write_bytes(text)
    assert cli("run", *SHORT, "--out", "out", "--overwrite").status == 0
    assert contents("out").keys() == RUN | own.keys()
    # This time the table is the user's.
    own["measurements.csv"] = b"e"
    Path("out/measurements.csv").write_bytes(b"e")
    assert cli("run", *SHORT, "--out", "out", "--overwrite").status == 0
    assert contents("out").items() >= own.items()


@pytest.mark.verify
def test_overwriting_leaves_nothing_of_any_other_command(cli):
    longer = (*SHORT, "--set", "duration=20 s")
    cli("run", *longer, "--export", "--out", "source")
    for command in [
        ("run", *longer, "--smooth", "--export"),
        (
            "process",
            "source/scenario.yaml",
            "source/measurements.csv",
            "--restamp",
            "--compare",
            "--calibrate",
        ),
        ("plan", *longer),
        ("campaign", *longer, "--runs", 2),
        ("bench", "bench", "--set", "duration=3 s", "--speed", 10),
        ("stability", "source/clocks.csv", "--clock", "farm"),
        ("test", "no-fault", "--set", "duration=3 s", "--seeds", 2),
    ]:
        outcome = cli(*command, "--out", command[0])
        assert outcome.status in (0, 1) and contents(command[0]), outcome.err
        assert cli("run", *SHORT, "--out", command[0], "--overwrite").status == 0
        assert {path.name for path in Path(command[0]).iterdir()} == RUN


def test_overwriting_spares_the_inputs(cli):
    cli("run", *SHORT, "--set", "duration=5 s", "--export", "--out", "out")
    before = contents("out")
    for command in [
        ("process", "out/scenario.yaml", "out/measurements.csv"),
        ("replay", "out"),
        ("run", "--flight", "out/track.csv", *SHORT),
    ]:
        outcome = cli(*command, "--out", "out", "--overwrite")
        assert outcome.status == 2 and "another --out" in outcome.err
    assert contents("out") == before

    Path("scenario.yaml").write_text("extends: first-flight  # mine\n")
    assert cli("run", "scenario.yaml", "--out", ".", "--overwrite").status == 2
    assert "# mine" in Path("scenario.yaml").read_text()


@pytest.mark.parametrize("start", [emulator.run, emulator.plan, emulator.campaign])
def test_overwriting_spares_a_file_that_the_scenario_names(tmp_path, start):
    emulator.run(overrides={"duration": "9 s"}, out=tmp_path)
    before = contents(tmp_path)
    log = {"kind": "log", "file": str(tmp_path / "track.csv")}
    changes = ["aircraft=null", f"aircraft={json.dumps(log)}", "settle=3 s", "expect=[]", "requirements=[]"]
    with pytest.raises(emulator.InputError, match=r"track\.csv, which is an input"):
        start(overrides=changes, out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before
