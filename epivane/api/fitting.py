"""`fit`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console
from rich.progress import Progress

from epivane.api.folder import Content, read_table, write_folder
from epivane.api.joint_fits import hierarchical_fits, is_pymc_model, own_model_fits
from epivane.api.model_runs import durations_of
from epivane.api.projections import projected
from epivane.api.run_record import check_run, gathered_notes, new_run, with_warnings
from epivane.data import Counts
from epivane.errors import InputError
from epivane.evaluation.nowcasts import nowcast_table
from epivane.inference.joint import POOLED
from epivane.inference.reproduction import generation_notes, transmission_table
from epivane.models import Model, load_model
from epivane.models.durations import DurationLike
from epivane.models.syntax import suggestion
from epivane.nowcasting import remarks

if TYPE_CHECKING:
    import xarray as xr
    from plotly.graph_objects import Figure
    from pymc import Model as PyMCModel

    from epivane.inference import FittedModel

ModelChoice = str | os.PathLike[str] | Model
_MOST_LOCATIONS_FOR_NUTS = 4
_ROWS_SHOWN = 24


def fit(
    counts: Counts,
    model: ModelChoice | Sequence[ModelChoice] | PyMCModel = "seir",
    *,
    disease: str | os.PathLike[str] | None = None,
    generation_time: DurationLike | None = None,
    serial_interval: DurationLike | None = None,
    incubation: DurationLike | None = None,
    settings: Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    method: str | None = None,
    hierarchical: bool = False,
    trace: Any = None,
    origin: str | date | None = None,
    title: str | None = None,
    seed: int = 1,
    jobs: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit a compartmental model to each location's counts.

    Parameters
    ----------
    counts : Counts
        The data, from `read`.
    model : str, path, Model, a list of them, or a PyMC model, default "seir"
        A name from `epivane models`, the path of a TOML file, or a `Model`. Several are fitted to the same reports, and
        ranked by PSIS-LOO. A PyMC model is one built on `reports_node`, or a fit's own `pymc_model` with changes.
    disease : str or path, optional
        A name from `epivane models --diseases`, or a TOML file like theirs. It gives `seir` its generation time and
        incubation period. Without one, `seir` has durations like those of COVID-19.
    generation_time, serial_interval : pair of float, optional
        The mean and SD of the days from one infection to those that it causes, in place of the disease's. The serial
        interval stands in for the generation time.
    incubation : pair of float, optional
        The mean and SD of the days from infection to onset, in place of the disease's.
    settings : dict, optional
        New values for parameters and starting sizes, such as `{"gamma": 0.2, "I": 10}`. Each is a number, a prior, a
        schedule or a formula, or the text of one.
    signals : list of str, optional
        The signals to fit. By default all that the model and the data share.
    method : {"nuts", "laplace", "least-squares", "prior"}, optional
        `prior` is a prior predictive check. By default NUTS, and Laplace's approximation for over four locations.
    hierarchical : bool, default False
        Fit all the locations in one model, by NUTS, with their unknowns partially pooled.
    trace : InferenceData or DataTree, optional
        The draws of a PyMC `model`, by NUTS. Without it, that model is sampled here.
    origin : str or date, optional
        The date of day 0 in schedules. By default the day before the input's first date.
    title : str, optional
        The report's heading.
    seed : int, default 1
        The same input and seed give the same numbers.
    jobs : int, optional
        Threads; by default one for each core. The numbers do not depend on it.
    progress : bool, default True
        Show progress on stderr.

    Returns
    -------
    Fit
        Check its `converged` before you use its numbers.

    Examples
    --------
    >>> import epivane as ev
    >>> counts = ev.read(example="hubei")
    >>> result = ev.fit(counts, "seir", settings={"gamma": 0.2}, method="laplace")
    >>> parameters = result.summary()
    """
    from epivane.inference import comparison, fit_location

    check_run("fit", counts, seed)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more.")
    if is_pymc_model(model) or trace is not None:
        others = (disease, generation_time, serial_interval, incubation, settings, signals, origin, hierarchical)
        fits = own_model_fits(counts, model, trace, seed, jobs, has_options=any(others) or method not in (None, "nuts"))
        return _as_result(
            counts, fits, {}, None, {"model": [fits[0].model.name], "title": title, "method": "nuts"}, seed, []
        )
    listed: Any = model if isinstance(model, list | tuple) else [model]
    durations = durations_of(disease, generation_time, serial_interval, incubation)
    models = [load_model(each, **durations) for each in listed]
    names, notes = [each.name for each in models], []
    if not models or len(set(names)) < len(names):
        raise InputError(f"The models are named {names}. Give at least one, and each name once.")
    if hierarchical:
        options: dict[str, Any] = {"settings": settings, "signals": signals, "origin": origin}
        fits, left_out = hierarchical_fits(counts, models, method, seed, jobs, progress, **options)
        recorded = {"model": names, "title": title, **durations, **options, "method": "nuts", "hierarchical": True}
        return _as_result(counts, fits, left_out, None, recorded, seed, [])
    if method is None:
        method = "nuts" if len(counts.locations) <= _MOST_LOCATIONS_FOR_NUTS else "laplace"
        notes += ["So many locations are fitted by Laplace's approximation; --method nuts is exact."] * (
            method != "nuts"
        )
    if len(models) > 1 and method in ("least-squares", "prior"):
        raise InputError(f"Models are ranked by their posteriors, which {method} does not give. Use --method nuts.")
    if len(models) > 1 and not signals:
        signals = comparison.common_signals(counts, models)
        notes.append(f"Every model is fitted to {', '.join(signals)}, so that they can be ranked.")
    choices: dict[str, Any] = {"settings": settings, "signals": signals, "method": method, "origin": origin}

    def fit_each_model(location: str) -> list[FittedModel]:
        return [fit_location(counts, location, model=each, seed=seed, cores=jobs, **choices) for each in models]

    threads = (jobs or os.cpu_count() or 1) if method == "laplace" else 1
    fitted, failures = _each_location(fit_each_model, counts.locations, threads, progress)
    ranking = None
    if len(models) > 1:
        ranking = pd.concat([comparison.compare(each) for each in fitted.values()], ignore_index=True)
        notes += [comparison.INTERPOLATION] * any(x.problem.system.walks for x in next(iter(fitted.values())))
    order = [(x, names[0]) for x in fitted] if ranking is None else zip(ranking.location, ranking.model, strict=True)
    fits = [fitted[location][names.index(name)] for location, name in order]
    return _as_result(
        counts, fits, failures, ranking, {"model": names, "title": title, **durations, **choices}, seed, notes
    )


def _as_result(
    counts: Counts,
    fits: list[FittedModel],
    failures: Mapping[str, InputError],
    ranking: pd.DataFrame | None,
    settings: Mapping[str, Any],
    seed: int,
    notes: list[str],
) -> Fit:
    names = dict(zip(counts.locations, counts._named(counts.locations), strict=True))

    def label(one: FittedModel) -> str:
        return ", ".join([names[one.location]] * (len(counts.locations) > 1) + [one.model.name] * (ranking is not None))

    def labelled(one: FittedModel, text: str) -> str:
        return f"{label(one)}: {text}" if label(one) else text

    on_delays, warnings = remarks(counts, _signals(fits))
    notes = on_delays + gathered_notes({label(one): one.notes for one in fits}) + notes + generation_notes(fits)
    # The locations of a joint fit converge together or not at all, which is said once.
    shared = [text for text in fits[0].warnings if fits[0].joint and all(text in one.warnings for one in fits)]
    warnings += shared + [labelled(one, text) for one in fits for text in one.warnings if text not in shared]
    warnings += [f"{names[location]} was not fitted: {error}" for location, error in failures.items()]
    if ranking is not None:
        warnings += [labelled(one, f"On its rank: {x}") for one, x in zip(fits, ranking.warning, strict=True) if x]
    return Fit(counts, fits, ranking, new_run("fit", settings, seed, counts, notes, warnings))


def _signals(fits: Sequence[FittedModel]) -> list[str]:
    return list(dict.fromkeys(signal for one in fits for signal in one.signals))


def _each_location(
    work: Callable[[str], list[FittedModel]], locations: Sequence[str], threads: int, progress: bool
) -> tuple[dict[str, list[FittedModel]], dict[str, InputError]]:
    """One location's bad data does not cost the others their fits."""
    from epivane.inference.fitting import one_blas_thread

    def attempt(location: str) -> Any:
        try:
            return work(location)
        except InputError as error:
            return error

    console, pool, found = Console(stderr=True), ThreadPoolExecutor(threads), {}
    with (
        one_blas_thread(),
        Progress(console=console, transient=True, disable=not (progress and console.is_terminal)) as bar,
    ):
        task = bar.add_task("Fitting", total=len(locations) if len(locations) > 1 else None)
        try:
            results = (pool.map if threads > 1 and len(locations) > 1 else map)(attempt, locations)
            for location, result in zip(locations, results, strict=True):
                found[location] = result
                bar.advance(task)
        finally:
            pool.shutdown(cancel_futures=True)
    failures = {location: x for location, x in found.items() if isinstance(x, InputError)}
    if len(failures) == len(found):
        raise next(iter(failures.values()))
    return {location: x for location, x in found.items() if location not in failures}, failures


class Fit:
    """What `fit` returns: a fit for each location and model.

    Of several models, the best ranked gives `posterior`, `trajectories` and the plots. Of several locations, choose one
    with `select`.

    Attributes
    ----------
    counts : Counts
        The data.
    converged : bool
        Whether every fit passed its convergence checks.
    posterior : InferenceData or DataTree
        The draws, for ArviZ.
    nowcasts : DataFrame
        What the recent periods are expected to become, as `nowcast` gives it.
    comparison : DataFrame or None
        The models' PSIS-LOO ranks, if there are several.
    run : dict
        The settings, seed, notes and warnings, as in `run.json`.

    Examples
    --------
    >>> import epivane as ev
    >>> result = ev.fit(ev.read(example="hubei"), method="laplace")
    >>> reproduction_numbers = result.trajectories(draws=100)["R_t"]
    >>> folder = result.save("fit")
    """

    def __init__(
        self, counts: Counts, fits: Sequence[FittedModel], comparison: pd.DataFrame | None, run: dict[str, Any]
    ) -> None:
        self.counts, self.comparison, self.run = counts, comparison, run
        self._fits = list(fits)

    @property
    def method(self) -> str:
        return self._fits[0].method

    @property
    def converged(self) -> bool:
        return all(one.converged for one in self._fits)

    @property
    def diagnostics(self) -> dict[str, float]:
        """The worst R-hat and effective sample sizes, and the share of draws that diverged. Empty but for NUTS."""
        return dict((self._fits[0] if self._fits[0].joint else self._one()).diagnostics)

    @property
    def posterior(self) -> Any:
        """The draws, for ArviZ."""
        from epivane.inference.pymc.stack import as_arviz
        from epivane.inference.storage import as_groups

        return as_arviz(as_groups(self._fits)) if self._fits[0].joint else self._one().posterior

    @property
    def pymc_model(self) -> Any:
        """The PyMC model whose posterior this is. Change it, and hand it back to `fit`."""
        return joint.pymc_model if (joint := self._fits[0].joint) else self._one().pymc_model

    @cached_property
    def nowcasts(self) -> pd.DataFrame:
        """The rows of `nowcasts.csv`."""
        return nowcast_table(self.counts, _signals(self._fits), self.run["seed"])

    def select(self, *, location: str | None = None, model: str | None = None) -> Fit:
        """The part that concerns one location, one model, or both."""
        counts = self.counts if location is None else self.counts.select(location)
        names = list(dict.fromkeys(one.model.name for one in self._fits))
        if model is not None and model not in names:
            raise InputError(f"No model {model!r} was fitted. {suggestion(model, names)}")
        fits = [x for x in self._fits if x.location in counts.locations and model in (None, x.model.name)]
        if not fits:
            raise InputError(f"{location} was not fitted. Choose from: {', '.join(self._best())}.")
        ranking = None if self.comparison is None or model else self.comparison.query("location in @counts.locations")
        return Fit(counts, fits, ranking, self.run)

    def summary(self) -> pd.DataFrame:
        """The rows of `parameters.csv`: medians, 95% intervals and diagnostics, and what made them."""
        tables, first = [one.summary() for one in self._fits], self._fits[0]
        if first.joint and len(first.joint.summary):
            location = POOLED if first.joint.is_hierarchy or len(self._fits) > 1 else first.location
            about = {"location": location, "model": first.model.name, "method": first.method}
            tables.append(first.joint.summary.assign(**about, converged=first.converged))
        return pd.concat(tables, ignore_index=True)

    def to_dataframe(self) -> pd.DataFrame:
        return self.summary()

    def trajectories(self, *, draws: int = 1000) -> xr.Dataset:
        """Each compartment, each parameter that varies, `R_t`, `growth_rate` and `infections`, by draw and date."""
        return self._one().trajectories(draws)

    def transmission(self) -> pd.DataFrame:
        """The rows of `transmission.csv`: R(t), the growth rate and infections, by date of infection."""
        return transmission_table(list(self._best().values()))

    def predictive_check(self) -> pd.DataFrame:
        """Each fitted report beside the quantiles of what the model would have reported."""
        return self._one().predictive_check()

    def forecast(self, horizon: int | None = None) -> pd.DataFrame:
        """Each location's fitted signals for `horizon` periods, from these draws, with the columns of `forecasts.csv`.

        It is the fit's own forecast, with no backtest and no ensemble behind it.
        """
        return projected(self.counts, list(self._best().values()), horizon, self.run.get("seed", 1))

    def plot(self, *, location: str | None = None) -> Figure:
        """The data over the model, above R(t)."""
        from epivane.report.figures import fit_figure

        return fit_figure(self.select(location=location)._one())

    def save(self, out: str | os.PathLike[str]) -> Path:
        """Write the tables, the posterior and the report to a folder, whole or not at all."""
        from epivane.inference import save_fits
        from epivane.report.pages import fit_page

        files: dict[str, Content] = {
            "parameters.csv": self.summary(),
            "nowcasts.csv": self.nowcasts,
            "transmission.csv": self.transmission(),
            "posterior.nc": lambda path: save_fits(self._fits, path),
            "counts.parquet": self.counts.save,
            "report.html": fit_page(counts=self.counts, fits=self._fits, comparison=self.comparison, run=self.run),
        }
        return write_folder(
            out, self.run, files | ({} if self.comparison is None else {"comparison.csv": self.comparison})
        )

    def __repr__(self) -> str:
        return with_warnings(self._overview(), self.run)

    def _overview(self) -> str:
        best, table = list(self._best().values()), self.summary()
        if len(best) == 1:
            title = repr(best[0]).strip("<>")
            table = (table if best[0].joint else best[0].summary()).drop(
                columns=["location", "model", "method", "converged"]
            )
            table = table[~table.parameter.str.contains("[", regex=False)]
        else:
            title = f"{len(best)} locations fitted by {self.method}"
            pooled = table[(table.location == POOLED) & ~table.parameter.str.contains("[", regex=False)]
            table = pooled if best[0].joint and len(pooled) else table.drop_duplicates(["location", "model"])
            table = table.drop(columns="method")
        shown = table.dropna(axis="columns", how="all")
        lines = [title, shown.to_string(index=False, max_rows=_ROWS_SHOWN, float_format="{:.4g}".format)]
        if self.comparison is not None:
            ranking = self.comparison.drop(columns="warning").round(1)
            lines += ["Ranked by PSIS-LOO", ranking.to_string(index=False, max_rows=_ROWS_SHOWN)]
        return "\n".join([*lines, *generation_notes(list(best))])

    def _best(self) -> dict[str, FittedModel]:
        best: dict[str, FittedModel] = {}
        for one in self._fits:
            best.setdefault(one.location, one)
        return best

    def _one(self) -> FittedModel:
        if len(best := self._best()) > 1:
            raise InputError(
                f"This fit has {len(best)} locations. Choose one: fit.select(location={next(iter(best))!r})."
            )
        return self._fits[0]

    @classmethod
    def _load(cls, path: Path, run: dict[str, Any]) -> Fit:
        from epivane.inference import load_fits

        fits = load_fits(path / "posterior.nc")
        ranking = read_table(path / "comparison.csv") if len({x.model.name for x in fits}) > 1 else None
        return cls(Counts.load(path / "counts.parquet"), fits, ranking, run)
