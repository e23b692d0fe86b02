"""Small inputs and forecasters that several test modules use."""

import numpy as np
import pandas as pd

import epivane as ev


def frame(values, *, location="here", start="2021-01-02", every="D", column="new_cases"):
    dates = pd.date_range(start, periods=len(values), freq=every)
    return pd.DataFrame({"date": dates, "location": location, column: values})


def wave(days=90, seed=0, peak=300):
    rng = np.random.default_rng(seed)
    mean = 20 + peak * np.exp(-(((np.arange(days) - 55) / 22) ** 2))
    return rng.poisson(mean * rng.gamma(50, 1 / 50, days))


class LastValue:
    """Paths at the last value, times factors from 0.5 to 1.5 that last the whole horizon."""

    name = "last"

    def forecast(self, past, targets, horizon, seed):
        for target in targets:
            for location in past.locations:
                last = past.panel(target)[location].dropna().iloc[-1]
                yield ev.Prediction(location, target, paths=np.outer(np.linspace(0.5, 1.5, 101), [last] * horizon))
