// The page's state and its controls. Every control changes the state, and then the page is redrawn.
"use strict";

const FRAME_MS = 350;
const NO_PENALTY = -2; // The penalty's slider holds a power of ten, and its left end stands for 0.

const sunlight = CASE.hours.map((hour) => sum(hour.availableKw));
const state = {
  period: sunlight.indexOf(Math.max(...sunlight)),
  objective: byId("objective").value,
  // The student's own settings outlast a night, which has less power, and a recorded run.
  ownKw: CASE.units.map(() => 0),
  ownPenalty: CASE.objectives[byId("objective").value].penalty,
  kw: null, // These two are what the page shows.
  penalty: null,
  axes: [], // the units of the map
  bus: CASE.units[0].bus, // the bus, the branch and the unit of the equations
  branch: 0,
  unit: 0,
  picked: null, // "bus" or "branch", whichever was chosen last
  iteration: null, // of the recorded run, while one is shown
};
const available = () => CASE.hours[state.period].availableKw;
const recordedRun = () =>
  CASE.objectives[state.objective].runs[state.period]?.[byId("algorithm").value];
let player = null;
let map = null;
let mapTimer = null;

// A change by hand ends a recorded run, which belongs to one hour, objective and weight.
function change(changes) {
  stopPlaying();
  Object.assign(state, { iteration: null }, changes);
  redraw();
}

// A unit that is not given keeps its power. During a recorded run, that is the run's power.
function setUnits(kwByUnit) {
  const inBox = (kw, g) => Math.min(Math.max(kw, 0), available()[g]);
  const before = state.iteration === null ? state.ownKw : state.kw;
  change({ ownKw: before.map((kw, g) => (kwByUnit[g] == null ? kw : inBox(kwByUnit[g], g))) });
}

const setHour = (period) => change({ period });

function pick(changes) {
  const picked = ["bus", "branch"].find((name) => name in changes) ?? state.picked;
  Object.assign(state, changes, { picked });
  redraw();
}

const shownFrame = () =>
  state.iteration === null ? null : runFrame(recordedRun(), state.period, state.iteration);

function redraw() {
  // The sliders follow a run's best dispatch, so that the map is a cut through that point.
  const frame = shownFrame();
  state.kw = frame?.best.kw ?? state.ownKw.map((kw, g) => Math.min(kw, available()[g]));
  state.penalty = frame ? CASE.objectives[state.objective].penalty : state.ownPenalty;
  const flow = evaluate(state.period, state.kw);
  const optimum = hourOptimum(state.period, state.objective);
  const mapTop = byId("landscape").getBoundingClientRect().top;
  showControls(flow);
  showVerdict(flow, optimum);
  drawDay(state.period, setHour);
  const isPicked = (name, k) => state.picked === name && state[name] === k;
  for (const draw of [drawFeeder, drawVoltages, drawCurrents]) draw(flow, pick, isPicked);
  byId("picked").textContent = pickedText(state, flow);
  if (byId("tables").open) fillTables(flow);
  fillEquations(state, flow);
  // The list of violations above the map grows and shrinks. The map must stay under the pointer.
  if (byId("landscape").matches(":hover, :focus-within"))
    window.scrollBy(0, byId("landscape").getBoundingClientRect().top - mapTop);
  // A new map takes many power flows, so it waits until a slider that changes it has come to rest.
  clearTimeout(mapTimer);
  const isKnown = sliceKey(state) === slice.key && state.penalty === slice.penalty;
  if (isKnown || frame) showMap(optimum);
  else mapTimer = setTimeout(() => showMap(optimum), 80);
}

function showControls(flow) {
  const hour = CASE.hours[state.period];
  byId("hour").value = state.period + 1;
  byId("hour-number").textContent = state.period + 1;
  const powers = `Load ${brief(loadKw(hour), 4)} kW, sun ${brief(sunlight[state.period], 4)} kW`;
  byId("hour-facts").textContent = hour.scenario ? `${hour.scenario}. ${powers}` : powers;
  const typed = sliders.findIndex(({ field }) => field === document.activeElement);
  const texts = printedPowers(state.period, state.kw, isFeasible(flow), typed);
  sliders.forEach(({ slider, field }, g) => {
    slider.max = field.max = available()[g];
    slider.disabled = field.disabled = !available()[g];
    slider.value = state.kw[g];
    if (g !== typed || field.valueAsNumber !== state.kw[g]) field.value = texts[g];
  });
  const lit = CASE.units.map((unit, g) => g).filter((g) => available()[g] > 0);
  state.axes = [...new Set([...state.axes.filter((g) => lit.includes(g)), ...lit])].slice(0, 2);
  ["x-unit", "y-unit"].forEach((id, k) => {
    for (const option of byId(id).options) option.disabled = !lit.includes(Number(option.value));
    byId(id).value = state.axes[k];
  });
  byId("axes").hidden = byId("held").hidden = lit.length < 3;
  byId("plane-help").hidden = lit.length < 2;
  byId("curve-help").hidden = lit.length !== 1;
  byId("dark").hidden = lit.length > 0;
  byId("lit").hidden = lit.length === 0;
  byId("penalty").value = state.penalty ? Math.log10(state.penalty) : NO_PENALTY;
  byId("penalty-number").textContent = brief(state.penalty, 3);
  for (const name of ["bus", "branch", "unit"]) byId(name).value = state[name];
  showPlayer();
}

function showPlayer() {
  const { runs, penalty } = CASE.objectives[state.objective];
  const hours = Object.keys(runs).map((period) => Number(period) + 1);
  byId("play").disabled = byId("iteration").disabled = !recordedRun();
  byId("play").textContent = player ? "Pause" : "Play";
  byId("iteration").value = state.iteration ?? 0;
  let text = `The runs were recorded with a penalty weight of ${brief(penalty)}.`;
  if (!recordedRun()) text = `Runs were recorded only for these ${CASE.periodNoun}s: ${hours.join(", ")}.`;
  if (state.iteration !== null) {
    const evaluations = CASE.population * (state.iteration + 1);
    text = `Iteration ${state.iteration} of ${CASE.iterations}, after ${evaluations} evaluations.`;
  }
  byId("run-facts").textContent = text;
  byId("to-own").disabled = state.iteration === null;
  byId("value-label").textContent = state.iteration === null ? "Your value" : "The run's best";
  byId("ring-label").textContent = state.iteration === null ? "your dispatch" : "the run's best";
}

function showVerdict(flow, optimum) {
  const value = flow?.values[state.objective];
  const { gap, unit } = gapTo(optimum, value);
  byId("verdict").className = isFeasible(flow) ? "feasible" : "infeasible";
  byId("status").textContent = isFeasible(flow) ? "Feasible" : "Infeasible";
  byId("value").textContent = flow ? `${shown(value, 6)} ${optimum.unit}` : "none";
  byId("to-optimum").textContent = `Show the ${optimum.certified ? "optimum" : "best found"}`;
  byId("optimum-label").textContent = optimum.certified
    ? "Certified optimum"
    : "Best found, not certified";
  byId("optimum").textContent =
    `${Math.abs(optimum.value) <= optimum.zero ? 0 : shown(optimum.value, 6)} ${optimum.unit}`;
  byId("gap").textContent =
    isFeasible(flow) && optimum.confirmed ? `${fixed(gap, 3)} ${unit}` : "none";
  byId("unconfirmed").hidden = optimum.confirmed;

  const worstFirst = [...(flow?.violations ?? [])].sort(
    (a, b) => b.excess / b.yardstick - a.excess / a.yardstick,
  );
  const lines = worstFirst.map(({ kind, element, excess }) => {
    const [meaning, unit] = CASE.limitKinds[kind];
    return `The ${meaning} ${element} is violated by ${shown(excess, 4)} ${unit}.`;
  });
  const count =
    ["Every limit holds.", "One limit is violated."][lines.length] ??
    `${lines.length} limits are violated.`;
  byId("violation-count").textContent = flow ? count : "The power flow has no solution.";
  byId("violations").replaceChildren(...lines.map((line) => html("li", {}, line)));
}

function showMap(optimum) {
  if (!state.axes.length) return;
  map = drawMap(state, optimum, shownFrame()?.candidates ?? []);
  const { leastExactPenalty } = CASE.objectives[state.objective];
  const lowest = evaluate(state.period, map.lowestKw);
  const sentences = [];
  if (lowest) {
    const place =
      lowest.worstExcess > EDGE
        ? "outside the feasible region"
        : "in the feasible region, or at its edge";
    sentences.push(`The cross lies ${place}.`);
  }
  const share = state.axes.length > 1 ? slice.picture.feasibleShare : 1;
  byId("thin").textContent =
    share > 0.02
      ? ""
      : share > 0
        ? "Whatever is feasible in this cut lies in the thin strip or spot inside the red border."
        : "No dispatch in this cut is feasible.";
  if (leastExactPenalty) {
    sentences.push(
      `Below a weight of ${brief(leastExactPenalty, 3)}, a violation pays in at least one ${CASE.periodNoun}.`,
    );
  }
  byId("penalty-facts").textContent = sentences.join(" ");
}

const showIteration = (iteration) => pick({ iteration });

function stopPlaying() {
  clearTimeout(player);
  player = null;
}

function playFrom(iteration) {
  player = iteration < CASE.iterations ? setTimeout(() => playFrom(iteration + 1), FRAME_MS) : null;
  showIteration(iteration);
}

function moveOnMap(event) {
  const corner = byId("map").getBoundingClientRect();
  const shares = map.sharesAt(event.clientX - corner.left, event.clientY - corner.top);
  setUnits(Object.fromEntries(state.axes.map((g, k) => [g, shares[k] * available()[g]])));
}

const sliders = CASE.units.map((unit, g) => {
  const both = { min: 0, step: "any" };
  const slider = html("input", { type: "range", id: `unit-${g}`, ...both });
  const field = html("input", { type: "number", "aria-label": `${unit.name} in kW`, ...both });
  slider.oninput = () => setUnits({ [g]: slider.valueAsNumber });
  field.oninput = () =>
    Number.isFinite(field.valueAsNumber) && setUnits({ [g]: field.valueAsNumber });
  field.onblur = () => showControls(evaluate(state.period, state.kw));
  const label = html(
    "label",
    { for: slider.id, title: `At bus ${CASE.buses[unit.bus].name}` },
    unit.name,
  );
  byId("sliders").append(html("div", { class: "slider" }, label, slider, field, "kW"));
  return { slider, field };
});

const choices = (elements) => elements.map(({ name }, k) => html("option", { value: k }, name));
for (const [name, elements] of [
  ["bus", CASE.buses],
  ["branch", CASE.branches.map((branch) => ({ name: branchName(branch) }))],
  ["unit", CASE.units],
]) {
  byId(name).append(...choices(elements));
  byId(name).onchange = ({ target }) => pick({ [name]: Number(target.value) });
}
["x-unit", "y-unit"].forEach((id, k) => {
  byId(id).append(...choices(CASE.units));
  byId(id).onchange = ({ target }) => {
    const axes = [...state.axes];
    if (axes[1 - k] === Number(target.value)) axes.reverse();
    axes[k] = Number(target.value);
    pick({ axes });
  };
});

const largestPenalty = Math.max(...Object.values(CASE.objectives).map(({ penalty }) => penalty));
build(byId("penalty"), { min: NO_PENALTY, max: Math.log10(largestPenalty) + 1 }, []);
byId("penalty").oninput = ({ target }) =>
  change({
    ownPenalty:
      target.valueAsNumber > NO_PENALTY ? Number((10 ** target.valueAsNumber).toPrecision(3)) : 0,
  });
byId("hour").oninput = ({ target }) => setHour(target.valueAsNumber - 1);
byId("objective").onchange = ({ target }) => change({ objective: target.value });
byId("no-pv").onclick = () => setUnits(state.kw.map(() => 0));
byId("all-sun").onclick = () => setUnits(available());
byId("to-optimum").onclick = () => setUnits(CASE.objectives[state.objective].kw[state.period]);
byId("others-to-optimum").onclick = () => {
  const best = CASE.objectives[state.objective].kw[state.period];
  setUnits(best.map((kw, g) => (state.axes.includes(g) ? null : kw)));
};
byId("algorithm").onchange = byId("to-own").onclick = () => change({});
byId("iteration").oninput = ({ target }) => {
  stopPlaying();
  showIteration(target.valueAsNumber);
};
byId("play").onclick = () => {
  byId("map").scrollIntoView({ block: "nearest", behavior: "smooth" });
  if (player) change({ iteration: state.iteration });
  else
    playFrom(
      state.iteration === null || state.iteration === CASE.iterations ? 0 : state.iteration + 1,
    );
};
// A finger scrolls the page, so it moves the dispatch only by a tap. A mouse can also drag.
byId("map-area").onpointerup = (event) => event.button === 0 && moveOnMap(event);
byId("map-area").onpointermove = (event) =>
  event.pointerType === "mouse" && event.buttons === 1 && moveOnMap(event);
byId("tables").ontoggle = redraw;
byId("scale-colours").style.background = `linear-gradient(to right, ${BANDS.join(", ")})`;
// After Back, a browser would put the controls' old positions beside the new page's verdict.
for (const control of document.querySelectorAll("input, select")) control.autocomplete = "off";
window.onresize = window.onpageshow = redraw;
redraw();
