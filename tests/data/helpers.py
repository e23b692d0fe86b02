"""Short ways to make an input and to look at what was read."""

import io

import pandas as pd

from epivane.data import read


def series(values, header="new_cases", start="2021-03-01", every="D", **options):
    """Counts from one location's values. 1 March 2021 is a Monday."""
    dates = pd.date_range(start, periods=len(values), freq=every)
    return read(pd.DataFrame({"date": dates, header: values}), **options)


def rows(counts, signal="cases", location=None):
    table = counts.table
    return table[(table.signal == signal) & (table.location == (location or counts.locations[0]))]


def values(counts, signal="cases", location=None):
    return rows(counts, signal, location).value.tolist()


def dates(counts, signal="cases", location=None):
    return rows(counts, signal, location).date.dt.strftime("%Y-%m-%d").tolist()


def spans(counts, signal="cases", location=None):
    """0 stands for an unknown span."""
    return rows(counts, signal, location).days.fillna(0).tolist()


def noted(counts, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in counts.notes)


def printed(counts):
    text = io.StringIO()
    counts.to_csv(text)
    return text.getvalue()
