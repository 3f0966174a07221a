// One hour's dispatch after the power flow: its objectives, its limits and its gap.
"use strict";

const CASE = JSON.parse(document.getElementById("case").textContent);
const solvePowerFlow = powerFlow(CASE);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// The results in engineering units, or null if the power flow has no solution.
function evaluate(period, kw) {
  const hour = CASE.hours[period];
  const power = [...hour.load];
  CASE.units.forEach(({ bus }, g) => (power[bus] = minus(power[bus], [kw[g] / CASE.baseKw, 0])));
  const solution = solvePowerFlow(power);
  if (!solution) return null;

  const readings = CASE.branches.map((branch, l) => readBranch(branch, solution, l));
  const grid = CASE.grids.map(({ bus }) => scaled(solution.gridPower(bus), CASE.baseKw));
  const flow = {
    solution,
    kw,
    grid,
    gridKw: sum(grid.map(([active]) => active)),
    voltages: CASE.buses.map((bus, n) => abs(bus.scale) * abs(solution.voltages[n])),
    loads: readings.map((reading) => reading.load),
    lossesKw: readings.map((reading) => reading.lossKw),
  };
  flow.purchases = hour.price * flow.gridKw * CASE.stepH;
  flow.maintenance = sum(CASE.units.map((unit, g) => unit.om * kw[g])) * CASE.stepH;
  flow.values = {
    cost: flow.purchases + flow.maintenance,
    losses: sum(flow.lossesKw) * CASE.stepH,
    co2: hour.emission * flow.gridKw * CASE.stepH,
  };
  const all = limits(flow);
  flow.limits = all;
  flow.worstExcess = all.reduce((most, x) => Math.max(most, x.excess / x.yardstick), -1);
  flow.violations = all.filter((x) => x.excess / x.yardstick > CASE.tolerance);
  flow.violationsPu = sum(all.map((x) => Math.max(x.excess, 0) / x.perUnit));
  return flow;
}

// The load is a line's amperes, or a transformer's percent, at the end where it is larger.
function readBranch(branch, { voltages, currents }, l) {
  const start = over(voltages[branch.from], branch.ratio);
  const end = voltages[branch.to];
  const sent = plus(currents[l], times(branch.endAdmittance, start));
  const received = minus(currents[l], times(branch.endAdmittance, end));
  const inSeries = branch.impedance[0] * squared(currents[l]);
  const toGround = branch.endAdmittance[0] * (squared(start) + squared(end));
  const load = Math.max(branch.fromWeight * abs(sent), branch.toWeight * abs(received));
  return { load: branch.loadUnit * load, lossKw: CASE.baseKw * (inSeries + toGround) };
}

// An excess is negative where there is headroom. The tolerance is a share of the yardstick.
function limits(flow) {
  const found = [];
  function between([least, most], value, kinds, element, yardstick, perUnit) {
    const add = (kind, excess) => found.push({ kind, element, excess, yardstick, perUnit });
    if (least !== null) add(kinds[0], least - value);
    if (most !== null) add(kinds[1], value - most);
  }
  const { peakKw, baseKw } = CASE;
  CASE.buses.forEach((bus, n) => {
    between(bus.limits, flow.voltages[n], ["voltage_min", "voltage_max"], bus.name, 1, 1);
  });
  CASE.branches.forEach(({ limit, kind, name, loadUnit }, l) => {
    between([null, limit], flow.loads[l], [null, kind], name, limit, loadUnit);
  });
  CASE.grids.forEach(({ bus, kw, kvar }, k) => {
    const [name, [active, reactive]] = [CASE.buses[bus].name, flow.grid[k]];
    between(kw, active, ["grid_min", "grid_max"], name, peakKw, baseKw);
    between(kvar, reactive, ["grid_kvar_min", "grid_kvar_max"], name, peakKw, baseKw);
  });
  const cap = [null, CASE.mostGenerationKw];
  between(cap, sum(flow.kw), [null, "total_generation"], "total generation", peakKw, baseKw);
  return found;
}

const isFeasible = (flow) => Boolean(flow) && !flow.violations.length;

// The powers with the fewest decimals that keep their verdict, here and in `pvgap check`.
// The unit `typed` is in the user's hands, so it keeps its digits.
function printedPowers(period, kw, verdict, typed) {
  const most = CASE.hours[period].availableKw;
  for (let decimals = 1; decimals < 15; decimals++) {
    const texts = kw.map((power, g) =>
      g === typed ? String(power) : power.toFixed(Math.max(decimals, most[g] < 100 ? 3 : 1)),
    );
    const read = texts.map(Number);
    const isInBox = read.every((power, g) => power - most[g] <= CASE.tolerance * CASE.peakKw);
    // A power above the available one is typed back in as the available one.
    const forms = [read, read.map((power, g) => Math.min(power, most[g]))];
    if (isInBox && forms.every((form) => isFeasible(evaluate(period, form)) === verdict))
      return texts;
  }
  return kw.map(String);
}

const fitness = (flow, objective, penalty) => flow.values[objective] + penalty * flow.violationsPu;

// The optimum of one hour. The hours do not depend on each other, so it is part of the day's.
function hourOptimum(period, objective) {
  const { kw, values, certified, unit } = CASE.objectives[objective];
  const hour = CASE.hours[period];
  const rate = { cost: hour.price, co2: hour.emission, losses: 1e-3 }[objective];
  // Beside what the peak demand is worth, a value this small cannot be told from zero.
  const zero = 1e-6 * Math.abs(rate) * CASE.peakKw * CASE.stepH + 1e-12;
  // The page gives no gap unless its own power flow confirms the optimum that pvgap stored.
  const flow = evaluate(period, kw[period]);
  const difference = flow ? Math.abs(flow.values[objective] - values[period]) : Infinity;
  const confirmed = difference <= zero + 1e-6 * Math.abs(values[period]) && !flow.violations.length;
  return { kw: kw[period], value: values[period], certified, confirmed, unit, zero };
}

// In percent, or in the objective's unit where the optimum is zero.
function gapTo(optimum, value) {
  const above = value - optimum.value;
  if (Math.abs(optimum.value) <= optimum.zero) return { gap: above, unit: optimum.unit };
  return { gap: (100 * above) / Math.abs(optimum.value), unit: "%" };
}
