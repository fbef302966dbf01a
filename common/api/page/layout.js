// Where the agents of a fixed graph go on the map, which is a square from 0 to 1.

/** @typedef {import("./api.js").Pair} Pair */
/** @typedef {import("./api.js").Point} Point */
/** @typedef {{points: Point[], spacing: number}} Layout `spacing` is the room between neighbours */

/** A step compares all pairs, so a large graph gets fewer steps. */
const COMPARISONS_LIMIT = 3e8;
const STEPS_LIMIT = 300;
/** The tab gets a turn after so much work. */
const SLICE_MS = 12;

/**
 * @param {string} shape
 * @param {number} n
 * @returns {Layout}
 */
export function shapeLayout(shape, n) {
  if (shape === "ring") return circle(n);
  if (shape === "star") {
    const { points, spacing } = circle(n - 1);
    return { points: [[0.5, 0.5], ...points], spacing };
  }
  // A long line turns at the map's edge, and runs back in the next row.
  const isLine = shape === "line";
  const columns = isLine ? Math.min(n, Math.max(8, Math.ceil(Math.sqrt(2 * n)))) : Math.ceil(Math.sqrt(n));
  const [rows, spacing] = [Math.ceil(n / columns), 1 / Math.max(columns - 1, 1)];
  const rowSpacing = isLine ? Math.min(2 * spacing, 1 / rows) : spacing;
  /** @type {Point[]} */
  const points = Array.from({ length: n }, (_, seat) => {
    const row = Math.floor(seat / columns);
    const column = isLine && row % 2 ? columns - 1 - (seat % columns) : seat % columns;
    return [0.5 + (column - (columns - 1) / 2) * spacing, 0.5 + (row - (rows - 1) / 2) * rowSpacing];
  });
  return { points, spacing };
}

/**
 * @param {number} n
 * @returns {Layout}
 */
function circle(n) {
  const angles = Array.from({ length: n }, (_, seat) => (2 * Math.PI * seat) / n);
  return { points: angles.map((a) => [0.5 + Math.sin(a) / 2, 0.5 - Math.cos(a) / 2]), spacing: Math.PI / n };
}

/**
 * Fruchterman and Reingold's forces. Nothing is random, so a graph always looks the same.
 * @param {number} n
 * @param {Pair[]} edges
 * @returns {Promise<Layout>}
 */
export async function forceLayout(n, edges) {
  /** @type {number[][]} */
  const neighbours = Array.from({ length: n }, () => []);
  for (const [a, b] of edges) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const [x, y] = firstGuess(neighbours);
  const steps = Math.min(STEPS_LIMIT, Math.ceil(COMPARISONS_LIMIT / n ** 2));
  const spacing = 0.6 / Math.sqrt(n);
  /**
   * @param {number} count
   * @param {(seat: number, progress: number) => void} move
   */
  const repeat = async (count, move) => {
    let sliceStart = performance.now();
    for (let turn = 0; turn < count * n; turn++) {
      move(turn % n, turn / (count * n));
      if (performance.now() - sliceStart < SLICE_MS) continue;
      await new Promise((resolve) => setTimeout(resolve));
      sliceStart = performance.now();
    }
  };
  await repeat(steps, (seat, progress) => followForces(x, y, seat, neighbours, 0.1 * (1 - progress)));
  [x, y].forEach(spread);
  await repeat(Math.ceil(steps / 4), (seat) => keepApart(x, y, seat, spacing));
  return { points: neighbours.map((_, seat) => [x[seat], y[seat]]), spacing };
}

/**
 * Each axis runs between two agents that are far apart, which leaves the forces little to untangle.
 * @param {number[][]} neighbours
 */
function firstGuess(neighbours) {
  let nearest = hops(neighbours, 0);
  const [left, right, top, bottom] = [0, 1, 2, 3].map((end) => {
    const from = hops(neighbours, nearest.reduce((far, count, seat) => (count > nearest[far] ? seat : far), 0));
    nearest = end === 0 ? from : nearest.map((count, seat) => Math.min(count, from[seat]));
    return from;
  });
  // The sine and cosine part agents that are equally far from all four.
  const x = Float64Array.from(left, (count, seat) => count - right[seat] + Math.sin(seat) / 2);
  const y = Float64Array.from(top, (count, seat) => count - bottom[seat] + Math.cos(seat) / 2);
  [x, y].forEach(spread);
  return [x, y];
}

/**
 * How far each agent is from `start`. Where edges were left out there may be no way, which gives -1.
 * @param {number[][]} neighbours
 * @param {number} start
 */
function hops(neighbours, start) {
  const counts = new Int32Array(neighbours.length).fill(-1);
  const queue = [start];
  counts[start] = 0;
  for (const seat of queue) {
    for (const next of neighbours[seat].filter((other) => counts[other] < 0)) {
      counts[next] = counts[seat] + 1;
      queue.push(next);
    }
  }
  return counts;
}

/**
 * @param {Float64Array} x
 * @param {Float64Array} y
 * @param {number} seat
 * @param {number[][]} neighbours
 * @param {number} reach the longest move
 */
function followForces(x, y, seat, neighbours, reach) {
  const n = x.length;
  const length = 0.4 / Math.sqrt(n);
  let [forceX, forceY] = [(0.5 - x[seat]) / 2, (0.5 - y[seat]) / 2];
  for (let other = 0; other < n; other++) {
    const dx = x[seat] - x[other];
    const dy = y[seat] - y[other];
    const push = (length * length) / (dx * dx + dy * dy + 1e-9);
    forceX += dx * push;
    forceY += dy * push;
  }
  for (const other of neighbours[seat]) {
    const [dx, dy] = [x[other] - x[seat], y[other] - y[seat]];
    // Weaker between agents with many edges, or a dense group would shrink to a point.
    const pull = Math.hypot(dx, dy) / length / Math.min(neighbours[seat].length, neighbours[other].length);
    forceX += dx * pull;
    forceY += dy * pull;
  }
  const share = Math.min(0.2, reach / (Math.hypot(forceX, forceY) + 1e-9));
  x[seat] += forceX * share;
  y[seat] += forceY * share;
}

/**
 * Fits an axis to the map, halfway to even steps, so that a few outliers do not take all the room.
 * @param {Float64Array} values
 */
function spread(values) {
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  const [low, high] = [values[order[0]], values[order[order.length - 1]]];
  order.forEach((seat, place) => {
    values[seat] = high > low ? ((values[seat] - low) / (high - low) + place / (order.length - 1)) / 2 : 0.5;
  });
}

/**
 * @param {Float64Array} x
 * @param {Float64Array} y
 * @param {number} seat
 * @param {number} spacing
 */
function keepApart(x, y, seat, spacing) {
  for (let other = 0; other < x.length; other++) {
    const dx = x[seat] - x[other];
    const dy = y[seat] - y[other];
    const distance = Math.sqrt(dx * dx + dy * dy);
    if (distance === 0 || distance >= spacing) continue;
    const share = (spacing - distance) / distance / 2;
    x[seat] = Math.min(1, Math.max(0, x[seat] + dx * share));
    y[seat] = Math.min(1, Math.max(0, y[seat] + dy * share));
  }
}
