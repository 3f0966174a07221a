"""How numbers are shown, on the page, in LaTeX and in the terminal alike."""

import math
from collections.abc import Iterable

MISSING = "–"


def value(number: float | None) -> str:
    """An objective's value: four decimals as the papers print, or six digits where it is small."""
    if number is None or not math.isfinite(number):
        return MISSING
    if abs(number) >= 1 or number == 0:
        return f"{number + 0.0:.4f}"
    if abs(number) < 1e-6:
        return f"{number:.2e}"
    return f"{number:.{5 - math.floor(math.log10(abs(number)))}f}"


def size(number: float, decimals: int = 1) -> str:
    """The size of a unit, with more decimals if it would otherwise have fewer than three digits."""
    if number:
        decimals = max(decimals, min(2 - math.floor(math.log10(abs(number))), 3))
    return f"{number:.{decimals}f}"


def fixed(number: float, decimals: int) -> str:
    """With these decimals, and with no minus before a zero."""
    text = f"{number:.{decimals}f}"
    return text if float(text) else text.removeprefix("-")


def brief(number: float | None, digits: int = 3) -> str:
    if number is None or not math.isfinite(number):
        return MISSING
    if abs(number) >= 10**digits:
        return f"{number:,.0f}"
    return f"{number:#.{digits}g}".rstrip(".") if number else "0"


def gap(number: float | None, digits: int = 4) -> str:
    """Digits far below the certificate's tolerance are noise, and are not shown."""
    if number is None or not abs(number) < 0.01:
        return brief(number, digits)
    return f"{round(number, 5) + 0.0:.5f}"


def count(number: float | None) -> str:
    return MISSING if number is None or not math.isfinite(number) else f"{number:,.0f}"


def span(counts: Iterable[int]) -> str:
    least, *others = sorted(set(counts))
    return f"{least:,} to {others[-1]:,}" if others else f"{least:,}"


def percent(share: float | None, decimals: int = 2) -> str:
    return MISSING if share is None else f"{100 * share:.{decimals}f}"


def reduction(pct: float | None, decimals: int = 4) -> str:
    return MISSING if pct is None else fixed(pct, decimals)


def gap_range(low: float, high: float | None, digits: int = 4, is_absolute: bool = False) -> str:
    """A gap in an objective's unit may be tiny and still matter, so it keeps its digits."""
    shown = brief if is_absolute else gap
    if high is None or not math.isfinite(high):
        return f"{shown(low, digits)} or more"
    return " to ".join(dict.fromkeys([shown(low, digits), shown(high, digits)]))


def p_value(p: float | None) -> str:
    return f"{p:.1e}" if p is not None and p < 1e-3 else brief(p, 2)
