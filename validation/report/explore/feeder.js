// Pictures of the feeder: the day, the one-line diagram, the voltages and the currents.
"use strict";

const NEAR_LIMIT = 0.95; // of a current limit
const NEAR_VOLTAGE_PU = 0.005;

function busState(n, flow) {
  const [least, most] = CASE.buses[n].limits;
  if (!flow || least === null) return "fine";
  const room = Math.min(flow.voltages[n] - least, most - flow.voltages[n]);
  return room < -CASE.tolerance ? "violated" : room < NEAR_VOLTAGE_PU ? "near" : "fine";
}

function gridState(bus, flow) {
  const isHere = ({ kind, element }) => kind.startsWith("grid") && element === bus.name;
  return flow?.violations.some(isHere) ? "violated" : "fine";
}

function branchState(l, flow) {
  const { limit } = CASE.branches[l];
  const share = flow && limit ? flow.loads[l] / limit : 0;
  return share > 1 + CASE.tolerance ? "violated" : share > NEAR_LIMIT ? "near" : "fine";
}

const branchWord = (branch) => (branch.kind === "current" ? "Line" : "Transformer");
// A line and a transformer may have the same name.
const branchName = (branch) => (branch.kind === "current" ? branch.name : `Tr. ${branch.name}`);
const branchUnit = (branch) => CASE.limitKinds[branch.kind][1];
const busText = (n, flow) =>
  `Bus ${CASE.buses[n].name}` + (flow ? `: ${fixed(flow.voltages[n], 4)} pu` : "");

function branchText(l, flow) {
  const branch = CASE.branches[l];
  const name = `${branchWord(branch)} ${branch.name}`;
  return flow ? `${name}: ${shown(flow.loads[l])} ${branchUnit(branch)}` : name;
}

// What stands under the diagram about the bus or the line that was chosen last.
function pickedText({ picked, period, bus: n, branch: l }, flow) {
  if (!picked) return "Click on a bus or a line to see its numbers, here and in the equations.";
  if (!flow) return "The power flow has no solution.";
  if (picked === "bus") {
    const { limits } = CASE.buses[n];
    const range = limits[0] === null ? "" : `, with limits of ${limits.join(" and ")} pu`;
    const load = CASE.baseKw * CASE.hours[period].load[n][0];
    const pv = sum(flow.kw.filter((kw, g) => CASE.units[g].bus === n));
    return `${busText(n, flow)}${range}. Its load is ${brief(load)} kW, and its PV ${brief(pv)} kW.`;
  }
  const branch = CASE.branches[l];
  const limit = branch.limit ? `, with a limit of ${brief(branch.limit)} ${branchUnit(branch)}` : "";
  const ends = `It joins the buses ${CASE.buses[branch.from].name} and ${CASE.buses[branch.to].name}`;
  const ohm = branch.ohm ? `, has R = ${brief(branch.ohm[0])} Ω,` : ",";
  return `${branchText(l, flow)}${limit}. ${ends}${ohm} and loses ${shown(flow.lossesKw[l])} kW.`;
}

// The column and row of each bus. The longest way on from a bus continues its row.
function treeLayout() {
  const children = CASE.buses.map(() => []);
  const length = CASE.buses.map(() => 0);
  for (const n of [...CASE.order].reverse()) {
    const { parent } = CASE.buses[n];
    if (parent < 0) continue;
    children[parent].push(n);
    length[parent] = Math.max(length[parent], length[n] + 1);
  }
  const places = [];
  // Buses are placed from right to left, so a row is free up to its leftmost column so far.
  const leftmost = [];
  function place(n, column, highestRow) {
    let row = highestRow;
    while (leftmost.slice(row).some((taken) => taken <= column + length[n])) row++;
    const chain = [n];
    for (let last = n; children[last].length; chain.push(last)) {
      last = children[last].sort((a, b) => length[b] - length[a])[0];
    }
    for (let above = highestRow; above <= row; above++) {
      leftmost[above] = Math.min(leftmost[above] ?? Infinity, column - 1);
    }
    chain.forEach((bus, k) => (places[bus] = { column: column + k, row }));
    for (const bus of chain.reverse()) {
      for (const child of children[bus].slice(1)) place(child, places[bus].column + 1, row + 1);
    }
  }
  for (const { bus } of CASE.grids) place(bus, 0, leftmost.length);
  return places;
}
const PLACES = treeLayout();

function drawFeeder(flow, pick, isPicked) {
  const columns = Math.max(...PLACES.map((place) => place.column));
  const rows = Math.max(...PLACES.map((place) => place.row));
  const rowHeight = Math.max(Math.min(50, 420 / (rows + 1)), 12);
  const { picture, width } = blank("feeder", rows * rowHeight + 58);
  const step = Math.min((width - 56) / Math.max(columns, 1), 150);
  const at = (n) => [28 + step * PLACES[n].column, 26 + rowHeight * PLACES[n].row];
  const radius = Math.max(Math.min(step / 4, rowHeight / 4, 6), 2);
  const add = (...parts) => picture.appendChild(svg(...parts));

  CASE.branches.forEach((branch, l) => {
    const ends = [at(branch.from), at(branch.to)].sort((a, b) => a[0] - b[0]);
    const [[x1, y1], [x2, y2]] = ends;
    const bend = `M${x1} ${y1}Q${(x1 + x2) / 2 + 12} ${(y1 + y2) / 2 + 24} ${x2} ${y2}`;
    const corner = `M${x1} ${y1}V${y2}H${x2}`;
    const share = flow && branch.limit ? Math.min(flow.loads[l] / branch.limit, 1.2) : 0.2;
    const kind = `branch ${branchState(l, flow)} ${branch.closesLoop ? "loop" : ""}`;
    const shape = {
      class: kind,
      d: branch.closesLoop ? bend : corner,
      "stroke-width": 1 + 4 * share,
    };
    // A thin line is hard to hit, so a wide one lies under it.
    const target = isPicked("branch", l) ? "target picked" : "target";
    const under = svg("path", { class: target, d: shape.d });
    const both = add("g", {}, under, svg("path", shape), svg("title", {}, branchText(l, flow)));
    both.onclick = () => pick({ branch: l });
  });
  const longest = Math.max(...CASE.buses.map((bus) => bus.name.length));
  const letters = Math.floor((step - 2) / 6.2);
  const hasRoom = rowHeight > 28 && letters >= Math.min(longest, 5);
  CASE.buses.forEach((bus, n) => {
    const [x, y] = at(n);
    const units = CASE.units.filter((unit) => unit.bus === n).map((unit) => unit.name);
    const title = svg("title", {}, [busText(n, flow), ...units].join(", "));
    if (isPicked("bus", n)) add("circle", { class: "picked", cx: x, cy: y, r: radius + 9 });
    if (units.length) add("circle", { class: "sun", cx: x, cy: y, r: radius + 5 });
    const square = {
      class: `grid ${gridState(bus, flow)}`,
      x: x - 7,
      y: y - 7,
      width: 14,
      height: 14,
    };
    const dot = { class: `bus ${busState(n, flow)}`, cx: x, cy: y, r: radius };
    const mark = bus.parent < 0 ? add("rect", square, title) : add("circle", dot, title);
    mark.onclick = () => pick({ bus: n });
    if (hasRoom || (units.length && CASE.units.length <= 8) || bus.parent < 0) {
      const name = shortened(bus.name, Math.max(letters, 5));
      add("text", { class: "middle halo", x, y: y - radius - 7 }, name);
    }
    if (units.length && CASE.units.length <= 8) {
      add(
        "text",
        { class: `unit halo ${x > width - 90 ? "end" : ""}`, x: x + 8, y: y + radius + 14 },
        shortened(units.join(", "), 10),
      );
    }
  });
}

// A limit as a line that steps from one element to the next. A null leaves a hole.
function limitLine({ add, px, py }, limits) {
  const dash = (limit, k) => (limit === null ? "" : `M${px(k - 0.5)} ${py(limit)}H${px(k + 0.5)}`);
  add("path", { class: "limit", d: limits.map(dash).join("") });
}

function drawVoltages(flow, pick, isPicked) {
  const real = CASE.buses.map((bus, n) => n).filter((n) => !CASE.buses[n].openEnd);
  // A limit far from 1 pu would flatten the chart.
  const inView = (limit) => (limit !== null && Math.abs(limit - 1) < 0.25 ? limit : null);
  const limits = [0, 1].map((side) => real.map((n) => inView(CASE.buses[n].limits[side])));
  const values = flow ? real.map((n) => flow.voltages[n]) : [];
  const all = [1, ...values, ...limits.flat().filter((limit) => limit !== null)];
  const y = { title: "Voltage (pu)", range: [Math.min(...all) - 0.01, Math.max(...all) + 0.01] };
  const axes = chart(
    "voltages",
    190,
    category(
      real.map((n) => CASE.buses[n].name),
      "Bus",
    ),
    y,
  );
  limits.forEach((side) => limitLine(axes, side));
  const r = Math.max(Math.min(axes.box.width / real.length / 2.5, 5), 1.5);
  values.forEach((voltage, k) => {
    const dot = {
      class: `bus ${busState(real[k], flow)}`,
      cx: axes.px(k),
      cy: axes.py(voltage),
      r,
    };
    if (isPicked("bus", real[k])) axes.add("circle", { ...dot, class: "picked", r: r + 5 });
    const title = svg("title", {}, busText(real[k], flow));
    axes.add("circle", dot, title).onclick = () => pick({ bus: real[k] });
  });
}

// In percent of the limit if every branch has one, and otherwise the lines' amperes.
function drawCurrents(flow, pick, isPicked) {
  const isRelative = CASE.branches.every((branch) => branch.limit);
  const branches = CASE.branches.filter((branch) => isRelative || branch.kind === "current");
  const inAxis = (load, branch) => (isRelative ? (100 * load) / branch.limit : load);
  const limits = branches.map((branch) => branch.limit && inAxis(branch.limit, branch));
  const values = flow ? branches.map((branch, l) => inAxis(flow.loads[l], branch)) : [];
  const title = isRelative ? "Current (% of limit)" : "Current (A)";
  const y = { title, range: [0, 1.1 * (Math.max(0, ...values, ...limits) || 1)] };
  const axes = chart("currents", 190, category(branches.map(branchName), "Line"), y);
  const width = Math.min((0.7 * axes.box.width) / branches.length, 40);
  values.forEach((value, l) => {
    const [x, top] = [axes.px(l) - width / 2, axes.py(value)];
    const bar = {
      class: `bar ${branchState(l, flow)}`,
      x,
      y: top,
      width,
      height: axes.py(0) - top,
    };
    const column = { x: x - 2, y: axes.box.top, width: width + 4, height: axes.box.height };
    if (isPicked("branch", l)) axes.add("rect", { class: "picked", ...column });
    axes.add("rect", bar, svg("title", {}, branchText(l, flow))).onclick = () =>
      pick({ branch: l });
  });
  limitLine(axes, limits);
}

const loadKw = (hour) => CASE.baseKw * sum(hour.load.map(([active]) => active));

// The available PV power as bars, and the load as a line, above the hour's slider.
function drawDay(period, pick) {
  const height = 40;
  const { picture, width } = blank("day", height);
  const [sun, load] = [CASE.hours.map((hour) => sum(hour.availableKw)), CASE.hours.map(loadKw)];
  const py = (kw) => height - ((height - 3) * Math.max(kw, 0)) / Math.max(...sun, ...load);
  const step = width / CASE.hours.length;
  sun.forEach((kw, h) => {
    const column = { x: h * step, y: 0, width: step, height };
    const bar = { class: "sun", x: (h + 0.1) * step, y: py(kw), width: 0.8 * step, height };
    const back = svg("rect", { class: h === period ? "now" : "other", ...column });
    picture.appendChild(svg("g", {}, back, svg("rect", bar))).onclick = () => pick(h);
  });
  const steps = load.map((kw, h) => `${h ? "L" : "M"}${h * step} ${py(kw)}h${step}`);
  picture.append(svg("path", { class: "load", d: steps.join("") }));
}

function fillTables(flow) {
  const row = (...cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  const buses = flow ? CASE.buses.map((bus, n) => row(bus.name, fixed(flow.voltages[n], 6))) : [];
  const branches = (flow ? CASE.branches : []).map((branch, l) => {
    const [load, unit] = [fixed(flow.loads[l], 4), branchUnit(branch)];
    const limit = branch.limit ? `${brief(branch.limit)} ${unit}` : "none";
    return row(branchName(branch), `${load} ${unit}`, limit, fixed(flow.lossesKw[l], 4));
  });
  byId("bus-rows").replaceChildren(...buses);
  byId("branch-rows").replaceChildren(...branches);
}
