import json
import os
import shutil

import pytest

import emulator

SHORT = {
    "duration": "40 s",
    "expect": [],
    "faults": [{"kind": "phase_step", "timekeeper": "farm", "at": "9 s", "size": "1 s"}],
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "out"
    emulator.run("first-flight", overrides=SHORT, out=folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("report.html"))


def plots_of(folder):
    return (folder / "report.html").read_text().split('id="drawings">')[1].split("</script>")[0]


def test_a_finished_run_gets_the_same_report_again(cli, finished, folder):
    assert json.loads(cli("report", folder, "--json").out) == {"report": str(folder / "report.html")}
    assert (folder / "report.html").read_bytes() == (finished / "report.html").read_bytes()


def test_the_recording_alone_gives_the_same_plots(cli, finished, folder):
    for path in [path for path in folder.iterdir() if path.name != "run.mcap"]:
        path.unlink()
    assert cli("report", folder).status == 0
    assert plots_of(folder) == plots_of(finished)


@pytest.mark.parametrize("overwrote", [False, True])
def test_a_killed_run_is_reported_and_its_files_are_left_alone(cli, folder, overwrote):
    if not overwrote:
        (folder / "summary.json").unlink()
    for name in ("run.mcap", "track.csv"):
        os.truncate(folder / name, (folder / name).stat().st_size // 2)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cli("report", folder).status == 0
    words = (folder / "report.html").read_text().split("<script")[0]
    assert "was interrupted after" in words and "farm stepped ahead" in words
    assert "Nothing was received" not in words and "Measurements used" not in words
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    ("summary", "said"),
    [
        (None, "holds no summary.json"),
        ("{", "is damaged"),
        ("[]", "not a summary"),
        ('{"kind": "html"}', "no report"),
        ('{"kind": "../x"}', "no report"),
        ('{"kind": "rehearsal"}', "not as Rangelab wrote them"),
    ],
)
def test_a_folder_that_is_no_result_is_refused(cli, tmp_path, summary, said):
    if summary:
        (tmp_path / "summary.json").write_text(summary)
    outcome = cli("report", tmp_path)
    assert outcome.status == 2 and said in outcome.err
