import numpy as np
import pytest

import epivane as ev
from epivane.inference import FittedModel
from epivane.inference.projection import Projection
from epivane.inference.transmission import held
from epivane.report.course import FittedCourse
from tests.scenario_fits import DRAWS, sir


@pytest.mark.parametrize("fault", [np.nan, np.inf, -1e6])
def test_draws_that_blow_up_ahead_are_counted_and_never_become_zero_cases(fault):
    paths = sir()._fits[0].paths().extended(7, np.random.default_rng(1), held)
    out = paths.solve()
    whole = Projection.of(paths, out, 7, 1)
    out[:3, -2:] = fault
    projection = Projection.of(paths, out, 7, 1)
    assert not whole.warnings and projection.warnings[0].startswith(f"3 of {DRAWS} draws blew up")
    np.testing.assert_array_equal(projection.expected["cases"], whole.expected["cases"][3:])
    assert projection.observed("cases").shape == (DRAWS - 3, 7)
    out[:, -1] = fault
    with pytest.raises(ev.InputError, match="every draw"):
        Projection.of(paths, out, 7, 1)


def test_the_report_counts_fitted_draws_that_blew_up():
    sound = sir()._fits[0]
    values = sound.values.copy()
    values[0, :2, sound.problem.places["beta"]] = 1e4
    fit = FittedModel(sound.problem, "laplace", values)
    assert not FittedCourse.of(sound).warnings
    assert FittedCourse.of(fit).warnings[0].startswith(f"2 of {DRAWS} draws blew up")
    assert fit.predictive_check().equals(FittedModel(sound.problem, "laplace", values[:, 2:]).predictive_check())
