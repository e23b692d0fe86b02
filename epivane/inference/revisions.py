"""How complete the newest reports are, learnt from how earlier vintages were revised."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from epivane.data import Counts

_VINTAGES = 8
_SETTLING_DAYS = 14
_FEWEST_VINTAGES = 2
# A location's own revisions and those of all locations count equally once it has had this many events.
_POOLING_EVENTS = 200

_LEARNT: WeakKeyDictionary[Counts, dict[str, tuple[np.ndarray, np.ndarray]]] = WeakKeyDictionary()


def completeness(counts: Counts, location: str, signal: str, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For reports this many periods old: the share of the final value that they hold, and the variance of its log."""
    share, doubt = np.ones(len(ages)), np.zeros(len(ages))
    if len(counts.vintages) > _FEWEST_VINTAGES:
        learnt = _LEARNT.setdefault(counts, {})
        if signal not in learnt:
            learnt[signal] = _learn(counts, signal)
        log_share, variance = (x[:, counts.pool.index(location)] for x in learnt[signal])
        young = ages < len(log_share)
        share[young], doubt[young] = np.exp(log_share[ages[young]]), variance[ages[young]]
    return share, doubt


def _learn(counts: Counts, signal: str) -> tuple[np.ndarray, np.ndarray]:
    """The typical log share and its variance, by age and location. Medians keep a one-off restatement out of it."""
    ages = _SETTLING_DAYS // counts.period
    final = counts.panel(signal)
    settled = [x for x in counts.vintages if x <= counts.cutoff - pd.Timedelta(days=_SETTLING_DAYS)]
    pairs = []
    for vintage in settled[-_VINTAGES:]:
        past = counts.known_at(vintage)
        if signal in past.signals:
            dates = pd.date_range(end=past.end, periods=ages, freq=f"{counts.period}D")[::-1]
            pairs.append(
                [x.reindex(index=dates, columns=final.columns).to_numpy() for x in (past.panel(signal), final)]
            )
    if len(pairs) < _FEWEST_VINTAGES:
        return np.zeros((0, len(counts.pool))), np.zeros((0, len(counts.pool)))
    first, last = np.moveaxis(np.array(pairs), 1, 0)
    known = (first > 0) & (last > 0)
    log_share = np.ma.masked_array(np.log(np.where(known, first, 1) / np.where(known, last, 1)), ~known)
    events = np.where(known, last, 0).sum(axis=0)
    trust = events / (events + _POOLING_EVENTS)

    def blend(own: np.ma.MaskedArray) -> np.ndarray:
        pooled = (trust * own.filled(0)).sum(axis=1, keepdims=True) / np.maximum(trust.sum(axis=1, keepdims=True), 1)
        return trust * own.filled(0) + (1 - trust) * pooled

    typical = blend(np.ma.median(log_share, axis=0))
    return typical, blend((1.5 * np.ma.median(np.abs(log_share - typical), axis=0)) ** 2)
