"""A file that `pandapower.to_json` or `to_excel` wrote, read as plain data.

pandapower's own loader imports the modules that a file names. Here those names are only compared.
"""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from cases.errors import refusal
from cases.tables import TableSource
from cases.tables.sheets import is_workbook, workbook_sheets
from cases.text import read_bytes, read_text

SHEETS = {"bus", "ext_grid"}  # They tell pandapower's workbooks from others.
CURE = "Write it with pandapower.to_json(net, FILE)."


def read_net(path: Path) -> dict[str, Any]:
    """The network's entries by name, with its tables as DataFrames."""
    data = read_bytes(path)
    return _read_workbook(path, data) if is_workbook(data) else _read_json(path)


def _read_workbook(path: Path, data: bytes) -> dict[str, Any]:
    names = {sheet.name for sheet in workbook_sheets(TableSource(path), data, most_rows=1)}
    if not names >= SHEETS:
        problem = "this workbook is not a pandapower network, and tables alone are not a case"
        raise refusal(path, problem, f"Run 'pvgap new {path.name}' to write a case file for it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles, which are not read.
            net = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0)
    except Exception as error:  # pandas lets every parser's error through.
        cure = "Write it with pandapower.to_excel(net, FILE)."
        raise refusal(path, f"the workbook cannot be read ({error})", cure) from error

    def settings(name: str) -> dict[str, Any]:
        table = net.pop(name, pd.DataFrame())
        rows = table.T if "parameter" in table else table  # Older versions write a column.
        return next(iter(rows.to_dict("records")), {})

    options, parameters = settings("user_pf_options"), settings("parameters")
    profiled = [name for name in net if name.endswith("_profiles")]
    profiles = {name.removesuffix("_profiles"): net.pop(name) for name in profiled}
    tables = {name: table.dropna(how="all") for name, table in net.items()}
    return parameters | tables | {"user_pf_options": options, "profiles": profiles}


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = json.loads(text)
        if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
            content = _inside(content)
        net = {key: _plain(value) for key, value in content.items()}
    except json.JSONDecodeError as error:
        raise refusal(path, f"this is not valid JSON: {error}", CURE) from error
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise refusal(path, "this is not a pandapower network", CURE) from error
    if not isinstance(net.get("bus"), pd.DataFrame):
        raise refusal(path, "this is not a pandapower network", CURE)
    return net


def _inside(wrapped: dict[str, Any]) -> Any:
    content = wrapped["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _plain(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value.get("_class") in ("DataFrame", "GeoDataFrame"):
        table = _inside(value)
        if value.get("orient", "split") == "split" and "columns" in table:
            return pd.DataFrame(table["data"], table["index"], table["columns"])
        return None if value["_class"] == "GeoDataFrame" else _by_columns(table, value)
    if value.get("_module") == "numpy" and isinstance(value.get("_object"), int | float):
        return value["_object"]
    return {key: _plain(item) for key, item in value.items()}


def _by_columns(table: dict[str, Any], wrapped: dict[str, Any]) -> pd.DataFrame:
    if wrapped.get("orient") != "columns":
        raise ValueError("a table in an unknown layout")
    return pd.DataFrame(table)
