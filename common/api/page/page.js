// Polls the fleet, draws it, and carries out what the operator asks. Names only ever become text.

import { Unauthorized, hasTicket, logIn, send, takeTicketFromLink } from "./api.js";
import { clock, explanation, mapTitle } from "./caption.js";
import { ContactMap } from "./map.js";
import { SIGNS, drawTiles, element } from "./tiles.js";
import { drawTimeline, duration, swatch } from "./timeline.js";

/** @typedef {import("./api.js").Status} Status */
/** @typedef {import("./api.js").History} History */

const POLL_MS = 250;
const SAMPLES_LIMIT = 2048;

/** @type {History} */
let past = { now_ms: 0, samples: [], faults: [], recoveries: [] };
let isPaused = false;

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const field = (id) => /** @type {HTMLInputElement} */ (byId(id));

const map = new ContactMap(byId("map"));

/** @param {string} text */
const notify = (text) => Object.assign(byId("notice"), { hidden: false, textContent: text });

/**
 * Shows what `action` throws.
 * @param {() => Promise<unknown>} action
 */
async function attempt(action) {
  byId("notice").hidden = true;
  try {
    await action();
  } catch (error) {
    notify(/** @type {Error} */ (error).message);
  }
}

/**
 * @param {string} id
 * @param {string} type
 * @param {(event: Event) => Promise<unknown>} action
 */
function on(id, type, action) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    attempt(() => action(event));
  });
}

/**
 * Leaves an unchanged list alone, since it may be open.
 * @param {string} id
 * @param {[string, string][]} choices each one's label and value
 */
function offer(id, choices) {
  const [select, chosen] = [field(id), field(id).value];
  if (select.dataset.choices === String(choices)) return;
  select.dataset.choices = String(choices);
  select.replaceChildren(...choices.map(([label, value]) => new Option(label, value, false, value === chosen)));
}

/** @param {Status} status */
function drawStatus(status) {
  const { protocol, n, ranked, leader, meetings, torn, skipped, rate, problem, agents } = status;
  const lead = leader === null ? `no leader: ${status.held_back}` : `${leader} leads`;
  const verdict = ranked ? `✓ Ranked, ${lead}` : `Not ranked${problem ? `: ${problem}` : ""}`;
  if (byId("verdict").textContent !== verdict) byId("verdict").textContent = verdict;
  byId("verdict").className = ranked ? "ranked" : "";
  isPaused = status.paused;
  const pace = typeof rate === "number" ? `${Number(rate.toPrecision(2))} / agent / s` : "full speed";
  // To the next 10 ms, so that a local network's jitter does not make the line flicker.
  const roundTrip = 10 * Math.ceil(Math.max(0, ...agents.map((agent) => agent.round_trip_ms || 0)) / 10);
  const isHealthy = ranked && agents.every((agent) => agent.reachable && agent.cannot_reach.length === 0);
  byId("facts").textContent = [
    protocol, `n = ${n}`, `${meetings.toLocaleString()} meetings`,
    !isHealthy && `${torn} torn · ${skipped} skipped`,
    isPaused ? "paused, so nothing is repaired" : pace,
    roundTrip > 0 && `round trips up to ${roundTrip} ms`,
    status.seen_by && `as ${status.seen_by} knows it, with when it last heard of each`,
  ].filter(Boolean).join(" · ");
  byId("pace").hidden = Boolean(status.seen_by);
  byId("pause").textContent = isPaused ? "Resume" : "Pause";
  drawTiles(byId("tiles"), agents);
  const names = ["all", "leader", "follower", ...agents.map((agent) => agent.name)];
  offer("targets", [
    ["its usual targets", "null"],
    ["half, at random", '{"fraction": 0.5}'],
    ...names.map((name) => /** @type {[string, string]} */ ([name, JSON.stringify({ agents: [name] })])),
  ]);
}

/**
 * @param {import("./api.js").ContactsView | null} view
 * @param {Status} status
 */
function drawContacts(view, status) {
  byId("contacts").hidden = !view;
  byId("fleet").classList.toggle("with-map", Boolean(view));
  if (!view) return;
  map.draw(view, status);
  byId("map-title").textContent = mapTitle(view);
  byId("clock").textContent = clock(view);
  byId("map-note").textContent = map.isLaidOut ? explanation(view, status.absent) : "Laying out the graph…";
}

/** Keeps the middle of what is shown where it is. */
async function zoom() {
  const pane = byId("map-window");
  const x = (pane.scrollLeft + pane.clientWidth / 2) / pane.scrollWidth;
  const y = (pane.scrollTop + pane.clientHeight / 2) / pane.scrollHeight;
  pane.style.setProperty("--zoom", field("zoom").value);
  map.sizeMarkers();
  pane.scrollTo(x * pane.scrollWidth - pane.clientWidth / 2, y * pane.scrollHeight - pane.clientHeight / 2);
}

function drawPast() {
  drawTimeline(byId("timeline"), past);
  byId("recoveries").replaceChildren(...[...past.recoveries].reverse().map((recovery) => {
    const { number, fault, n, seconds, meetings, parallel_time, leader_kept } = recovery;
    const cause = fault || (number === 1 ? "start" : "not injected");
    const cells = [cause, n, duration(seconds), meetings, parallel_time.toFixed(1), leader_kept ? "kept" : "new"];
    const row = element("tr", "");
    row.append(...cells.map((cell) => element("td", "", cell.toLocaleString())));
    return row;
  }));
}

async function look() {
  const last = past.samples[past.samples.length - 1];
  const since = last ? last.at_ms : 0;
  const status = JSON.parse(await send("v1/status"));
  const view = status.contacts ? JSON.parse(await send("v1/contacts")) : null;
  remember(JSON.parse(await send(`v1/history?since=${since}`)), since);
  byId("fleet").hidden = false;
  drawStatus(status);
  drawContacts(view, status);
  drawPast();
}

/**
 * @param {History} news
 * @param {number} since the time from which it has the samples
 */
function remember(news, since) {
  const kept = past.samples.filter((sample) => sample.at_ms < since);
  // The clock of a server that has restarted begins anew.
  const samples = news.now_ms < past.now_ms ? [] : [...kept, ...news.samples].slice(-SAMPLES_LIMIT);
  past = { ...news, samples };
}

/** One request at a time, and none from a tab that nobody sees. */
async function poll() {
  takeTicketFromLink();
  const start = performance.now();
  let took = 0;
  try {
    if (hasTicket() && !document.hidden) await look();
    took = performance.now() - start;
  } catch (error) {
    if (error instanceof Unauthorized) attempt(() => Promise.reject(error));
    Object.assign(byId("verdict"), { className: "", textContent: "No answer; this is the last that was seen" });
  }
  byId("login").hidden = hasTicket();
  if (!hasTicket()) {
    byId("fleet").hidden = true;
    byId("verdict").textContent = "Locked";
  }
  // Pausing for as long as the answers took leaves half of a narrow link to the fleet.
  setTimeout(poll, Math.max(POLL_MS, took));
}

/**
 * Lays out JSON without parsing it, which would round its 64-bit numbers.
 * @param {string} json
 */
function indented(json) {
  const marked = json.replace(/"(?:[^"\\]|\\.)*"|(\d{16,})/g, (text, digits) => (digits ? `"#${digits}"` : text));
  return JSON.stringify(JSON.parse(marked), null, 2).replace(/"#(\d{16,})"/g, "$1");
}

/** @param {Event} event a click, perhaps on an agent */
async function showMemory(event) {
  const button = /** @type {Element} */ (event.target).closest("button");
  if (!button || button.disabled) return;
  const name = String(button.dataset.name);
  byId("memory-text").textContent = indented(await send(`v1/agents/${encodeURIComponent(name)}/state`));
  byId("memory-title").textContent = `The memory of ${name}`;
  /** @type {HTMLDialogElement} */ (byId("memory")).showModal();
}

/** @param {object} change */
const steer = (change) => send("v1/pace", JSON.stringify(change));

on("login", "submit", () => logIn(field("key").value.trim()).finally(() => (field("key").value = "")));
on("pause", "click", () => steer({ paused: !isPaused }));
on("step", "click", () => steer({ step: 1 }));
on("rate", "change", () => steer({ rate: Number(field("rate").value) || field("rate").value }));
on("fault", "change", async () => (byId("state").hidden = field("fault").value !== "set"));
on("injection", "submit", async () => {
  const state = (!byId("state").hidden && field("state").value) || "null";
  const [fault, targets] = [JSON.stringify(field("fault").value), field("targets").value];
  const { unreached } = JSON.parse(await send("v1/inject", `{"fault": ${fault}, "targets": ${targets}, "state": ${state}}`));
  if (unreached.length > 0) notify(`Not in range, and so not reached: ${unreached.join(", ")}`);
});
on("tiles", "click", showMemory);
on("map", "click", showMemory);
on("zoom", "change", zoom);
// A wandering agent would be gone before the button is released, and the click would miss it.
byId("map").addEventListener("pointerdown", ({ target, pointerId }) => {
  const marker = /** @type {Element} */ (target).closest("button");
  if (marker) marker.setPointerCapture(pointerId);
});

byId("legend").append(
  ...["★ leader", "! duplicate rank", "× unreachable"].map((text) => element("span", "", text)),
  ...Object.entries(SIGNS).map(([phase, sign]) => element("span", phase, `${sign} ${phase}`)),
);
for (const phase of Object.keys(SIGNS)) {
  const entry = element("span", "", phase);
  entry.prepend(swatch(phase));
  byId("hatches").append(entry);
}
attempt(async () => {
  /** @type {string[]} */
  const faults = JSON.parse(await send("openapi.json")).components.schemas.Fault.enum;
  offer("fault", faults.map((fault) => [fault, fault]));
});
poll();
