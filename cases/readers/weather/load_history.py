"""A utility's load history, or one day's demand curve: a time and a load on each row."""

import pandas as pd

from cases.errors import Findings, refusal, suggestion
from cases.readers.weather.record import LoadOptions
from cases.readers.weather.stamps import ONE_HOUR, Stamps, read_stamps, time_columns
from cases.tables import TableSource, read_table
from cases.tables.numbers import is_number

LONGEST_RISE = 11 * ONE_HOUR  # A load can rise all morning, but not for longer.


def read_load_history(
    source: TableSource, options: LoadOptions, findings: Findings
) -> tuple[pd.Series, Stamps]:
    """The load in the file's unit, and what is known of its time stamps."""
    table = read_table(source, time_columns(options), findings)
    findings.raise_faults()
    stamps = read_stamps(table, options)
    loads = {
        table.label(k): k
        for k in table.unknown
        if k not in stamps.columns and any(map(is_number, table.cells_at(k)[:500]))
        if table.header[k]
    }
    name = options.column
    if name is not None and name not in loads:
        raise refusal(source.path, f"there is no column '{name}'", suggestion(name, loads))
    if name is None and len(loads) != 1:
        problem = f"the load could be {', '.join(loads)}" if loads else "no column holds numbers"
        raise refusal(source.path, problem, "Name it with --load-column.")
    name = name or next(iter(loads))
    load = pd.Series(table.measurements(loads[name]), stamps.moments)
    findings.raise_faults()

    readings = load.dropna().groupby(level=0).mean()
    span = readings.index.max() - readings.index.min()
    if options.is_running_total:
        # The energy between two readings is the mean power of the interval that the first opens.
        power = (readings.diff() / (readings.index.to_series().diff() / ONE_HOUR)).shift(-1)
        if is_short := span < 24 * ONE_HOUR:
            findings.note(str(source.path), "no reading ends the day, so its last load is repeated")
        return power.ffill() if is_short else power[:-1], stamps._replace(closes_interval=False)
    only_rises = readings.is_monotonic_increasing and readings.nunique() > 2
    if only_rises and span > LONGEST_RISE and options.is_running_total is None:
        problem = f"'{name}' never falls, so it may be the running total of a meter"
        cure = "If it is a load, pass --no-running-total. If it is a total, pass --running-total"
        raise refusal(source.path, problem, cure)
    return load, stamps
