"""The papers' main plots, drawn from our runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from epivane.api.papers import capacity
from epivane.api.papers.comparisons import FRANCE_A, SENEGAL, SENEGAL_A, SENEGAL_C, following
from epivane.api.simulation import simulate
from epivane.api.stochastic import agents, diffuse
from epivane.models import Model
from epivane.report import blocks, model_figures, theme, wording
from epivane.report.chart import Chart


def sections(thetas: Mapping[str, float], seed: int) -> list[str]:
    return [
        blocks.section("Measures [A, C]", blocks.grid(_measures())),
        blocks.section("Hospital capacity [D]", blocks.grid(_capacity(thetas))),
        blocks.section("Stochastic paths [B]", blocks.grid(_paths(seed))),
        blocks.section("Agents against the ODE [E]", blocks.grid(_agents(seed))),
    ]


def _compared(model: Model, days: int, column: str, schedules: Mapping[str, str]) -> Chart:
    """One line for each schedule of beta, in which `{}` stands for its early value."""
    runs = {
        label: simulate(model, days, settings={"beta": text.format(model.parameters["beta"])}).table[column]
        for label, text in schedules.items()
    }
    return model_figures.lines(np.arange(days + 1), runs, y=column)


def _measures() -> Iterator[str]:
    for place, curve, people, start, p, kappa, q in (
        ("Senegal", SENEGAL_A, SENEGAL, 23, 1.5, "1 / 3", 10),
        ("France", FRANCE_A, 65_241_903, 56, 2, "1 / 4", 13),
    ):
        decays = {"Power": f"power_decay({{}}, {start}, {p})", "Logarithmic": f"log_decay({{}}, {start}, {kappa}, {q})"}
        chart = _compared(following("sir", curve, people, "I"), 200, "I", decays).moment(start, "Measures")
        chart.starts_on_log_scale = place == "France"
        yield blocks.chart(chart, f"{place}: sir with transmission in decay", f"Transmission falls from day {start}.")
    siru = following("siru", SENEGAL_C, SENEGAL)
    for name, decay in (("power", "power_decay({}, 23, 1 / 5000)"), ("exponential", "exponential_decay({}, 23, 1e-5)")):
        strengths = {f"Strength {x:g}": f"measures({decay}, 70, {x})" for x in (0, 0.05, 0.1, 0.15, 0.25, 0.5, 1)}
        chart = _compared(siru, 730, "IR", strengths).moment(70, "10 May")
        caption = "Reported cases, when measures cut transmission by this share from 10 May 2020."
        yield blocks.chart(chart, f"Senegal: siru with {name} decay, then measures", caption)


def _capacity(thetas: Mapping[str, float]) -> Iterator[str]:
    caption = "Solid lines are the people in hospital, and dotted ones the beds. The thetas are refitted."
    for rate in capacity.BUILD_RATES[:2]:
        chart = _beds({**thetas, "r": rate}, "K_stop", capacity.BEDS)
        yield blocks.chart(chart, f"Where building stops, at a rate of {rate} a day", caption)
    yield blocks.chart(_beds(thetas, "r", capacity.BUILD_RATES), "How fast 3,000 beds are built", caption)
    runs = {"Refitted": thetas, "Printed": {}}
    series = {name: simulate(capacity.MODEL, capacity.DAYS, settings=x).table["R_t"] for name, x in runs.items()}
    chart = model_figures.lines(np.arange(capacity.DAYS + 1), series, y="R(t)", counts=False).level(1)
    yield blocks.chart(chart, "R(t) through the four phases", "Day 0 is 2 March 2020.")


def _beds(settings: Mapping[str, Any], name: str, values: Sequence[float]) -> Chart:
    chart = Chart(y="People and beds", x="Day", counts=True)
    table = simulate(capacity.MODEL, capacity.DAYS, settings=settings, sweep={name: values}).table
    for i, (value, run) in enumerate(table.groupby(name, sort=False)):
        label, colour = f"{name} = {value:g}", theme.series_style(i)[0]
        chart.line(run["day"], run["I"], label, colour=colour, legendgroup=label)
        chart.line(run["day"], run["K"], colour=colour, dash="dot", width=1.2, legendgroup=label)
    return chart


def _paths(seed: int) -> Iterator[str]:
    settings, box = {"beta": 0.135005, "gamma": 0.026979, "N": 16_296_361}, "S<=1000000, I<=1000000"
    run = diffuse("sir", 365, sigma=0.036254, stop=box, settings=settings, seed=seed)
    for name in run.model.compartments:
        yield blocks.chart(model_figures.diffusion_chart(run.model, run.paths, run.ode, name), f"{name} on 1,000 paths")
    assert run.stopping_times is not None
    caption = f"The box is our choice. {wording.percent(run.stopping()['never'])} of the paths never enter it."
    yield blocks.chart(model_figures.stopping_chart(run.stopping_times), f"First entry into {box}", caption)


def _agents(seed: int) -> Iterator[str]:
    # The paper gives no radius and no step. Its ODE infects nearly all within hours, which only mixing can follow.
    for label, options in (("Mixed", {"radius": np.inf, "steps": 100}), ("In clusters", {"radius": 4, "steps": 10})):
        run = agents(seed=seed, **options)
        caption = f"100,000 people, a radius of {options['radius']:g} and {options['steps']} steps a day."
        for name in "IH":
            yield blocks.chart(model_figures.agents_chart(run.table, name), f"{label}: {name}", caption)
        yield blocks.chart(model_figures.residual_chart(run.table), f"{label}: residuals", caption)
    yield blocks.chart(model_figures.map_chart(run.people), "In clusters: a sample of the people on day 30")
