// One tile for each agent.

/** @type {Record<string, string>} */
export const SIGNS = { settled: "", unsettled: "○", collecting: "…", propagating: "»", dormant: "z" };

/** Past this many agents, a tile has room for its rank and signs alone. */
const DENSE = 48;

/**
 * @param {string} tag
 * @param {string} className
 * @param {string} [text]
 */
export function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

/**
 * When the agent was last heard of: "near, 0 s ago", "3 min ago". Empty unless the fleet moves.
 * @param {import("./api.js").Agent} agent
 */
function lastHeard({ in_range, heard_seconds_ago: seconds }) {
  if (typeof seconds !== "number") return "";
  /** @type {[number, string][]} */
  const units = [[86400, "days"], [3600, "h"], [60, "min"]];
  const [unit, word] = units.find(([length]) => seconds >= 2 * length) || [1, "s"];
  return `${in_range ? "near, " : ""}${Math.floor(seconds / unit)} ${word} ago`;
}

/**
 * How each agent is shown, on its tile and on the map.
 * @param {import("./api.js").Agent[]} agents
 * @param {boolean} isSmall there is no room for the phase's name, so its sign follows the rank
 */
export function appearances(agents, isSmall) {
  /** @type {Map<number | null, number>} */
  const holders = new Map();
  agents.filter((agent) => agent.reachable)
    .forEach(({ rank }) => holders.set(rank, (holders.get(rank) || 0) + 1));

  return agents.map((agent) => {
    const [{ name, rank, phase, reachable }, heard] = [agent, lastHeard(agent)];
    const leads = reachable && rank === 1;
    const isShared = reachable && rank !== null && holders.get(rank) !== 1;
    const state = reachable ? phase : "unreachable";
    const marks = [state, leads ? "leader" : "", isShared ? "duplicate" : ""].filter(Boolean);
    const title = `${name}: rank ${rank || "none"}, ${marks.join(", ")}${heard && `, ${heard}`}`;
    const sign = !reachable ? "×" : isSmall || rank === null ? SIGNS[phase] : "";
    return { name, state: heard || state, marks, title, label: `${leads ? "★" : ""}${rank || ""}${isShared ? "!" : sign}` };
  });
}

/**
 * Tiles are reused, so that focus and a click under way outlast a redraw.
 * @param {HTMLElement} grid
 * @param {import("./api.js").Agent[]} agents
 */
export function drawTiles(grid, agents) {
  const isDense = grid.classList.toggle("dense", agents.length > DENSE);
  [...grid.children].slice(agents.length).forEach((tile) => tile.remove());
  appearances(agents, isDense).forEach(({ name, state, marks, title, label }, index) => {
    const tile = /** @type {HTMLElement} */ (grid.children[index] || grid.appendChild(element("button", "")));
    if (tile.title === title && tile.dataset.dense === String(isDense)) return;
    Object.assign(tile, { title, className: `tile ${marks.join(" ")}` });
    Object.assign(tile.dataset, { name, dense: isDense });
    tile.setAttribute("aria-label", title);
    tile.replaceChildren(element("span", "rank", label), element("span", "name", name), element("span", "state", state));
  });
}
