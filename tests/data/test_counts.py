import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

from epivane.data import Counts, read
from epivane.errors import InputError
from epivane.nowcasting import nowcast
from tests.data.helpers import noted, printed, series, values

VINTAGES = """as_of,date,location,new_cases
2021-03-03,2021-03-01,A,10
2021-03-03,2021-03-02,A,4
2021-03-05,2021-03-02,A,12
2021-03-05,2021-03-04,A,9
2021-03-05,2021-03-04,B,1
2021-03-07,2021-03-01,A,777777
"""


def test_each_vintage_sees_itself_and_earlier_ones(read_text):
    counts = read_text(VINTAGES)
    middle = counts.known_at("2021-03-06")
    assert (values(counts), values(middle)) == ([777_777, 12, 9], [10, 12, 9])
    assert (middle.cutoff, middle.end, len(middle.vintages)) == (
        pd.Timestamp("2021-03-05"),
        pd.Timestamp("2021-03-04"),
        2,
    )
    assert values(middle.known_at("2021-03-03")) == [10, 4]
    assert values(middle.known_at("2030-01-01")) == [10, 12, 9]
    assert values(counts.through("2021-03-02")) == [777_777, 12]
    with pytest.raises(InputError, match="from 2021-03-03 on"):
        counts.known_at("2021-03-02")


def test_old_cuts_of_large_data_are_freed_without_the_garbage_collector(monkeypatch):
    monkeypatch.setattr("epivane.data.history._CACHED_CELLS", 0)
    counts = read(pd.DataFrame({"date": pd.date_range("2021-03-01", periods=30), "new_cases": 10}))
    past = counts.known_at("2021-03-20")
    nowcast(past, "cases")
    cut = weakref.ref(past._history)
    gc.disable()
    try:
        del past
        counts.known_at("2021-03-27")
        assert cut() is None
    finally:
        gc.enable()


def test_a_cut_holds_nothing_later(read_text):
    counts = read_text(VINTAGES)
    later = np.float64(777_777).tobytes()
    counts.panel("cases", smooth=True)
    assert later in pickle.dumps(counts)
    assert later not in pickle.dumps(counts.known_at("2021-03-05"))


def test_a_correction_after_the_cutoff_does_not_reach_the_past():
    counts = series([1000, 1100, 1200, 1300, 650], "total_cases")
    past = counts.known_at("2021-03-04")
    assert (values(counts), values(past)) == ([500, 50, 50, 50, 0], [1000, 100, 100, 100])
    assert past.notes == ()


def test_a_period_that_had_not_ended_by_its_vintage_is_left_out(read_text):
    counts = read_text(VINTAGES + "2021-03-07,2021-03-09,A,1\n")
    assert counts.end == pd.Timestamp("2021-03-04")
    assert noted(counts, "had not ended")


def test_end_leaves_out_the_vintages_after_it(read_text):
    assert values(read_text(VINTAGES, end="2021-03-04")) == [10, 12, 9]


def test_the_views_of_a_total_with_a_gap():
    counts = series([100, 110, None, None, 140, 145], "total_cases")
    assert counts.panel("cases")["all"].tolist()[1:] == [10, 10, 10, 10, 5]
    assert np.isnan(counts.panel("cases").iloc[0, 0])
    assert counts.totals("cases")["all"].tolist() == [100, 110, 120, 130, 140, 145]
    assert counts.observations("all", "cases")[["days", "value"]].to_numpy().tolist() == [[1, 10], [3, 30], [1, 5]]


def test_editing_a_panel_changes_no_other():
    counts = series([1, 2, 3])
    panel = counts.panel("cases")
    panel.iloc[:] = 0
    assert counts.panel("cases")["all"].tolist() == [1, 2, 3]


def test_saving_loses_nothing(read_text, tmp_path):
    counts = read_text("Title\n" + VINTAGES, locations="a", population=10**7)
    counts.save(tmp_path / "counts.parquet")
    for copy in (Counts.load(tmp_path / "counts.parquet"), pickle.loads(pickle.dumps(counts))):
        assert (copy.digest, copy.notes, copy.pool, copy.origin) == (
            counts.digest,
            counts.notes,
            ("A", "B"),
            counts.origin,
        )
        assert values(copy.known_at("2021-03-03")) == [10, 4]


def test_a_damaged_save_is_named(saved):
    with pytest.raises(InputError, match="counts.parquet is missing, damaged"):
        Counts.load(saved(b"PAR1 and no more", "counts.parquet"))


def test_the_digest_follows_the_values_not_their_order(read_text):
    header, *lines = VINTAGES.splitlines()
    assert read_text("\n".join([header, *lines[::-1]])).digest == read_text(VINTAGES).digest
    assert read_text(VINTAGES.replace("12", "13")).digest != read_text(VINTAGES).digest


@pytest.mark.parametrize("per", [None, "week"])
def test_the_printed_table_reads_back(read_text, per):
    counts = read(example="hubei", per=per)
    pd.testing.assert_frame_equal(read_text(printed(counts)).table, counts.table)
    assert read_text(printed(counts)).period == counts.period


def test_the_summary():
    line = series([100, 110, None, 150, 140, 170, 210], "total_cases").summary().iloc[0]
    assert line[["rows", "cadence", "total", "gaps", "corrections"]].tolist() == [6, "daily", 210, 1, 1]
    assert line[["min", "q25", "median", "q75", "max"]].tolist() == list(
        np.quantile([10, 15, 15, 0, 30, 40], np.arange(5) / 4)
    )
    assert (line["first"], line["last"]) == (pd.Timestamp("2021-03-01"), pd.Timestamp("2021-03-07"))


def test_an_absent_signal_is_named():
    with pytest.raises(InputError, match="no signal 'deaths'. Choose from cases"):
        series([1, 2]).panel("deaths")
