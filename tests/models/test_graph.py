import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from epivane.models import graph, syntax

FORMS = ["({} + {})", "({} - {})", "{} * {}", "{} / (1 + ({})**2)", "sin({}) * cos({})", "tanh({}) * exp(-({})**2)"]
FORMS += ["sqrt(1 + ({})**2) * log(2 + ({})**2)", "(2 + sin({})) ** cos({})", "-({}) / y / 3 * {}"]
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "0", "1", "2.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@given(FORMULAS)
def test_values_and_derivatives_agree_with_sympy(text):
    root, point = syntax.formula(text, graph.symbol), {"x": 0.7, "y": -1.3}
    ours = graph.Formulas([root, *graph.jacobian([root], [graph.symbol(x) for x in point])[0]])(point)
    theirs = sympy.sympify(text)
    expected = [float(x.subs(point)) for x in (theirs, theirs.diff("x"), theirs.diff("y"))]
    assert ours == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_a_choice_passes_the_gradient_to_the_branch_taken():
    root = syntax.formula("max(x, 2 * y, 0) + min(x, y) * abs(x)", graph.symbol)
    slopes = graph.Formulas(graph.jacobian([root], [graph.symbol("x"), graph.symbol("y")])[0])
    assert slopes({"x": np.array([3.0, -2.0]), "y": 1.0}).tolist() == [[2, 3], [4, 2]]


def test_a_power_has_a_finite_slope_at_zero():
    root = syntax.formula("x ** k", graph.symbol)
    slopes = graph.Formulas(graph.jacobian([root], [graph.symbol("x"), graph.symbol("k")])[0])
    assert slopes({"x": 0.0, "k": np.array([0.25, 1, 3])}).tolist() == [[0, 0], [1, 0], [0, 0]]
