"""Counts or a running total?"""

import numpy as np
import pandas as pd
import pytest

from epivane.data import read
from epivane.errors import InputError
from tests.data.helpers import noted, series, spans, values


def test_a_year_of_totals_with_two_corrections_under_a_bare_header():
    total = np.random.default_rng(1).poisson(50, 365).cumsum()
    total[100:] -= 70
    total[250:] -= 65
    counts = series(total, "cases")
    assert sum(values(counts)) == total[-1]
    assert min(values(counts)) == 0
    assert noted(counts, "running total")


@pytest.mark.parametrize(
    "given",
    [
        [7] * 40,
        [0] * 40,
        [3, 9, 4, 8, 2],
        list(range(100, 1, -2)),
        [*range(1, 60), 57, 54, 50],
        [0, 0, 0, 1],
    ],
    ids=["constant", "zeros", "often falls", "only falls", "a wave that has just turned", "one case at the end"],
)
def test_bare_values_that_are_counts(given):
    assert values(series(given, "cases")) == given


def test_a_short_series_that_only_rises_is_a_question():
    with pytest.raises(InputError, match='--column "cases=cases".*--column "total_cases=cases"'):
        series(range(1, 28), "cases")
    assert sum(values(series(range(1, 29), "cases"))) == 28


def test_all_locations_decide_together():
    days = pd.date_range("2021-03-01", periods=30)
    rising = pd.DataFrame({"date": days, "location": "A", "cases": range(30)})
    counts = read(pd.concat([rising, rising.assign(location="B", cases=[5, 1] * 15)]))
    assert values(counts, location="A") == list(range(30))


@pytest.mark.parametrize("header", ["total", "Cas cumulés", "cumCases", "TOTAL  CASES", "Cases to date", "cas_total"])
def test_a_header_says_running_total(header):
    assert values(series([5, 7, 10], header)) == [5, 2, 3]


@pytest.mark.parametrize(
    "header", ["new_cases", "Nouveaux cas", "newCases", "NEWCASES", "Daily cases", "cases per day"]
)
def test_a_header_says_counts(header):
    assert values(series([5, 7, 10], header)) == [5, 7, 10]


def test_the_option_overrules_the_header_and_the_values():
    assert values(series([5, 7, 10], "total", columns={"cases": "total"})) == [5, 7, 10]
    assert values(series([5, 7, 10], "new_cases", columns={"total_cases": "new_cases"})) == [5, 2, 3]
    assert noted(series(range(30), "x", columns={"cases": "x"}), "never falls", "total_cases=x")


def test_a_total_over_groups_is_not_taken_for_a_running_total():
    with pytest.raises(InputError, match="headed like a running total, but often falls"):
        series([50, 40, 60, 30, 70, 20, 55, 35, 65], "Total admissions")


def test_counts_carry_on_a_total_that_has_stopped(read_text):
    counts = read_text("date,new_cases,total_cases\n2021-03-01,2,12\n2021-03-02,3,15\n2021-03-03,4,\n")
    assert (values(counts), spans(counts)) == ([12, 3, 4], [0, 1, 1])


def test_a_bare_total_goes_with_the_counts_that_add_up_to_it(read_text):
    text = "date,cases,deaths,total\n2021-03-01,50,4,4\n2021-03-02,30,1,5\n2021-03-03,60,3,8\n2021-03-04,20,2,10\n"
    counts = read_text(text)
    assert (values(counts), values(counts, "deaths")) == ([50, 30, 60, 20], [4, 1, 3, 2])
