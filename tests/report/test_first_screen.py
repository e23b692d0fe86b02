"""The sentences, against results whose answers are known in closed form."""

import re

import pandas as pd
import pytest

from epivane.data import read
from epivane.report.pages import backtest_page, fit_page
from tests.report.builders import RUN, KnownFit, backtest_table, report, steady_counts, words
from tests.samples import frame


@pytest.fixture(scope="module")
def counts():
    return steady_counts({"Thiès": 100})


def test_growth_reproduction_number_and_doubling_time(counts):
    text = words(report(counts, ahead=1.3, fits=[KnownFit(counts, "Thiès", growth=0.05, error=0.01)]))
    assert text.startswith("Is it growing? Very likely growing")
    assert "rising is over 99%." in text and "NUTS" not in text[: text.index("Cases per day")]
    # 1 + 5 × (0.05 ± 1.96 × 0.01), and ln 2 over the same rates.
    assert "R(t) is 1.25" in text and "1.15 to 1.35" in text
    assert "double in 14 days (95%: 10 to 23 days)" in text
    assert "700, against 700 the week before" in text


def test_an_uncertain_rate_spans_halving_and_doubling(counts):
    text = words(report(counts, fits=[KnownFit(counts, "Thiès", growth=-0.005, error=0.02, method="laplace")]))
    assert "No clear trend" in text and "rising is 40%." in text
    assert "from halving in 16 days to doubling in 20 days" in text


def test_a_fit_and_a_forecast_that_disagree_are_both_quoted(counts):
    text = words(report(counts, ahead=0.5, fits=[KnownFit(counts, "Thiès", growth=0.05)]))
    assert "The evidence is mixed" in text and "over 99%" in text and "under 1%" in text


@pytest.mark.parametrize(("period", "level"), [(1, 100), (7, 700)])
def test_four_weeks_ahead_is_the_rise_in_the_total(period, level):
    text = words(report(steady_counts({"A": level}, period=period), ahead=2))
    # 28 × 200 × exp(±0.1 z)
    assert "The next 4 weeks About 5,600 cases" in text
    assert "50% chance of 5,200 to 6,000, and a 95% chance of 4,600 to 6,800" in text


@pytest.mark.parametrize(
    ("before", "week", "answer"), [(200, 100, "The evidence is mixed"), (2, 1, "Very likely growing")]
)
def test_reports_that_fall_clearly_qualify_a_fit_that_says_growing(before, week, answer):
    counts = read(frame([before] * 60 + [week] * 7, location="A"))
    assert f"Is it growing? {answer}" in words(fit_page(counts=counts, fits=[KnownFit(counts, "A")], run=RUN))


def test_a_forecast_that_leans_against_the_fit_is_mentioned(counts):
    text = words(report(counts, ahead=0.975, fits=[KnownFit(counts, "Thiès", growth=0.05)]))
    assert "Very likely growing" in text and "But the chance that cases over the next 2 weeks" in text
    assert "is 40%, according to the forecast" in text


def test_a_pace_that_the_forecast_does_not_keep_up_is_explained(counts):
    fits = [KnownFit(counts, "Thiès", growth=0.05)]
    assert "does not expect that pace to last: in 4 weeks it is about the same" in words(report(counts, fits=fits))
    assert "pace to last" not in words(report(counts, ahead=3, fits=fits))


def test_a_slight_lead_is_not_called_one(counts):
    text = words(report(counts, folds=3, past={"flat": 1.1, "ensemble": 1.098}))
    assert "Can it be trusted? About like the baseline" in text


def test_a_short_horizon_is_named_for_what_it_is(counts):
    assert "The next 10 days About 1,000 cases" in words(report(counts, horizon=10))


def test_without_a_fit_the_forecast_gives_the_chance_of_a_rise(counts):
    text = words(report(counts, ahead=1.088))
    assert "Probably growing" in text and "is 80%, according to the forecast" in text  # Φ(ln 1.088 / 0.1)
    assert "R(t) not estimated" in text


def test_a_good_record_raises_no_alert(counts):
    page = report(counts)
    assert "Beat the baseline" in words(page) and "From 10 past dates on this series" in words(page)
    assert 'class="alert' not in page[page.index('id="home"') : page.index("</main>")]


def test_no_better_than_the_baseline_comes_first(counts):
    text = words(report(counts, past={"flat": 1.0, "ensemble": 1.5}))
    assert text.startswith("The forecast of cases did no better than the baseline on this series.")
    assert "held 0% of outcomes" in text


def test_a_baseline_that_was_exactly_right_is_not_beaten(counts):
    exact, other = backtest_table(counts, {"flat": 1}, spread=0), backtest_table(counts, {"ensemble": 1})
    text = words(backtest_page(counts=counts, backtest=pd.concat([exact, other], ignore_index=True), run=RUN))
    assert text.startswith("The forecast of cases did no better than the baseline") and "exactly right" in text


def test_few_folds_do_not_claim_a_clear_win(counts):
    text = words(report(counts, folds=3))
    assert "Ahead, but not clearly" in text and "too few dates for an interval" in text


def test_an_untested_forecast_says_so_first(counts):
    assert words(report(counts, folds=0)).startswith("This forecast is untested.")


def test_a_failed_fit_comes_first_and_is_flagged_beside_its_numbers(counts):
    page = report(counts, fits=[KnownFit(counts, "Thiès", converged=False, warnings=("R-hat is 1.6",))])
    text = words(page)
    assert text.startswith("The fit did not converge. R-hat is 1.6.")
    assert "R(t) is unreliable" in text and "Very likely growing" not in text
    assert text.count("From the sir model, NUTS") == text.count("⚠ From the sir model, NUTS, did not converge") >= 5


@pytest.mark.parametrize(
    ("method", "said"), [("nuts", "It passed its checks."), ("laplace", "its intervals are approximate.")]
)
def test_a_fit_opens_in_plain_words_and_names_its_method_further_down(counts, method, said):
    page = fit_page(counts=counts, fits=[KnownFit(counts, "Thiès", method=method)], run=RUN)
    header, text = page[page.index("<header") : page.index("</header>")], words(page)
    first_screen = header + text[: text.index(said)]
    assert "Thiès" in header and "Can the fit be trusted? Converged" in first_screen
    assert not re.search("NUTS|Laplace|R-hat|sir model", first_screen)
    assert re.search(f"sir model, {method}", text, re.IGNORECASE)


def test_a_member_lost_from_the_final_forecast_comes_first(counts):
    failures = [
        {"forecaster": "mlp", "cutoff": f"{counts.end:%Y-%m-%d}", "location": "Thiès", "error": "Timed out."},
        {"forecaster": "prophet", "cutoff": "2021-03-01", "location": "Thiès", "error": "ValueError"},
    ]
    text = words(report(counts, run={"failures": failures}))
    assert text.startswith("The forecast from mlp failed, so all or part of it is missing. mlp: Timed out.")
    assert "1 backtest run failed" in text


def test_no_reports_is_not_called_a_trend():
    counts = steady_counts({"A": 0})
    text = words(report(counts, fits=[KnownFit(counts, "A")]))
    assert "No recent cases" in text and "double in" not in text


def test_the_notes_and_the_command_close_the_page(counts):
    text = words(report(counts, run={"notes": ["Read as a running total."]}))
    assert "Read as a running total." in text and "epivane forecast cases.csv --out out" in text


@pytest.mark.parametrize(
    ("weeks", "horizon", "said"),
    [(60, 4, []), (60, 10, ["miss the season"]), (130, 10, []), (130, 26, ["checked beyond 13 weeks"])],
)
def test_a_forecast_past_what_the_data_support_says_so(weeks, horizon, said):
    text = words(report(steady_counts({"A": 700}, periods=weeks, period=7), horizon=horizon))
    assert [each for each in ("miss the season", "checked beyond 13 weeks") if each in text] == said
    assert ("The far end of this forecast is a rough guide" in text) == bool(said)
