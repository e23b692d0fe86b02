"""Each figure that was recomputed independently from the papers' equations, to the digits that it is known to."""

import pytest

from epivane.api.papers import papers
from epivane.data import read
from epivane.errors import InputError


@pytest.fixture(scope="module")
def built_in():
    return papers()


def ours(result, case):
    return result.table[result.table["case"] == case]["ours"].tolist()


@pytest.mark.parametrize(
    ("case", "expected", "tolerance"),
    [
        ("sir", [3.75107, 0.3810], 1e-4),
        ("sirf", [4.17696], 2e-6),
        ("sewirf", [5.58477], 2e-6),
        ("siru", [1.30516], 4e-6),
        ("seiqhrv, Lambda 80", [0.950436, 0.141151, 0.858849, 106.525, 79_893.5, 39_902.7, 55_523.7], 5e-6),
        ("seiqhrv, Lambda 100", [1.18804, 112.080, 60.644, 19.934, 54.364, 607.671, 30.111, 99_115.2], 3e-5),
        ("Senegal's growth to 31 March", [13.835, 9.5965, 0.100151], 4e-5),
        ("sir from Senegal's curve", [3.7025, 1.39456, 0.242952], 1e-5),
        ("sir from France's curve", [0.80907, 0.300857], 1e-5),
        ("siru from Senegal's curve", [5.53923, 32.5040, 5.15840, 20.6336, 9.27954e-9, 1817.0, 3248.1, 137_732], 1e-5),
        ("siru with power decay", [337_100, 308], 1e-3),
        ("siru with exponential decay", [332_700, 309], 1e-3),
        ("sewir-capacity from Senegal's curve", [1.1904, 4.5574, 1.4000, 3.8600e-8], 3e-5),
    ],
)
def test_reference_values(built_in, case, expected, tolerance):
    assert ours(built_in, case) == pytest.approx(expected, rel=tolerance, abs=0)


def test_the_printed_thetas_fall_short_of_the_papers_data(built_in):
    *r, occupied, total = ours(built_in, "sewir-capacity with the printed thetas")
    assert r == pytest.approx([3.03, 0.371, 5.20, 1.08], rel=1.2e-3)
    assert (occupied, total) == pytest.approx((1143.07, 4260), rel=5e-5)


def check_the_beds(result):
    rows = result.table[result.table["case"] == "Beds, with the refitted thetas"]
    days = [None if "holds" in row.quantity else row.ours for row in rows.itertuples()]
    assert days == [None, None, 107, 85, 69] * 2 + [None, 54]


def test_the_refitted_thetas_give_the_papers_conclusions(built_in):
    check_the_beds(built_in)


def test_the_plots_are_redrawn(built_in, tmp_path):
    page = (built_in.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    for title in ("then measures", "Where building stops", "on 1,000 paths", "First entry", "In clusters: residuals"):
        assert title in page
    assert len((tmp_path / "papers.csv").read_text().splitlines()) == len(built_in.table) + 1


def test_the_figures_that_need_the_ministrys_data(shared_data):
    result = papers(senegal=shared_data / "public/senegal_ministry.csv")
    assert ours(result, "Senegal's growth to 25 April") == pytest.approx([99.66, 81.163, 0.037207], rel=2e-5)
    assert ours(result, "sewir-capacity refitted by least squares") == pytest.approx(
        [0.0477, 2.4156, 0.35766, 46.2], rel=3e-3
    )
    check_the_beds(result)
    agreeing = result.table[result.table["case"].str.contains("Prophet|growth")]
    assert len(agreeing) == 18 and agreeing["ours"].tolist() == pytest.approx(agreeing["published"].tolist(), rel=0.01)


def test_another_table_is_not_taken_for_senegals():
    with pytest.raises(InputError, match="2020-10-22"):
        papers(senegal=read(example="senegal").table)
