import pandas as pd
import pytest

from epivane.report.pages import fit_page
from tests.report.builders import RUN, KnownFit, steady_counts, words


@pytest.mark.parametrize(("gap", "error", "answer"), [(30, 5, "seir"), (30, 20, "Too close"), (3, 0.5, "Too close")])
def test_a_model_wins_only_by_a_clear_gap(gap, error, answer):
    counts = steady_counts({"A": 100})
    scores = {"elpd_loo": [-100, -100 - gap], "difference": [0, -gap], "difference_se": [0, error]}
    comparison = pd.DataFrame({"location": "A", "model": ["seir", "sir"], "se": 9, "p_loo": 3, "warning": "", **scores})
    fits = [KnownFit(counts, "A", name=name) for name in comparison.model]
    text = words(fit_page(counts=counts, fits=fits, comparison=comparison, run=RUN))
    assert f"Which model fits best? {answer}" in text and "measures interpolation" in text


@pytest.mark.parametrize(
    ("method", "said", "unsaid"),
    [("least-squares", "Least squares cannot say how sure", "95%"), ("prior", "Do the priors allow", "Is it growing?")],
)
def test_a_method_claims_no_more_than_it_knows(method, said, unsaid):
    counts = steady_counts({"A": 100})
    text = words(fit_page(counts=counts, fits=[KnownFit(counts, "A", method=method)], run=RUN))
    assert said in text and unsaid not in text
