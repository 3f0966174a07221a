"""The assignment: a feeder for each variant's number, and the file that a student hands in."""

import hashlib
import os
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases import Case, Floats, Source, load_case, refusal
from cases.tables import write_csv
from pvgap.course.feeder import BASE_KW, Feeder
from validation.verdicts.replay import one_answer

# Each task's objective, and the largest gap in percent that earns its point.
TASKS = {"cost": ("cost", 0.01), "losses": ("losses", 0.01), "search": ("cost", 5.0)}
UNITS = ("pv1", "pv2", "pv3")
# Each unit stands in a part of the feeder of its own.
PV_BUSES = (range(7, 13), range(13, 19), range(26, 34))
LARGEST_VARIANT = 10**12  # A spreadsheet keeps every digit of such a number.


def variant(number: int) -> Case:
    """The feeder of this variant: dc33 with other loads, ampacities and PV units.

    Every variant is feasible without PV. No load grows by more than 30 %, which keeps the voltages
    above 0.9 pu, and each line can carry all the load behind it at 0.87 pu.
    """
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise refusal("the variant", f"it is {number!r}", "Give the number from your teacher.")
    if not 1 <= int(number) <= LARGEST_VARIANT:
        raise refusal("the variant", f"it is {number}", "Use a whole number from 1 to 10^12.")

    def drawn(what: str, choices: range) -> int:
        # A hash and whole numbers give the same feeder on every platform and with every numpy.
        digest = hashlib.sha256(f"{number} {what}".encode()).digest()
        return choices[int.from_bytes(digest[:8], "big") % len(choices)]

    case = load_case("dc33")
    loads = {
        bus.name: round(bus.load_kw) * drawn(f"load {bus.name}", range(70, 131)) // 100
        for bus in case.buses
    }
    behind, lines = dict(loads), []
    for line in reversed(case.lines):  # Each line of dc33 is listed after the one that feeds it.
        behind[line.from_bus] += behind[line.to_bus]
        percent = drawn(f"ampacity {line.name}", range(115, 161))
        amperes = behind[line.to_bus] * percent * 10 // round(1000 * case.base_kv)
        lines.append(replace(line, imax_a=max(20, amperes // 5 * 5 + 5)))
    units = [
        replace(
            unit,
            name=name,
            bus=str(drawn(f"bus {name}", buses)),
            rated_kw=drawn(f"rating {name}", range(1800, 3001, 100)),
        )
        for unit, name, buses in zip(case.generators, UNITS, PV_BUSES)
    ]
    return replace(
        case,
        name=f"variant-{number}",
        buses=tuple(replace(bus, load_kw=loads[bus.name]) for bus in case.buses),
        lines=tuple(reversed(lines)),
        generators=tuple(units),
        source=Source(f"Variant {number} of the course's assignment, drawn from dc33"),
    )


def hand_in(
    student: str, number: int, folder: str | os.PathLike[str] = ".", **answers: Any
) -> None:
    """Write the file variant-N.csv, with the answers to the tasks `cost`, `losses` and `search`.

    An answer is a solved model that began with `new_model`, or a dispatch in kW in any form that
    `pvgap.check` takes. A task whose answer is still the three dots is left out.
    """
    case = variant(number)
    for task in answers.keys() - TASKS.keys():
        raise refusal("hand_in", f"there is no task '{task}'", f"Use {', '.join(TASKS)}.")
    done = [task for task in TASKS if answers.get(task, ...) is not ...]
    if not done:
        print("No task is done yet, so no file was written.")
        return
    if not isinstance(student, str) or not student.strip():
        raise refusal("hand_in", "your name is missing", 'Give it in quotes, such as "Ana Ruiz".')
    tables = []
    for task in done:
        labels = {"student": student.strip(), "variant": number, "task": task}
        kw = _dispatch_kw(case, task, answers[task]).round(6) + 0.0
        powers = {f"{unit}_kw": row for unit, row in zip(UNITS, kw)}
        tables.append(pd.DataFrame(labels | {"hour": range(1, case.periods + 1)} | powers))
    path = Path(folder) / f"{case.name}.csv"
    write_csv(pd.concat(tables), path)
    print(f"Wrote {path}, with {len(done)} of {len(TASKS)} tasks: {', '.join(done)}.")


def _dispatch_kw(case: Case, task: str, answer: Any) -> Floats:
    if not hasattr(answer, "p_pv"):
        return one_answer(case, answer, None, None).kw
    if getattr(getattr(answer, "case", None), "fingerprint", None) != case.fingerprint:
        cure = "Begin it with new_model(case), where case is your variant."
        raise refusal(f"the task {task}", "the model is that of another feeder", cure)
    if not hasattr(answer, "P_d"):
        cure = "Give your own model, or this one's dispatch."
        raise refusal(f"the task {task}", "the model did not begin with new_model", cure)
    f = Feeder(case)
    powers = [[answer.p_pv[f.buses[row], hour].value for hour in f.hours] for row in f.pv_rows]
    if not any(map(any, powers)):
        raise refusal(f"the task {task}", "the model has no PV power", "Call solve(m) first.")
    return BASE_KW * np.nan_to_num(np.array(powers, float))
