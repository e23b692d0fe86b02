"""Models to and from TOML."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from epivane.errors import InputError
from epivane.models.catalogue import from_document
from epivane.models.model import Flow, Model
from epivane.models.schedules import value_text
from epivane.models.syntax import suggestion


class _FlowTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)
    source: str | None = Field(None, alias="from")
    to: str | None = None
    rate: str | float
    infection: bool = False
    name: str | None = None


class _ModelFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)
    name: str = ""
    description: str = ""
    compartments: list[str]
    flows: list[_FlowTable]
    parameters: dict[str, Any] = {}
    initial: dict[str, Any] = {}
    observe: dict[str, str] = {}
    fitting: dict[str, str | float] = {}
    population: float | None = None


def read_model(text: str, *, default_name: str = "model") -> Model:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}. Correct it there.") from None
    try:
        _ModelFile.model_validate(document)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the more useful complaint.
        raise InputError(_complaint(min(error.errors(), key=lambda x: x["type"] != "extra_forbidden"))) from None
    return from_document({"name": default_name} | document)


def _complaint(error: Mapping[str, Any]) -> str:
    path = error["loc"]
    in_flow = path[0] == "flows" and len(path) > 1
    place = f"Flow {path[1] + 1}" if in_flow else "The model"
    key = ".".join(map(str, path[2:3] if in_flow else path[:2]))
    if error["type"] == "extra_forbidden":
        fields = (_FlowTable if in_flow else _ModelFile).model_fields
        return f"{place} has an unknown key {key!r}. {suggestion(key, [x.alias or k for k, x in fields.items()])}"
    if error["type"] == "missing":
        return f"{place} has no {key!r}. Add it."
    if not key:
        return f'{place} is not a table. Write it as {{ from = "I", to = "R", rate = "gamma * I" }}.'
    return f"{place} has a bad {key!r}. {error['msg']}."


def write_model(model: Model) -> str:
    lines = [f"name = {_quoted(model.name)}"]
    if model.description:
        lines.append(f"description = {_quoted(model.description)}")
    if model.population is not None:
        lines.append(f"population = {_value(model.population)}")
    lines.append(f"compartments = [{', '.join(map(_quoted, model.compartments))}]")
    lines += ["flows = [", *(f"  {_flow(flow)}," for flow in model.flows), "]"]
    for table in ("parameters", "initial", "observe", "fitting"):
        if entries := getattr(model, table):
            lines += ["", f"[{table}]", *(f"{_key(name)} = {_value(x)}" for name, x in entries.items())]
    return "\n".join(lines) + "\n"


def _flow(flow: Flow) -> str:
    fields = {"from": flow.source, "to": flow.target, "rate": flow.rate, "name": flow.name}
    entries = [f"{key} = {_quoted(text)}" for key, text in fields.items() if text is not None]
    return "{ " + ", ".join(entries + ["infection = true"] * flow.infection) + " }"


def _value(value: Any) -> str:
    return value_text(value) if isinstance(value, float) else _quoted(value_text(value))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
