"""Published results, or anyone's claims, against the optimum."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from cases import Case, builtin_names, load_case
from cases.answer_readers.claims import Claim, published_claims
from nlp_model import SolverError
from powerflow import Flow, Replay
from powerflow.violations import describe_violations
from validation.defaults import TIME_LIMIT_S
from validation.reference import stored
from validation.reference.certificate import CERTIFICATE_TOLERANCE, gross_value
from validation.reference.infeasibility import InfeasibleCase
from validation.reference.optimum import Optimum
from validation.verdicts.verdict import Verdict, reference_for

# Two power flow programs agree to this share, on one feeder whose data are rounded differently.
SAME_FEEDER = 2e-4
VERDICTS = ("suboptimal", "optimal", "inconclusive", "impossible")


class ClaimReplay:
    """The power flow of what a claim prints, and how much its rounded digits leave open.

    A printed size stands for every size that rounds to it, so it has a range of values.
    """

    def __init__(self, claim: Claim, replay: Replay) -> None:
        self.claim, self.replay = claim, replay
        self.flow = replay(claim.answer)
        self.value = self.flow.value(claim.objective)

    @cached_property
    def _rounded_flows(self) -> list[tuple[Flow, ...]]:
        return [tuple(map(self.replay, pair)) for pair in self.claim.roundings()]

    @cached_property
    def allowance(self) -> float:
        """How far the value can move when every printed number moves within its rounding.

        The slopes add up. For a convex quadratic, the curvatures add up to at most the square of
        the sum of their roots, however the numbers interact.
        """
        slopes, roots = 0.0, 0.0
        for pair in self._rounded_flows:
            low, high = (flow.value(self.claim.objective) for flow in pair)
            if low is not None and high is not None and self.value is not None:
                slopes += abs(high - low) / 2
                roots += math.sqrt(abs((high + low) / 2 - self.value))
        return slopes + roots**2

    @cached_property
    def is_infeasible_by_rounding(self) -> bool:
        """Whether it exceeds limits, but each by no more than the rounding can explain."""
        if self.flow.feasible or self.value is None:
            return False
        excess = _excesses(self.flow)
        left = dict(excess)
        for pair in self._rounded_flows:
            ends = [_excesses(flow) for flow in pair]
            for limit, amount in excess.items():
                left[limit] -= max(0.0, *(amount - end.get(limit, 0.0) for end in ends))
        return all(amount <= 1e-9 * excess[limit] for limit, amount in left.items())

    @property
    def is_complete(self) -> bool:
        """Whether the claim prints the dispatch of everything that has one."""
        claim = self.claim
        has_devices = bool(claim.dispatch_kw) or not claim.case.decisions.any()
        return has_devices and not any(
            claim.case.group(unit.kind).lacks_dispatch(unit.site(), claim.case)
            for unit in claim.plan.units
        )


def _excesses(flow: Flow) -> dict[tuple[str, str, int], float]:
    return {(v.kind, v.element, v.hour): v.excess or 0.0 for v in flow.violations}


@dataclass(frozen=True)
class AuditedClaim:
    claim: Claim
    optimum: Optimum | None
    verdict: str
    replayed: Verdict | None = None  # It is there if the claim prints its dispatch or its plan.
    replays: bool | None = None  # It tells whether that replay gives the claimed value.
    notes: tuple[str, ...] = ()

    def to_record(self) -> dict[str, Any]:
        claim, optimum, replayed = self.claim, self.optimum, self.replayed
        return {
            "case": claim.case.name,
            "objective": claim.objective,
            "algorithm": claim.algorithm,
            "published": claim.value,
            "optimum": optimum and optimum.value,
            "gap_pct": optimum and optimum.gap(claim.value),
            "gap_range_pct": optimum and optimum.gap_range(claim.value),
            "verdict": self.verdict,
            "lower_bound": optimum and optimum.lower_bound,
            "certified": bool(optimum and optimum.certified),
            "reconstruction": bool(claim.case.source.reconstruction),
            "replayed_value": replayed and replayed.value,
            "replayed_feasible": replayed and replayed.feasible,
            "replayed_gap_pct": replayed and replayed.gap_pct,
            "replays": self.replays,
            "statistic": claim.statistic,
            "source": claim.source,
            "notes": list(self.notes),
        }


def audit(
    claims: Sequence[Claim],
    solver: str | None = None,
    time_limit: float = TIME_LIMIT_S,
    progress: Callable[[int, int], None] = lambda done, total: None,
    reference: stored.Folder | None = None,
) -> list[AuditedClaim]:
    """The claims in their order. Those about one problem are judged against one optimum.

    The optimum stored in `reference` must be that of one problem. The others are solved.
    """
    problems: dict[tuple[Case, str], list[int]] = {}
    for number, claim in enumerate(claims):
        problems.setdefault((claim.case, claim.objective), []).append(number)
    served = [key for key in problems if reference and stored.is_stored_for(reference, *key)]
    if reference and problems and not served:
        stored.load(reference, *next(iter(problems)))  # It refuses, and says what it holds.
    audited: dict[int, AuditedClaim] = {}
    for key, numbers in problems.items():
        progress(len(audited), len(claims))
        own, folder = [claims[k] for k in numbers], reference if key in served else None
        audited.update(zip(numbers, _audit_problem(own, solver, time_limit, folder)))
    progress(len(claims), len(claims))
    return [audited[number] for number in range(len(claims))]


def _audit_problem(
    claims: list[Claim], solver: str | None, time_limit: float, reference: stored.Folder | None
) -> Iterator[AuditedClaim]:
    case, objective = claims[0].case, claims[0].objective
    power_flow = Replay(case)
    replays = [ClaimReplay(claim, power_flow) if claim.answer else None for claim in claims]
    objections = list(map(_objection, claims))
    optimum, verdict, why = None, "inconclusive", ""
    try:
        if not all(objections):
            flows = [replay.flow for replay in replays if replay]
            optimum = reference_for(case, objective, flows, solver, time_limit, reference)
    except InfeasibleCase as infeasible:
        why = f"{case.title} has no known feasible answer. 'pvgap solve' says why."
        if infeasible.reason != "no_solution_found":
            verdict = "impossible"
    except SolverError as error:
        why = f"The optimum is unknown. {error}"
    for claim, replay, objection in zip(claims, replays, objections):
        if objection:
            yield _audited(claim, replay, None, "inconclusive", [objection])
        elif optimum is None:
            yield _audited(claim, replay, None, verdict, [why])
        else:
            its_verdict = verdict_on(claim, optimum, replay)
            notes = [*optimum.notes, *_notes_on_the_value(claim, optimum, its_verdict)]
            yield _audited(claim, replay, optimum, its_verdict, notes)


def _audited(
    claim: Claim,
    replay: ClaimReplay | None,
    optimum: Optimum | None,
    verdict: str,
    notes: list[str],
) -> AuditedClaim:
    is_out_of_reach = verdict == "impossible"
    if is_out_of_reach and claim.unexplained:
        verdict = "inconclusive"
        notes.append(
            f"A claim is out of reach in this case, but {', '.join(map(repr, claim.unexplained))} "
            "may state another problem. If not, pass --same-problem to call it impossible."
        )
    if replay is None:
        return AuditedClaim(claim, optimum, verdict, notes=tuple(notes))
    name, flow, replays = claim.algorithm or claim.place, replay.flow, None
    if not replay.is_complete:
        notes.append("Where a claim prints no dispatch, the replay leaves the devices idle.")
    else:
        # No rounding of a feasible plan leads to an impossible value.
        replays = _replays(claim, replay) and not (is_out_of_reach and flow.feasible)
        if replay.is_infeasible_by_rounding:
            notes.append(f"{name} exceeds a limit, but the rounding of its digits can explain it.")
        elif not flow.feasible:
            first, *others = describe_violations(claim.case, flow.violations)
            more = f", and {len(others)} more" if others else ""
            notes.append(f"{name} is infeasible: {first}{more}.")
    replayed = Verdict(flow, claim.objective, optimum)
    return AuditedClaim(claim, optimum, verdict, replayed, replays, tuple(notes))


def _replays(claim: Claim, replay: ClaimReplay) -> bool:
    if replay.value is None:
        return False
    size = abs(replay.value)
    margin = claim.rounding + _doubt(claim, size) + SAME_FEEDER * size
    difference = abs(claim.value - replay.value)
    return difference <= margin or difference <= margin + replay.allowance


def _notes_on_the_value(claim: Claim, optimum: Optimum, verdict: str) -> Iterator[str]:
    if verdict == "impossible":
        if claim.case.choices and claim.base_losses is None:
            yield (
                "Papers use several variants of each feeder. State the claim's base_losses, to "
                "check that it is about this one."
            )
    elif verdict == "suboptimal" and claim.value <= optimum.value + claim.rounding:
        yield (
            f"The digits of {claim.algorithm or claim.place} fit the optimum, but its replay shows "
            "that it is worse."
        )
    elif claim.value < optimum.value:
        yield (
            "Unless a claim is impossible, its negative gap is within the printed digits and the "
            "uncertainty of the data."
            if optimum.certified
            else "The gap is negative, since the claim lies under the best known value."
        )


def _objection(claim: Claim) -> str | None:
    """Why the claim cannot be compared with the optimum of its case, if there is a reason."""
    case = claim.case
    if not case.choices and not case.devices:
        base = Replay(case)().value(claim.objective)
        if base is not None and claim.value < (1 - SAME_FEEDER) * base - claim.rounding:
            return (
                f"{case.name} has nothing to decide, and the claim prints no plan. Say what it "
                "builds with a column sites, capacitors or reconfigure, or with --site N."
            )
    if (row := claim.base_row) and (ours := Replay(case)().value(row.objective)) is not None:
        margin = 2 * row.rounding + SAME_FEEDER * abs(ours) + _doubt(claim, abs(ours))
        if abs(row.value - ours) > margin:
            return (
                f"'{row.algorithm}' has the value {row.printed}, but the base case of {case.name} "
                f"has {ours:.6g}. So the table is about other data."
            )
    return _other_feeder(claim)


def _other_feeder(claim: Claim) -> str | None:
    """Says so, if the claim states base losses that are not the case's."""
    stated = claim.base_losses

    def matches(losses: float | None) -> bool:
        assert stated is not None
        return (
            losses is not None
            and abs(losses - stated) <= 2 * claim.base_rounding + SAME_FEEDER * stated
        )

    ours = None if stated is None else _base_losses(claim.case)
    if stated is None or matches(ours):
        return None
    found = [label for label, losses in _builtin_base_losses().items() if matches(losses)]
    return (
        f"The claim states base losses of {stated:g} kWh, but those of {claim.case.name} are "
        f"{'unknown' if ours is None else f'{ours:.6g} kWh'}. So it is about other data. "
        + (f"They match {' and '.join(found[:2])}." if found else "No built-in case matches them.")
    )


@cache
def _base_losses(case: Case) -> float | None:
    return Replay(case)().losses_kwh


@cache
def _builtin_base_losses() -> dict[str, float | None]:
    """Of each built-in case; then of each feeder that comes only with a day, at full load."""
    cases = [load_case(name) for name in builtin_names()]
    found = {case.name: _base_losses(case) for case in cases}
    for case in (case for case in cases if not case.circuit):
        grid = replace(case.grid, price_usd_per_kwh=None, co2_kg_per_kwh=None)
        losses = _base_losses(
            Case(
                case.name, case.kind, case.base_kv, case.buses, case.lines, grid, phases=case.phases
            )
        )
        if losses not in found.values():
            found[f"the feeder of {case.name} at full load"] = losses
    return found


def _doubt(claim: Claim, size: float) -> float:
    """How far the claim's data and ours may set two values of this size apart."""
    source = claim.case.source
    doubt = source.uncertainty_absolute + source.uncertainty_relative * size
    if claim.base_losses and (ours := _base_losses(claim.case)):
        # Data that differ this much in the base case may differ as much in the optimum.
        doubt += max(abs(claim.base_losses - ours) - claim.base_rounding, 0) / ours * size
    return doubt


def verdict_on(claim: Claim, optimum: Optimum, replay: ClaimReplay | None = None) -> str:
    accuracy = CERTIFICATE_TOLERANCE * gross_value(optimum.flow, optimum.objective)
    doubt = _doubt(claim, abs(optimum.value)) + accuracy
    margin = claim.rounding + doubt
    if optimum.lower_bound is not None and claim.value < optimum.lower_bound - margin:
        # Rounded sizes can pass a binding limit, and their value can then lie under the bound.
        if replay and replay.is_infeasible_by_rounding:
            margin += replay.allowance
        return "impossible" if claim.value < optimum.lower_bound - margin else "inconclusive"
    if claim.value > optimum.value + margin:
        return "suboptimal"
    if replay and replay.is_complete:
        # The printed plan can say more than the few digits of its value.
        is_valid = replay.flow.feasible or replay.is_infeasible_by_rounding
        if replay.value is None or not is_valid or not _replays(claim, replay):
            return "inconclusive"
        if claim.plan and replay.value > optimum.value + doubt + replay.allowance:
            return "suboptimal"
    matches = abs(claim.value - optimum.value) <= claim.rounding + accuracy
    # Agreement with the optimum of a guessed feeder shows nothing.
    is_known = optimum.certified and not claim.case.source.reconstruction
    return "optimal" if matches and is_known else "inconclusive"


def published_for(case: Case, objective: str) -> dict[str, Claim]:
    """The papers' results by algorithm, if this case poses their problem, under any name."""
    return {
        claim.algorithm: claim
        for claim in published_claims()
        if claim.objective == objective and claim.case.fingerprint == case.fingerprint
    }
