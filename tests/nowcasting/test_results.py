"""Incomplete data, from the file to the report."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epivane as ev
from epivane.cli import main

CASES = Path(__file__).parents[1] / "cases"
LINE_LIST = CASES / "line_list_onset_report.csv", {"date": "onset_date", "as_of": "report_date"}


def first_screen(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub("<.*?>", " ", page[page.index("<main>") : page.index("<section>")]))


def falling(header="date", places=("A",)):
    days = pd.date_range("2023-01-01", periods=44)
    tails = {"A": [150, 110, 70, 30], "B": [200] * 4}
    parts = [pd.DataFrame({header: days, "location": x, "cases": [195, 205] * 20 + tails[x]}) for x in places]
    return ev.read(pd.concat(parts))


def test_the_command_writes_a_folder_that_loads(tmp_path, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["nowcast", str(CASES / "triangle.csv"), "--out", str(tmp_path)])
    assert not ended.value.code and "2023-05-12" in capsys.readouterr().out
    table = ev.load(tmp_path).nowcasts
    pd.testing.assert_frame_equal(table, ev.nowcast(ev.read(CASES / "triangle.csv")).nowcasts, check_dtype=False)
    assert set(table.forecaster) == {"nowcast"} and table.horizon.tolist() == list(range(-11, 1))
    assert table.reported.sum() == 353 and table.point.iloc[:-2].equals(table.reported.iloc[:-2])
    assert table["q0.025"].iloc[-1] <= 15 <= table["q0.975"].iloc[-1]
    assert "Reported so far" in first_screen(tmp_path)
    assert "Nowcast" in [trace.name for trace in ev.load(tmp_path).plot().data]


def test_past_nowcasts_are_scored_against_the_reports_as_they_stood(tmp_path):
    result = ev.nowcast(ev.read(CASES / "triangle.csv"), cutoffs="2023-05-04:2023-05-10", step=2)
    assert result.nowcasts.cutoff.dt.day.unique().tolist() == [4, 6, 8, 10]
    scores = ev.load(result.save(tmp_path)).scores.query("horizon == 0").set_index("forecaster")
    assert scores.mae["reported"] == np.mean([31 - 15, 38 - 19, 47 - 23, 36 - 18])
    assert scores.relative_wis["nowcast"] < 0.4 and "Better than the reports" in first_screen(tmp_path)


def test_with_no_delay_known_it_says_so():
    counts = ev.read(example="senegal")
    result = ev.nowcast(counts)
    assert "--reporting-delay" in result.run["warnings"][0] and len(result.nowcasts) >= 28
    assert result.nowcasts.point.equals(result.nowcasts.reported)
    with pytest.raises(ev.InputError, match="as_of=HEADER"):
        ev.nowcast(counts, cutoffs="2020-03-20:")
    with pytest.raises(ev.InputError, match="--target cases"):
        ev.nowcast(counts, targets="total_cases")


@pytest.mark.parametrize(("source", "columns", "level"), [(*LINE_LIST, 5), (CASES / "delay_flag.csv", None, 210)])
def test_steady_data_that_are_incomplete_are_not_shrinking(source, columns, level, tmp_path):
    counts = ev.read(source, columns=columns)
    last = counts.cutoff - pd.Timedelta(days=6)
    result = ev.forecast(counts, ["trend", "compartmental"], horizon=7, cutoffs=(last, last), method="laplace", jobs=1)
    assert result.forecasts.point.tolist() == pytest.approx([level] * 14, rel=0.1 if level > 100 else 0.45)
    screen = first_screen(result.save(tmp_path))
    assert "shrinking" not in screen and "The nowcast puts the latest week's" in screen
    assert pd.read_csv(tmp_path / "nowcasts.csv").point.tail(4).tolist() == pytest.approx([level] * 4, rel=0.25)
    assert {"Reported", "Nowcast"} < {trace.name for trace in result.plot().data}


def test_uncertain_delays_reach_the_reproduction_number(tmp_path):
    days = pd.date_range("2023-01-01", periods=50)

    def fitted(cases, **options):
        result = ev.fit(ev.read(pd.DataFrame({"date": days, "new_cases": cases}), **options), method="laplace")
        return result, result.transmission().query("quantity == 'R_t'").iloc[-1]

    whole = np.random.default_rng(1).poisson(400, 50)
    late = np.round(whole * (1 - np.exp(-(np.arange(50)[::-1] + 0.5) / 5)))
    (_, complete), (result, nowcast) = fitted(whole), fitted(late, reporting_delay=(5, 5))
    assert nowcast["median"] == pytest.approx(complete["median"], abs=0.08)
    assert nowcast.high - nowcast.low > 1.1 * (complete.high - complete.low)
    assert (result.save(tmp_path) / "nowcasts.csv").exists() and "The nowcast puts" in first_screen(tmp_path)


@pytest.mark.parametrize("header", ["date", "onset_date"])
def test_a_sudden_fall_gets_an_alert_and_no_verdict(header, tmp_path):
    screen = first_screen(ev.fit(falling(header), method="laplace").save(tmp_path))
    assert "may be incomplete" in screen and "--reporting-delay" in screen and "shrinking" not in screen
    assert ("Too early to tell" in screen) == (header == "date")


def test_the_alert_names_the_locations_among_many(tmp_path):
    counts = falling(places="AB")
    for result in (ev.forecast(counts, ["trend"], horizon=14, jobs=1), ev.nowcast(counts)):
        screen = first_screen(result.save(tmp_path))
        assert "may be incomplete in 1 of 2 locations:  A." in screen and "shrinking in 1" not in screen


def test_the_next_four_weeks_are_the_sum_of_the_weeks_however_the_past_is_restated(tmp_path):
    weeks, rng = pd.date_range("2022-01-01", periods=40, freq="7D"), np.random.default_rng(1)
    cases = rng.poisson(100, 40)
    rows = [
        (weeks[vintage], weeks[week], cases[week] + 600 * (week == 0) * (vintage // 3))
        for vintage in range(10, 40)
        for week in range(vintage + 1)
    ]
    counts = ev.read(pd.DataFrame(rows, columns=["as_of", "date", "new_cases"]))
    result = ev.forecast(counts, ["trend", "flat", "ensemble"], jobs=1)
    said = re.search(r"95% chance of ([\d,]+) to ([\d,]+)", first_screen(result.save(tmp_path))).groups()
    summed = result.paths["value"].sum("date").quantile([0.025, 0.975]).values
    assert [float(x.replace(",", "")) for x in said] == pytest.approx(summed, rel=0.05)
