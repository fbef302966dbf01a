// The phases over time as stacked bands, with the faults marked.

/** @typedef {import("./api.js").History} History */

/**
 * The strokes of each phase's hatching, in a square of 6.
 * @type {Record<string, string>}
 */
const HATCHES = {
  settled: "",
  collecting: "M0 3h6",
  unsettled: "M2 3h1.5",
  propagating: "M0 6L6 0",
  dormant: "M3 0v6",
};
const MARGIN = { top: 18, bottom: 18, left: 28 };
const FAULTS_SHOWN = 4;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, String(value)));
  node.append(...children);
  return node;
}

/** @param {string} phase */
export function swatch(phase) {
  return shape("svg", {}, shape("rect", { width: "100%", height: "100%", fill: `url(#${phase})` }));
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

/**
 * A recovery takes milliseconds and a quiet spell hours, so no step is drawn much longer than most.
 * @param {number[]} times ascending
 * @returns {Map<number, number>} each time's place, from 0 to 1
 */
function places(times) {
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  const median = [...gaps].sort((a, b) => a - b)[Math.floor((gaps.length - 1) / 2)];
  const widths = gaps.map((gap) => Math.min(gap, median * Math.max(3, gaps.length / 20)));
  const total = widths.reduce((sum, width) => sum + width, 0) || 1;
  let sum = 0;
  return new Map(times.map((time, index) => [time, (sum += widths[index - 1] || 0) / total]));
}

/**
 * @param {Element} svg
 * @param {History} history
 */
export function drawTimeline(svg, history) {
  const oldest = history.faults[history.faults.length - FAULTS_SHOWN - 1];
  const next = oldest && history.faults[history.faults.length - FAULTS_SHOWN];
  const samples = history.samples.filter((_, index, all) =>
    !next || index + 2 >= all.length || all[index + 2].at_ms >= next.at_ms);
  if (samples.length === 0) return;
  const faults = history.faults.filter((fault) => fault.at_ms >= samples[0].at_ms);
  const times = [...samples, ...faults].map((event) => event.at_ms).concat(history.now_ms);
  const place = places([...new Set(times)].sort((a, b) => a - b));

  const { width, height } = svg.getBoundingClientRect();
  const most = Math.max(...samples.map((sample) => sample.n));
  /** @param {number} time */
  const x = (time) => MARGIN.left + (place.get(time) || 0) * (width - MARGIN.left);
  /** @param {number} count */
  const y = (count) => height - MARGIN.bottom - (count / most) * (height - MARGIN.top - MARGIN.bottom);
  /** @param {(sample: import("./api.js").Sample) => number} count */
  const steps = (count) =>
    `M${MARGIN.left} ${y(count(samples[0]))}${samples.map((s) => `H${x(s.at_ms)}V${y(count(s))}`).join("")}H${width}`;

  const phases = Object.keys(HATCHES);
  const patterns = phases.map((id) =>
    shape("pattern", { id, class: id, width: 6, height: 6, patternUnits: "userSpaceOnUse" },
      shape("rect", { width: 6, height: 6 }), shape("path", { d: HATCHES[id] })));
  const bands = phases.map((phase, index) => {
    const top = steps((s) => phases.slice(0, index + 1).reduce((sum, p) => sum + (s.phases[p] || 0), 0));
    return shape("path", { d: `${top}V${y(0)}H${MARGIN.left}Z`, fill: `url(#${phase})` });
  });
  const marks = faults.flatMap(({ at_ms, fault }, index) => {
    const [at, end] = [x(at_ms), faults[index + 1] ? x(faults[index + 1].at_ms) : width];
    const label = end - at > 7 * fault.length + 12 ? `▼ ${fault}` : "▼";
    return [
      shape("line", { x1: at, x2: at, y1: MARGIN.top - 4, y2: y(0) }),
      shape("text", { x: at - 4, y: 12, class: "fault" }, label, shape("title", {}, fault)),
    ];
  });
  const age = duration((history.now_ms - samples[0].at_ms) / 1000);
  svg.replaceChildren(
    shape("defs", {}, ...patterns),
    ...bands.reverse(),
    shape("path", { d: steps((sample) => sample.ranks_held), class: "held" }),
    ...marks,
    ...[0, most].map((count) => shape("text", { x: MARGIN.left - 5, y: y(count) + 4, "text-anchor": "end" }, `${count}`)),
    shape("text", { x: MARGIN.left, y: height - 3 }, `${age} ago`),
    shape("text", { x: width, y: height - 3, "text-anchor": "end" }, "now"),
  );
}
