import json

import pandas as pd
import pytest

from epivane import InputError
from epivane.api.folder import read_run, read_table, write_folder
from epivane.api.run_record import new_run

RUN = new_run("backtest", {}, 1, None)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_a_failed_write_leaves_the_earlier_result_intact(tmp_path, failure):
    def fail(path):
        path.write_text("half")
        raise failure

    write_folder(tmp_path, RUN, {"a.csv": "old", "b.csv": "old"})
    before = contents(tmp_path)
    with pytest.raises(failure):
        write_folder(tmp_path, RUN, {"a.csv": "new", "b.csv": fail})
    assert contents(tmp_path) == before


def test_a_new_result_removes_the_old_one_and_nothing_else(tmp_path):
    write_folder(tmp_path, RUN, {"stale.csv": "old", "edited.csv": "old"})
    (tmp_path / "mine.txt").write_text("notes")
    (tmp_path / "edited.csv").write_text("my changes")
    write_folder(tmp_path, RUN, {"new.csv": "new"})
    assert set(contents(tmp_path)) == {"run.json", "new.csv", "mine.txt", "edited.csv"}


@pytest.mark.parametrize("name", ["forecasts.csv", "run.json"])
def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="would be overwritten"):
        write_folder(tmp_path, RUN, {"forecasts.csv": "new"})
    assert contents(tmp_path) == {name: b"{}"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        write_folder(tmp_path / "file" / "out", RUN, {})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", None, "a.csv is missing"),
        ("a.csv", "other", "a.csv is damaged"),
        ("run.json", None, "not an Epivane result"),
        ("run.json", "[", "run.json is damaged"),
        ("run.json", json.dumps({"format_version": 99}), "Upgrade Epivane"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused(tmp_path, name, content, message):
    write_folder(tmp_path, RUN, {"a.csv": "1"})
    assert read_run(tmp_path) == RUN
    (tmp_path / name).unlink()
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_run(tmp_path)


def test_awkward_names_stay_text_and_come_back_unchanged(tmp_path):
    table = pd.DataFrame({"location": ["=1+1", "01", "NA", "../x"], "point": [0.1, -2.0, None, 1 / 3]})
    write_folder(tmp_path, RUN, {"a.csv": table})
    assert (tmp_path / "a.csv").read_text().splitlines()[1:3] == ["'=1+1,0.1", "01,-2.0"]
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.csv"), table)
