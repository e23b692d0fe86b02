"""Finding the locations that a user names."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence

from epivane.data.notes import some
from epivane.errors import InputError
from epivane.text import fold


def loose(name: object) -> str:
    """Equal for spellings that differ in case, accents, spacing or a code's leading zeros."""
    key = fold(name).replace(" ", "") or str(name)
    return key.lstrip("0") or "0" if key.isdigit() else key


def lookup(places: Sequence[str], aliases: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """From every exact or loose name to its location. A location's own name wins over another's alias."""
    found = {loose(alias): place for place in places for alias in aliases.get(place, ())}
    return found | {loose(place): place for place in places} | {place: place for place in places}


def find(wanted: str | Iterable[str], places: Sequence[str], aliases: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    names = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
    if not names:
        raise InputError(f"No location was chosen. Choose from {some(places, 8)}.")
    if set(names) <= set(places):
        return tuple(dict.fromkeys(names))
    known = lookup(places, aliases)
    for name in names:
        if name not in known and loose(name) not in known:
            key = loose(name)
            near = difflib.get_close_matches(key, known, 6, 0.7) + [each for each in known if key[:40] in each]
            hint = f"Did you mean {some(dict.fromkeys(known[each] for each in near), 4)}?" if near else ""
            raise InputError(f"There is no location {name!r}. {hint or f'The input has {some(places, 8)}.'}")
    return tuple(dict.fromkeys(known.get(name) or known[loose(name)] for name in names))
