// The fitness over the powers of two units, or as a curve if only one unit has power.
"use strict";

// From low to high fitness. Each colour covers about the same share of the map.
const BANDS = [
  "#f7fbf2",
  "#e3f2dc",
  "#cbe9c8",
  "#aedebb",
  "#8fd1bf",
  "#72c1c8",
  "#58aecd",
  "#4497c4",
  "#367db4",
  "#2f64a0",
];
const PIXELS = 360;
// A large feeder gets fewer power flows along each axis, so that the map stays quick.
const SAMPLES = Math.round(Math.min(Math.max(200 / Math.sqrt(CASE.buses.length), 15), 51));
// The search for the lowest fitness takes about as many power flows as the picture.
const GOLDEN = (Math.sqrt(5) - 1) / 2;
const GOLDEN_STEPS = Math.min(Math.max(SAMPLES, 22), 36);
// An excess below this share of a limit may come from the search's last step alone.
const EDGE = Math.max(30 * GOLDEN ** GOLDEN_STEPS, CASE.tolerance);
const mix = (a, b, share) => a + share * (b - a);
const steps = (count) => Array.from({ length: count }, (_, k) => k / (count - 1));

// The power flow's results with the units on the axes at these shares of their available power.
function sampleAt({ period, objective, kw, axes }, shares) {
  const moved = [...kw];
  axes.forEach((g, k) => (moved[g] = shares[k] * CASE.hours[period].availableKw[g]));
  const flow = evaluate(period, moved);
  if (!flow) return { shares, value: NaN, violations: NaN, excess: NaN };
  const { values, violationsPu, worstExcess, limits } = flow;
  const excess = worstExcess - CASE.tolerance;
  return { shares, value: values[objective], violations: violationsPu, excess, limits };
}
const sampleFitness = (sample, penalty) => sample.value + penalty * sample.violations;

// The samples depend on the units that are not on an axis, and not on the penalty weight.
const slice = { key: "" };
function sliceKey({ period, objective, axes, kw }) {
  return JSON.stringify([period, objective, axes, kw.filter((_, g) => !axes.includes(g))]);
}

function samplesOf(state) {
  const key = sliceKey(state);
  if (key !== slice.key) {
    const plane = () => steps(SAMPLES).flatMap((y) => steps(SAMPLES).map((x) => [x, y]));
    const points = state.axes.length > 1 ? plane() : steps(401).map((x) => [x]);
    Object.assign(slice, { key, penalty: null, samples: points.map((at) => sampleAt(state, at)) });
  }
  if (slice.penalty !== state.penalty) {
    Object.assign(slice, { penalty: state.penalty, lowest: lowestPoint(state), picture: null });
  }
  return slice;
}

// Golden-section search from 0 to 1. `find` gives the sample for a share, and `score` judges it.
function lowestAlong(find, score) {
  let [low, high] = [0, 1];
  let [left, right] = [find(1 - GOLDEN), find(GOLDEN)];
  for (let step = 0; step < GOLDEN_STEPS; step++) {
    if (score(left) < score(right)) {
      high = mix(low, high, GOLDEN);
      [left, right] = [find(mix(high, low, GOLDEN)), left];
    } else {
      low = mix(high, low, GOLDEN);
      [left, right] = [right, find(mix(low, high, GOLDEN))];
    }
  }
  return score(left) < score(right) ? left : right;
}

// The penalty makes a narrow valley along each limit, in which a search on a grid gets stuck.
// One line search inside another follows any valley. The samples help if there are several.
function lowestPoint(state) {
  const score = (sample) => sampleFitness(sample, state.penalty) || (sample.limits ? 0 : Infinity);
  const lowestAt = (x) =>
    state.axes.length > 1
      ? lowestAlong((y) => sampleAt(state, [x, y]), score)
      : sampleAt(state, [x]);
  const lower = (a, b) => (score(b) < score(a) ? b : a);
  // Along a valley that is almost level, the search can end a little beside the optimum.
  const { kw } = CASE.objectives[state.objective];
  const star = state.axes.map((g) => kw[state.period][g] / CASE.hours[state.period].availableKw[g]);
  return [...slice.samples, sampleAt(state, star)].reduce(lower, lowestAlong(lowestAt, score));
}

// The fitness at each pixel, row by row from the top, and whether the whole pixel is infeasible.
//
// Each limit is smooth, so it is interpolated by itself. The largest excess of all limits has
// corners, and to interpolate that would lose a feasible strip that lies between two samples.
function pixelsOf(samples, penalty) {
  const scores = new Float64Array(PIXELS ** 2).fill(NaN);
  const outside = new Uint8Array(PIXELS ** 2);
  const pixel = (SAMPLES - 1) / PIXELS;
  const firstPixel = (cell) => Math.ceil(cell / pixel - 0.5);
  const at = ([a, b, c, d], x, y) => mix(mix(a, b, x), mix(c, d, x), y);
  samples.forEach((sample, k) => {
    const [across, up] = [k % SAMPLES, Math.floor(k / SAMPLES)];
    if (Math.max(across, up) === SAMPLES - 1) return;
    const corners = [0, 1, SAMPLES, SAMPLES + 1].map((step) => samples[k + step]);
    if (!corners.every((corner) => corner.limits)) return;
    const values = corners.map((corner) => corner.value);
    const limits = [];
    sample.limits.forEach(({ yardstick, perUnit }, n) => {
      if (corners.every((corner) => corner.limits[n].excess <= 0)) return;
      const [a, b, c, d] = corners.map((corner) => corner.limits[n].excess);
      // The excess can be this much lower somewhere in a pixel than at its centre.
      const slack = (pixel * (Math.abs(b + d - a - c) + Math.abs(c + d - a - b))) / 4;
      limits.push({ excess: [a, b, c, d], most: slack + CASE.tolerance * yardstick, perUnit });
    });
    for (let row = firstPixel(up); row < firstPixel(up + 1); row++) {
      for (let column = firstPixel(across); column < firstPixel(across + 1); column++) {
        const [x, y] = [(column + 0.5) * pixel - across, (row + 0.5) * pixel - up];
        const place = (PIXELS - 1 - row) * PIXELS + column;
        scores[place] = at(values, x, y);
        for (const { excess, most, perUnit } of limits) {
          const here = at(excess, x, y);
          scores[place] += (penalty * Math.max(here, 0)) / perUnit;
          if (here > most) outside[place] = 1;
        }
      }
    }
  });
  return { scores, outside };
}

// The map as a picture. The border lies wholly outside, so that it hides no thin feasible strip.
function paint(samples, penalty) {
  const { scores, outside } = pixelsOf(samples, penalty);
  const sorted = samples
    .map((sample) => sampleFitness(sample, penalty))
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  const edges = BANDS.map(
    (_, k) => sorted[Math.floor(((k + 1) / BANDS.length) * (sorted.length - 1))],
  );
  const colours = BANDS.map((hex) => [1, 3, 5].map((k) => parseInt(hex.slice(k, k + 2), 16)));
  const isInside = (k) => outside[k] === 0 && !Number.isNaN(scores[k]);

  function colour(k) {
    if (Number.isNaN(scores[k])) return [120, 120, 120];
    if (outside[k]) {
      const [column, row] = [k % PIXELS, Math.floor(k / PIXELS)];
      const touches = (step) =>
        isInside(k + step * PIXELS) ||
        (isInside(k + step) && Math.floor((k + step) / PIXELS) === row);
      if ([-2, -1, 1, 2].some(touches)) return [176, 32, 24];
      if ((column + row) % 9 === 0) return [190, 70, 60];
    }
    let band = 0;
    while (band < BANDS.length - 1 && edges[band] < scores[k]) band++;
    return colours[band];
  }

  const canvas = html("canvas", { width: PIXELS, height: PIXELS });
  const image = new ImageData(PIXELS, PIXELS);
  image.data.fill(255);
  let inside = 0;
  for (let k = 0; k < PIXELS ** 2; k++) {
    image.data.set(colour(k), 4 * k);
    inside += isInside(k);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  const feasibleShare = inside / PIXELS ** 2;
  return { address: canvas.toDataURL(), highest: sorted[sorted.length - 1], feasibleShare };
}

// Each of these two draws its background, and returns the place of a dispatch in the picture.
function drawPlane(state, [x, y]) {
  const height = Math.min(widthFor("map") - 20, 440);
  const axes = chart("map", height, x, y);
  slice.picture ??= paint(slice.samples, state.penalty);
  const { left, top, width, height: tall } = axes.box;
  const area = { x: left, y: top, width, height: tall };
  axes.add("image", { ...area, href: slice.picture.address, preserveAspectRatio: "none" });
  axes.add("rect", { ...area, class: "frame" });
  const { highest } = slice.picture;
  byId("scale").hidden = highest === undefined;
  byId("scale-low").textContent = shown(sampleFitness(slice.lowest, state.penalty) || 0, 4);
  byId("scale-high").textContent = shown(highest ?? 0, 4);
  return { axes, place: (kw) => [axes.px(kw[state.axes[0]]), axes.py(kw[state.axes[1]])] };
}

function drawCurve(state, [x]) {
  const solved = slice.samples.filter((sample) => !Number.isNaN(sample.value));
  const values = solved.length ? solved.map((sample) => sample.value) : [0];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = high - low || 1;
  const y = { title: "Fitness", range: [low - 0.1 * span, high + 0.5 * span] };
  const axes = chart("map", 300, x, y);
  const along = (sample) => axes.px(sample.shares[0] * x.range[1]);
  const outside = slice.samples.filter((sample) => !(sample.excess <= 0));
  const strips = outside.map((sample) => `M${along(sample)} ${axes.box.top}v${axes.box.height}`);
  axes.add("path", { class: "outside", d: strips.join(""), "stroke-width": axes.box.width / 380 });
  // An inner picture cuts off the curve where the penalty lifts it out of the chart.
  const { left, top, width, height } = axes.box;
  const inside = axes.add("svg", {
    x: left,
    y: top,
    width,
    height,
    viewBox: `${left} ${top} ${width} ${height}`,
  });
  for (const [kind, weight] of [
    ["objective", 0],
    ["fitness", state.penalty],
  ]) {
    const points = solved.map(
      (sample) => `${along(sample)},${Math.max(axes.py(sampleFitness(sample, weight)), -1e5)}`,
    );
    inside.append(svg("polyline", { class: kind, points: points.join(" ") }));
  }
  byId("scale").hidden = true;
  function place(kw) {
    const flow = evaluate(state.period, kw);
    const score = flow ? fitness(flow, state.objective, state.penalty) : Infinity;
    return [axes.px(kw[state.axes[0]]), axes.py(Math.min(score, y.range[1]))];
  }
  return { axes, place };
}

// Returns the lowest point that was found, and a function from a pixel to the axes' shares.
function drawMap(state, optimum, candidates) {
  const available = CASE.hours[state.period].availableKw;
  const ranges = state.axes.map((g) => ({
    title: `${shortened(CASE.units[g].name, 30)} (kW)`,
    range: [0, available[g]],
  }));
  const { lowest } = samplesOf(state);
  const { axes, place } = (state.axes.length > 1 ? drawPlane : drawCurve)(state, ranges);
  const mark = (kind, kw) => {
    const [x, y] = place(kw);
    axes.add("use", { href: `#${kind}`, x, y });
  };
  candidates.forEach((kw) => mark("candidate", kw));
  mark("star", optimum.kw);
  const lowestKw = [...state.kw];
  state.axes.forEach((g, k) => (lowestKw[g] = lowest.shares[k] * available[g]));
  if (!Number.isNaN(lowest.value)) mark("cross", lowestKw);
  mark("ring", state.kw);
  const { left, top, width, height } = axes.box;
  return { lowestKw, sharesAt: (x, y) => [(x - left) / width, 1 - (y - top) / height] };
}

// One iteration of a recorded run: its candidates, and the best dispatch so far.
function runFrame(run, period, iteration) {
  const available = CASE.hours[period].availableKw;
  const bytes = atob(run.dots);
  const candidates = Array.from({ length: CASE.population }, (_, member) => {
    const start = (iteration * CASE.population + member) * available.length;
    return available.map((most, g) => (most * bytes.charCodeAt(start + g)) / 255);
  });
  return { candidates, best: run.bests.filter((best) => best.iteration <= iteration).pop() };
}
