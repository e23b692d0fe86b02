import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.report import wording
from epivane.report.chart import plain


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        (wording.estimate, 1234.5, "1,200"),
        (wording.estimate, 0.4, "0"),
        (wording.estimate, 14.6, "15"),
        (wording.estimate, 999_600, "1 million"),
        (wording.estimate, 2_340_000, "2.3 million"),
        (wording.estimate, math.nan, "–"),
        (wording.number, 0.99996, "1.00"),
        (wording.number, -0.012345, "−0.0123"),
        (wording.number, 3.86e-8, "3.86e−08"),
        (wording.number, math.inf, "–"),
        (wording.percent, -0.001, "0%"),
        (wording.chance, 1.0, "over 99%"),
        (wording.chance, 0.0, "under 1%"),
        (wording.duration, 28, "4 weeks"),
        (wording.duration, 1, "1 day"),
        (wording.listing, "abc", "a, b and c"),
        (wording.listing, "abcdefgh", "a, b, c, d, e, f and 2 more"),
    ],
)
def test_worked_cases(style, value, text):
    assert style(value) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_within_its_rounding(value):
    assert float(wording.number(value).replace(",", "").replace("−", "-")) == pytest.approx(value, rel=0.005, abs=0)


@given(st.lists(st.floats(width=32), min_size=1))
def test_chart_values_are_valid_json_close_to_the_original(values):
    for value, written in zip(values, json.loads(json.dumps(plain(values), allow_nan=False)), strict=True):
        assert written == (pytest.approx(value, rel=5.1e-4, abs=0) if math.isfinite(value) else None)


def test_counts_reach_a_chart_exactly():
    assert plain(np.array([0, 7, 1234, 6_125_683])) == [0, 7, 1234, 6_125_683]
