"""Thresholds, totals and the usual range on the page, and the same first screen in the terminal."""

import numpy as np
import pandas as pd
import pytest

import epivane as ev
from epivane.cli import main
from epivane.report.first_screen import as_text
from epivane.report.series import histories
from epivane.report.usual_range import usual_range
from tests.report.builders import report, steady_counts, words
from tests.samples import LastValue, frame


def test_the_total_leads_and_is_not_ranked_among_its_parts(tmp_path):
    weekly = {"start": "2023-01-07", "every": "7D"}
    table = pd.concat(frame([size] * 12, location=code, **weekly) for code, size in (("01", 200), ("02", 700)))
    people = pd.DataFrame({"location": ["01", "02"], "name": ["Marlo", "Tessa"], "population": [1e5, 2e5]})
    options = {"total": "Nation", "threshold": 500, "title": "Week 12 <b>", "jobs": 1}
    result = ev.forecast(ev.read(table, population=people), [LastValue()], **options)
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    text = " ".join(as_text(page).split())
    assert text.startswith("Week 12 <b> Weekly data") and "<h1>Week 12 &lt;b&gt;</h1>" in page
    assert "The next 4 weeks: About 3,600 cases" in text and "900 (300 per 100,000)" in text
    assert "Will cases per week pass 500? Over 99% chance" in text
    assert "Likely in 1 of 2 The chance is highest in Tessa (" in text and "Marlo (under 1%)" in text
    assert "Nation" not in words(page).partition("Choose a name")[2].partition("Small figures")[0]
    assert "Brier score" in words(page) and "Marlo" in repr(result)


def test_a_threshold_that_only_the_total_is_near_has_one_card(tmp_path):
    table = pd.concat(frame([200] * 12, location=code, every="7D") for code in "ab")
    result = ev.forecast(ev.read(table), [LastValue()], total="Nation", threshold=390, jobs=1)
    text = as_text((result.save(tmp_path) / "report.html").read_text(encoding="utf-8"))
    assert "Will cases per week pass 390?" in text and "pass the threshold" not in text


def test_the_terminal_has_the_alerts_and_answers_and_no_control_characters():
    page = report(steady_counts({"A\x1b[2J": 100}), past={"flat": 1.0, "ensemble": 1.5})
    text = as_text(page)
    assert "\x1b" not in text and text.count("\n! ") == 2
    first_screen = words(page).partition(" Forecast ")[0]
    assert " ".join(text.replace("! ", "").replace("weeks:", "weeks").split()).endswith(first_screen)


def test_the_usual_range_is_of_the_same_dates_in_earlier_years():
    months = pd.date_range("2018-01-31", "2022-12-31", freq=pd.offsets.MonthEnd())
    counts = ev.read(pd.DataFrame({"date": months, "new_cases": 100 * months.month + 10 * (months.year - 2018)}))
    [series], ahead = histories(counts, [("all", "cases")]).values(), counts.calendar.following(counts.end, 2)
    np.testing.assert_allclose(usual_range(series, ahead.to_numpy()), [[104, 136], [204, 236]])
    [short] = histories(counts.known_at("2019-01-31"), [("all", "cases")]).values()
    assert usual_range(short, months[13:15].to_numpy()) is None


def test_the_usual_range_of_daily_counts_with_a_gap_is_numpys_percentiles():
    days, values = pd.date_range("2019-01-01", periods=1200), np.random.default_rng(0).poisson(200, 1200)
    counts = ev.read(pd.DataFrame({"date": days, "hospitalized": values}).drop(range(470, 476)))
    [series], ahead = histories(counts, [("all", "hospitalized")]).values(), counts.calendar.following(counts.end, 5)
    for date, found in zip(ahead, usual_range(series, ahead.to_numpy()), strict=True):
        ages = (date - pd.DatetimeIndex(series.dates)).days.to_numpy()
        near = (np.abs(ages[:, None] - 365.25 * np.array([1, 2, 3])) <= 10).any(axis=1)
        np.testing.assert_allclose(found, np.nanpercentile(series.final[near], [10, 90]))


@pytest.mark.parametrize("command", ["forecast", "score", "diffuse"])
def test_help_is_plain_and_whole(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert "--seed" in text or "--baseline" in text
    assert not any(mark in text for mark in ("<bool", "<int", "<list", "]...", "…"))
