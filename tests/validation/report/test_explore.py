"""The page of `pvgap explore`, in a real browser, against the Python power flow."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from browser import chromium, opened
from equipped import equipped_feeder
from support import cli, random_feeder, two_bus, two_bus_amperes

import pvgap
from cases import Bus, Generator, Grid, Line
from validation.reference.optimum import Optimum
from validation.report.explore import recording
from validation.report.explore.page import write_page

MARKUP = "</script><img src=x onerror=alert(1)>&amp;"
RESULTS = """([period, kw]) => {
    const { solution, ...flow } = evaluate(period, kw);
    return { ...flow, fitness: fitness(flow, "cost", 1000) };
}"""
# Whether each point, in shares of the axes, lies in the hatched region.
HATCHED = """(points) => {
    showMap(hourOptimum(state.period, state.objective));
    const { outside } = pixelsOf(slice.samples, state.penalty);
    const pixel = (share) => Math.min(Math.floor(share * PIXELS), PIXELS - 1);
    return points.map(([x, y]) => outside[pixel(1 - y) * PIXELS + pixel(x)] === 1);
}"""
TO_A_LIMIT = """(direction) => {
    const at = (share) => available().map((most, g) => share * direction[g] * most);
    let [low, high] = [0, 1];
    for (let step = 0; step < 22; step++) {
        if (isFeasible(evaluate(state.period, at((low + high) / 2)))) low = (low + high) / 2;
        else high = (low + high) / 2;
    }
    setUnits(at(low));
}"""


def with_all_equipment():
    case = equipped_feeder(3, meshed=True, batteries=[])
    main, local, twin = (replace(unit, max_loading_percent=150) for unit in case.transformers)
    units = [Generator(g.name, g.bus, g.rated_kw, g.availability, 0.01) for g in case.generators]
    return replace(
        case,
        buses=[replace(bus, v_min_pu=0.85, v_max_pu=1.15) for bus in case.buses],
        lines=[replace(line, imax_a=4 * line.imax_a) for line in case.lines],
        transformers=[main, local, replace(twin, shift_degree=local.shift_degree)],
        generators=units,
        max_total_generation_kw=200,
        grid=replace(case.grid, min_kw=-2000, max_kw=3000, min_kvar=-3000, max_kvar=3000),
        other_grids=[replace(case.other_grids[0], min_kw=-2000)],
    )


def two_hours_of(name):
    """Night and noon, which is quicker than the whole day."""
    case = pvgap.load_case(name)
    units = [replace(unit, availability=(0, unit.availability[11])) for unit in case.generators]
    return replace(case, generators=units, demand_pu=(case.demand_pu[0], case.demand_pu[11]))


CASES = {
    "dc": lambda: two_hours_of("dc33"),
    "ac": lambda: two_hours_of("ac33"),
    "meshed dc": lambda: random_feeder(1, "dc", loops=3),
    "equipped": with_all_equipment,
    "classroom": lambda: pvgap.load_case("classroom"),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    @cache
    def write(name):
        case, path = CASES[name](), tmp_path_factory.mktemp("explore") / "page.html"
        write_page(case, path)
        return case, path

    return write


def flow_of(case, kw):
    return pvgap.flow(case, kw, layout="hours-in-columns")


def number(page, selector):
    return float(re.search(r"-?[\d.]+", page.inner_text(selector).replace("−", "-"))[0])


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_are_those_of_the_power_flow(browser, written, name):
    case, path = written(name)
    kw = case.upper_kw * np.random.default_rng(0).uniform(0.5, 1, case.upper_kw.shape)
    flow, fitness = flow_of(case, kw), pvgap.problem(case, "cost")(kw[case.decisions])
    with opened(browser, path) as page:
        hours = [page.evaluate(RESULTS, [h, kw[:, h].tolist()]) for h in range(case.periods)]

    def close(found, expected):
        np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-8, atol=1e-8)

    close([hour["voltages"] for hour in hours], flow.voltage_pu)
    close([hour["loads"] for hour in hours], [*flow.current_a, *flow.transformer_loading_pct])
    close([hour["grid"] for hour in hours], [flow.each_grid_kw, flow.each_grid_kvar])
    for objective in case.objectives:
        close([hour["values"][objective] for hour in hours], flow.by_hour(objective))
    close(sum(hour["fitness"] for hour in hours), fitness)
    violations = {
        (found["kind"], found["element"], h): found["excess"]
        for h, hour in enumerate(hours, 1)
        for found in hour["violations"]
    }
    assert violations and violations == pytest.approx({v[:3]: v.excess for v in flow.violations})


@pytest.mark.parametrize("name", ["dc", "ac"])
def test_the_optimum_has_no_gap_in_any_hour(browser, written, name):
    case, path = written(name)
    with opened(browser, path) as page:
        for objective in case.objectives:
            page.select_option("#objective", objective)
            best = pvgap.solve(case, objective).flow.by_hour(objective)
            for hour, value in enumerate(best, 1):
                page.fill("#hour", str(hour))
                page.dispatch_event("#to-optimum", "click")
                assert page.inner_text("#status") == "Feasible"
                assert page.inner_text("#gap").startswith("0.000 ")
                assert number(page, "#value") == pytest.approx(value, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("width", [360, 1280])
def test_a_slider_moves_the_verdict_and_the_pictures(browser, written, width):
    case, path = written("dc")
    with opened(browser, path, width) as page:
        before = page.inner_html("#voltages"), number(page, "#gap")
        slider = page.locator("#unit-0")
        slider.click(position={"x": 0.3 * slider.bounding_box()["width"], "y": 10})
        kw = float(slider.input_value())
        value = flow_of(case, [[0, kw], [0, 0], [0, 0]]).by_hour("cost")[1]
        best = pvgap.solve(case, "cost").flow.by_hour("cost")[1]
        assert kw > 100 and page.inner_html("#voltages") != before[0]
        assert before[1] > number(page, "#gap") == pytest.approx(100 * (value / best - 1), abs=1e-3)

        page.click("#all-sun")
        violated = [v for v in flow_of(case, case.upper_kw).violations if v.hour == 2]
        assert (page.inner_text("#status"), page.inner_text("#gap")) == ("Infeasible", "none")
        assert page.locator("#violations li").count() == len(violated)
        assert page.locator(".findings").evaluate("list => list.scrollHeight <= list.clientHeight")
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("name", ["dc", "equipped"])
def test_both_sides_of_each_equation_agree(browser, written, name):
    case, path = written(name)

    def numbers(equation):
        text = page.inner_text(f"[data-equation={equation}]").replace("−", "-")
        return [float(found) for found in re.findall(r"-?\d[\d.]*", text)], text

    def calculated(text):
        return page.evaluate(re.sub("[A-Za-zΩ]", "", text).replace("×", "*").replace("²", "**2"))

    with opened(browser, path) as page:
        page.click("#all-sun")
        for k in range(0, len(case.lines), 1 + len(case.lines) // 6):
            page.select_option("#bus", index=k)
            page.select_option("#branch", index=k)
            for equation in ["balance"] + ["reactive_balance"] * (case.kind == "ac"):
                supply, taken = numbers(equation)[1].split("; the lines take ")
                sides = [calculated(side) for side in f"{supply}={taken}".split("=")]
                assert sides == pytest.approx([sides[1]] * len(sides), abs=0.5)
                assert sides[1] == pytest.approx(sides[-1], abs=1e-4)
            watts, kw = map(calculated, numbers("line_losses")[1].split("="))
            assert watts == pytest.approx(1000 * kw, rel=2e-4, abs=1e-3)
            if case.kind == "dc":
                volts, ohms, amperes = numbers("ohm")[0]
                assert volts == pytest.approx(ohms * amperes, rel=2e-4)
            else:
                volts, r, real, x, imaginary = numbers("ohm_re")[0]
                error = 2e-4 * (abs(r * real) + abs(x * imaginary))
                assert volts == pytest.approx(r * real - x * imaginary, abs=error)


def test_the_lowest_fitness_leaves_the_optimum_at_the_exact_weight(browser, written):
    case, path = written("dc")
    best = pvgap.solve(case, "cost")
    with opened(browser, path) as page:
        page.click("#to-optimum")
        for factor, place in ((10, "in"), (0.9, "outside"), (1.1, "in")):
            page.evaluate("w => change({ ownPenalty: w })", factor * best.least_exact_penalty)
            # The old map stays in view for a moment, and its sentence may be the same.
            for _ in range(500):
                if page.evaluate("slice.penalty === state.penalty"):
                    break
                page.wait_for_timeout(20)
            page.get_by_text(f"The cross lies {place} the feasible region").wait_for(timeout=10_000)
            is_at_optimum = np.abs(page.evaluate("map.lowestKw") - best.answer.kw[:, 1]).max() < 5
            assert is_at_optimum == (place == "in")
        page.fill("#penalty", "0")
        assert page.inner_text("#penalty-number") == "1"
        page.locator("#map-area").click(position={"x": 120, "y": 330})
        assert 0 < float(page.input_value("#unit-0")) < 400 < float(page.input_value("#unit-2"))


@pytest.mark.parametrize("name", ["dc", "ac"])
def test_the_map_hatches_what_is_infeasible_and_never_the_optimum(browser, written, name):
    case, path = written(name)
    most, rng = case.upper_kw[:2, 1], np.random.default_rng(0)
    with opened(browser, path) as page:
        page.click("#to-optimum")
        assert not page.evaluate(HATCHED, [(page.evaluate("state.kw")[:2] / most).tolist()])[0]
        for algorithm in ("vsa", "ssa"):
            page.select_option("#algorithm", algorithm)
            page.fill("#iteration", str(recording.ITERATIONS))
            *own, held = page.evaluate("state.kw")
            shares = np.vstack([own / most, rng.uniform(0, 0.7, (20, 2))]).tolist()
            for (x, y), is_hatched in zip(shares, page.evaluate(HATCHED, shares), strict=True):
                flow = flow_of(case, np.c_[[0, 0, 0], [x * most[0], y * most[1], held]])
                amperes = [found.excess for found in flow.violations if found.kind == "current"]
                assert not is_hatched if flow.feasible else is_hatched or max(amperes) < 1


@pytest.mark.parametrize("name", ["dc", "ac", "meshed dc"])
def test_what_the_page_prints_as_feasible_is_feasible_when_read_back(browser, written, name):
    case, path = written(name)
    period, rng = int(case.upper_kw.sum(axis=0).argmax()), np.random.default_rng(0)
    with opened(browser, path) as page:
        fields = page.locator(".slider [type=number]")
        for direction in [None, *rng.uniform(0.5, 1, (2, len(case.generators))).tolist()]:
            page.evaluate(TO_A_LIMIT, direction) if direction else page.click("#to-optimum")
            assert page.inner_text("#status") == "Feasible"
            printed = fields.evaluate_all("fields => fields.map((field) => field.value)")
            kw = np.zeros(case.upper_kw.shape)
            kw[:, period] = list(map(float, printed))
            assert flow_of(case, kw).feasible
            page.evaluate("texts => setUnits(texts.map(Number))", printed)
            assert page.inner_text("#status") == "Feasible"


def test_after_back_the_controls_show_the_dispatch_that_is_judged(browser, written):
    _, path = written("dc")
    page = browser.new_page()
    page.goto(path.as_uri())
    page.click("#all-sun")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(200)  # A browser restores its controls after the page has loaded.
    shown = page.locator(".slider input").evaluate_all("all => all.map((x) => x.valueAsNumber)")
    assert shown == pytest.approx(np.repeat(page.evaluate("state.kw"), 2), abs=0.1)
    assert page.inner_text("#status") == ("Infeasible" if any(shown) else "Feasible")
    page.close()


def test_the_students_dispatch_outlasts_the_night_and_a_run(browser, written):
    _, path = written("dc")
    with opened(browser, path) as page:
        page.fill("#unit-0", "500")
        for hour, kw in (("1", "0"), ("2", "500")):
            page.fill("#hour", hour)
            assert page.input_value("#unit-0") == kw
        page.click("#play")
        assert page.input_value("#unit-0") != "500"
        page.click("#to-own")
        assert page.input_value("#unit-0") == "500"
        page.locator("#feeder .bus").nth(16).click()
        assert page.inner_text("#picked").startswith("Bus 18: ")
        page.locator("#currents .bar").nth(13).click()
        assert page.inner_text("#picked").startswith("Line 14: ")


def test_the_recorded_runs_are_real_ones(browser, written):
    case, path = written("dc")
    sizes = {"population": recording.POPULATION, "iterations": recording.ITERATIONS}
    with opened(browser, path) as page:
        page.click("#play")
        page.get_by_text(re.compile("Iteration [1-9]")).wait_for(timeout=10_000)
        for algorithm in ("ssa", "vsa", "alo"):
            run = pvgap.search(case, "cost", algorithm, hourly=True, **sizes)
            page.select_option("#algorithm", algorithm)
            page.fill("#iteration", str(recording.ITERATIONS))
            assert page.locator("#map use[href='#candidate']").count() == recording.POPULATION
            assert page.evaluate("state.kw") == pytest.approx(run.dispatch.loc[2].tolist())


def test_runs_are_recorded_for_the_sunniest_hours_that_fit(monkeypatch):
    monkeypatch.setattr(recording, "MOST_UNIT_HOURS", 2)
    units = [Generator("a", "b", 40, (0.5, 0, 1)), Generator("c", "b", 40, (0.5, 0.2, 0))]
    case = two_bus(generators=[replace(units[0], rated_kw=50), units[1]], demand_pu=(1, 1, 1))
    ((period, runs),) = recording.recorded_runs(case, "losses", 1000).items()
    assert period == 2 and runs["vsa"]["bests"][-1]["kw"] == pytest.approx([50, 0])


def test_names_stay_text_and_a_zero_optimum_gets_an_absolute_gap(browser, tmp_path):
    case = two_bus(
        name=MARKUP,
        buses=[Bus("a"), Bus(MARKUP, 30)],
        lines=[Line(MARKUP, "a", MARKUP, 0.5, imax_a=31)],
        generators=[Generator(MARKUP, MARKUP, 80)],
        weight=365,
    )
    write_page(case, tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        page.select_option("#objective", "co2")
        assert page.inner_text("#gap") == f"{0.5 * two_bus_amperes(30):.3f} kg"
        page.click("#all-sun")
        page.click("summary")
        page.locator("#bus-rows td").first.wait_for()
        for place in ("h1", "#violations", "#bus-rows", "#branch-rows", "#sliders", "#bus"):
            assert MARKUP in page.text_content(place)
        assert page.locator("img").count() == 0
        assert "counts each period once" in page.inner_text(".controls")


def test_a_dispatch_without_a_solution_says_so(browser, tmp_path):
    case = two_bus(600, rated_kw=600, grid=Grid("a"))
    write_page(case, tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        assert page.inner_text("#violation-count") == "The power flow has no solution."
        assert page.inner_text("#gap") == "none"
        page.wait_for_selector("#map polyline", state="attached")


def test_a_doubtful_optimum_is_not_passed_off_as_certified(browser, folder, monkeypatch):
    monkeypatch.setattr(Optimum, "certified", False)
    assert "not certified" in cli("explore", "classroom", "--time-limit", 0).stderr
    path = folder / "explore.html"
    with opened(browser, path) as page:
        assert page.inner_text("#optimum-label") == "Best found, not certified"
        page.evaluate("CASE.objectives.cost.values[1] *= 0.999; redraw()")
        assert page.inner_text("#gap") == "none" and page.is_visible("#unconfirmed")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("dc27-storage", "batteries link the hours"),
        ("ieee33-var", "reactive power"),
        ("ieee33-invest", "asks for a plan"),
        ("ieee33", "no PV unit has power"),
    ],
)
def test_other_cases_are_refused(folder, name, reason):
    assert reason in cli("explore", name, code=2).stderr
    assert not list(folder.iterdir())


def test_a_long_horizon_and_another_kind_of_file_are_refused(folder):
    with pytest.raises(pvgap.InputError, match="169 periods, and the page takes 168"):
        write_page(two_bus(demand_pu=[1] * 169), folder / "page.html")
    assert "ends in .html" in cli("explore", "dc33", "--out", "case.toml", code=2).stderr
