"""Where the data of a built-in case differ from what its paper prints, or are unconfirmed.

Each row of data/errata.csv names the fields of a case that it is about, and has their fingerprint.
An erratum about a feeder therefore follows it into a renamed copy, or a case with new units. It
does not appear for other data that have the same name.
"""

import csv
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from cases.case import Case


def fingerprint_of(record: dict[str, Any], fields: str) -> str:
    """The fingerprint of some fields of `Case.to_dict`, which are separated by spaces."""
    data = [record.get(field) for field in fields.split()]
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


@cache
def known_errata() -> list[dict[str, str]]:
    with (Path(__file__).parent / "data" / "errata.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def errata_of(case: Case) -> list[str]:
    """A sentence or two for each erratum that applies to the data of this case."""
    record, rows = case.to_dict(), known_errata()
    own = {fields: fingerprint_of(record, fields) for fields in {row["fields"] for row in rows}}
    return [row["text"] for row in rows if own[row["fields"]] in row["fingerprints"].split()]


def errata_notes(cases: Iterable[Case]) -> list[str]:
    """A paragraph for each set of errata, with the names of the cases that it applies to."""
    names: dict[str, dict[str, None]] = {}
    for case in dict.fromkeys(cases):
        names.setdefault(" ".join(errata_of(case)), {})[case.name] = None
    return [f"Errata of {', '.join(its)}: {text}" for text, its in names.items() if text]
