// The numbers beside the paper's equations. The page's HTML has the formulas, under these names.
"use strict";

const signed = (numbers) =>
  numbers
    .map((number, k) =>
      k ? `${number < 0 ? "−" : "+"} ${shown(Math.abs(number))}` : shown(number),
    )
    .join(" ");
const bracketed = (number) =>
  shown(number).startsWith("−") ? `(${shown(number)})` : shown(number);

function inRange([least, most], value, unit, yardstick, text = shown(value)) {
  if (least === null && most === null) return `${text} ${unit}, and there is no limit`;
  const sides = [
    least === null ? "" : `${brief(least)} ≤ `,
    most === null ? "" : ` ≤ ${brief(most)}`,
  ];
  const excess = Math.max((least ?? -Infinity) - value, value - (most ?? Infinity));
  return {
    text: `${sides[0]}${text}${sides[1]} ${unit}`,
    holds: excess / yardstick <= CASE.tolerance,
  };
}

// A line's current in amperes, and its end voltages in kV: those of one phase, if there are three.
function lineReadings(l, { solution: { voltages, currents } }) {
  const { from, to, ratio, ohm, impedance, loadUnit } = CASE.branches[l];
  const { scale } = CASE.buses[to];
  const baseKv = (loadUnit * abs(ohm)) / (abs(impedance) * squared(scale)) / 1000;
  const inKv = (voltage) => scaled(times(scale, voltage), baseKv);
  return {
    amperes: scaled(over(currents[l], conj(scale)), loadUnit),
    start: inKv(over(voltages[from], ratio)),
    end: inKv(voltages[to]),
  };
}
const PHASES = CASE.phases === 3 ? "3 × " : "";

// A transformer has no ohms here, so it shows its kilowatts.
function lossTerm(l, flow) {
  const { ohm } = CASE.branches[l];
  if (!ohm) return `${shown(flow.lossesKw[l])} kW`;
  return `${PHASES}${brief(ohm[0])} Ω × (${shown(abs(lineReadings(l, flow).amperes))} A)²`;
}

function objectiveNumbers({ period, objective, penalty }, flow) {
  const hour = CASE.hours[period];
  const length = `${brief(CASE.stepH)} h`;
  const energy = `${bracketed(flow.gridKw)} kW × ${length}`;
  const upkeep = CASE.units.map((unit, g) => `${brief(unit.om)} × ${shown(flow.kw[g])}`);
  const byLoss = [...flow.lossesKw.keys()].sort((a, b) => flow.lossesKw[b] - flow.lossesKw[a]);
  const largest = byLoss.slice(0, 3).map((l) => lossTerm(l, flow));
  const losesToEarth = CASE.branches.some(({ ohm, endAdmittance }) => ohm && endAdmittance[0]);
  const more = byLoss.length > largest.length || losesToEarth ? " + …" : "";
  const value = flow.values[objective];
  return {
    cost: `${signed([flow.purchases, flow.maintenance])} = ${shown(flow.values.cost)} USD`,
    purchases: `${brief(hour.price, 6)} USD/kWh × ${energy} = ${shown(flow.purchases)} USD`,
    maintenance: `(${upkeep.join(" + ")}) USD/h × ${length} = ${shown(flow.maintenance)} USD`,
    losses: `(${largest.join(" + ")}${more}) × ${length} = ${shown(sum(flow.lossesKw))} kW × ${length} = ${shown(flow.values.losses)} kWh`,
    co2: `${brief(hour.emission, 6)} kg/kWh × ${energy} = ${shown(flow.values.co2)} kg`,
    fitness: `${shown(value)} + ${brief(penalty, 3)} × ${shown(flow.violationsPu)} = ${shown(fitness(flow, objective, penalty))}`,
  };
}

// Each side of a balance is added up by itself, so the student sees that the two agree.
function busNumbers({ period, bus: n }, flow) {
  const bus = CASE.buses[n];
  const { voltages, currents } = flow.solution;
  // Each outflow has its power in per unit. That of a line also has its kV, amperes and ohms.
  const sent = [];
  CASE.branches.forEach(({ from, to, ratio, ohm }, l) => {
    if (from !== n && to !== n) return;
    const [sign, voltage] = from === n ? [1, over(voltages[n], ratio)] : [-1, voltages[n]];
    sent.push({ power: scaled(times(voltage, conj(currents[l])), sign) });
    if (!ohm) return;
    const { amperes, start, end } = lineReadings(l, flow);
    const [kv, other] = from === n ? [start, end] : [end, start];
    const volts = 1000 * (kv[0] - other[0]);
    Object.assign(sent[sent.length - 1], { kv, amperes: scaled(amperes, sign), volts, ohm });
  });
  if (abs(bus.admittance)) sent.push({ power: scaled(conj(bus.admittance), squared(voltages[n])) });
  const grid = flow.grid[CASE.grids.findIndex((grid) => grid.bus === n)] ?? ZERO;
  const pv = sum(flow.kw.filter((kw, g) => CASE.units[g].bus === n));
  const load = scaled(CASE.hours[period].load[n], CASE.baseKw);

  function outflow({ power, kv, amperes, volts, ohm }, part, unit) {
    if (!kv) return `${bracketed(CASE.baseKw * power[part])} ${unit}`;
    const product = (v, i) => `${bracketed(kv[v])} kV × ${bracketed(amperes[i])} A`;
    if (!CASE.isAc) return `${shown(kv[0])} kV × ${bracketed(volts)} V / ${brief(ohm[0])} Ω`;
    const terms = part ? [product(1, 0), product(0, 1)] : [product(0, 0), product(1, 1)];
    return `${PHASES}(${terms.join(part ? " − " : " + ")})`;
  }
  function balance(part, supplies, unit) {
    const left = `${signed(supplies)} − ${bracketed(load[part])}`;
    const right = sent.map(({ power }) => CASE.baseKw * power[part]);
    const sides = [sent.map((one) => outflow(one, part, unit)).join(" + "), signed(right)];
    if (right.length > 1) sides.push(shown(sum(right)));
    const supplied = shown(sum(supplies) - load[part]);
    return `${left} = ${supplied} ${unit}; the lines take ${sides.join(" = ")} ${unit}`;
  }
  const [re, im] = times(bus.scale, voltages[n]);
  const magnitude = fixed(flow.voltages[n], 5);
  return {
    balance: balance(0, [grid[0], pv], "kW"),
    reactive_balance: balance(1, [grid[1]], "kvar"),
    v_squared: `√(${bracketed(re)}² + ${bracketed(im)}²) = ${magnitude} pu`,
    voltage_limit: inRange(bus.limits, flow.voltages[n], "pu", 1, magnitude),
  };
}

// In volts, ohms and amperes. In a three-phase feeder, the volts are those of one phase.
function branchNumbers({ branch: l }, flow) {
  const branch = CASE.branches[l];
  const ampacity = inRange([null, branch.limit], flow.loads[l], branchUnit(branch), branch.limit);
  if (!branch.ohm) {
    const none = "Choose a line: the paper has no transformers.";
    return { ampacity, ohm: none, ohm_re: none, ohm_im: none, i_squared: none, line_losses: none };
  }
  const { amperes, start, end } = lineReadings(l, flow);
  const [re, im] = amperes;
  const volts = scaled(minus(start, end), 1000).map((part) => `${shown(part)} V`);
  const [r, x] = branch.ohm.map((ohm) => `${brief(ohm)} Ω`);
  const [iRe, iIm] = amperes.map((part) => `${bracketed(part)} A`);
  return {
    ampacity:
      CASE.isAc || !branch.limit
        ? ampacity
        : inRange([-branch.limit, branch.limit], re, "A", branch.limit),
    line_losses: `${lossTerm(l, flow)} = ${shown((CASE.phases * branch.ohm[0] * squared(amperes)) / 1000)} kW`,
    ohm: `${volts[0]} = ${r} × ${iRe}`,
    ohm_re: `${volts[0]} = ${r} × ${iRe} − ${x} × ${iIm}`,
    ohm_im: `${volts[1]} = ${r} × ${iIm} + ${x} × ${iRe}`,
    i_squared: `√(${bracketed(re)}² + ${bracketed(im)}²) = ${shown(abs([re, im]))} A`,
  };
}

function supplyNumbers({ period, bus, unit: g }, flow) {
  const k = Math.max(
    CASE.grids.findIndex((grid) => grid.bus === bus),
    0,
  );
  const [available, { ratedKw }] = [CASE.hours[period].availableKw[g], CASE.units[g]];
  return {
    grid_limit: inRange(CASE.grids[k].kw, flow.grid[k][0], "kW", CASE.peakKw),
    reactive_limit: inRange(CASE.grids[k].kvar, flow.grid[k][1], "kvar", CASE.peakKw),
    pv_limit: inRange([0, available], flow.kw[g], "kW", CASE.peakKw),
    availability: `${brief(ratedKw)} kW × ${brief(available / ratedKw || 0)} = ${brief(available)} kW`,
    penetration_cap: inRange([null, CASE.mostGenerationKw], sum(flow.kw), "kW", CASE.peakKw),
  };
}

function fillEquations(state, flow) {
  const groups = flow ? [objectiveNumbers, busNumbers, branchNumbers, supplyNumbers] : [];
  const numbers = Object.assign({}, ...groups.map((group) => group(state, flow)));
  for (const cell of document.querySelectorAll("[data-equation]")) {
    const found = numbers[cell.dataset.equation] ?? "The power flow has no solution.";
    const isLimit = found.holds !== undefined;
    const text = isLimit ? `${found.text}: ${found.holds ? "holds" : "violated"}` : found;
    cell.textContent = text.replace(/([\d)]) (?=[A-ZΩ]|kV|kW|kvar|kg|pu|h\b)/g, "$1\u00a0");
    cell.classList.toggle("violated", isLimit && !found.holds);
  }
}
