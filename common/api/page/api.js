// The way to the fleet's API, and the shapes that it answers with.

/**
 * @typedef {{name: string, rank: number | null, phase: string, reachable: boolean, cannot_reach: string[],
 *   in_range?: boolean | null, heard_seconds_ago?: number | null, round_trip_ms?: number | null}} Agent
 * @typedef {{protocol: string, n: number, ranked: boolean, leader: string | null,
 *   held_back: string | null, meetings: number,
 *   torn: number, skipped: number, rate: number | string, paused: boolean, problem: string | null,
 *   contacts?: Contacts | null, seen_by?: string | null, absent: number, agents: Agent[]}} Status
 * @typedef {{kind: "shape" | "waypoint" | "graph" | "trace", shape?: string, file?: string,
 *   range?: number, read_with?: string[]}} Contacts
 * @typedef {[number, number]} Pair two agents, by their places in `ContactsView.agents`
 * @typedef {[number, number]} Point
 * @typedef {{contacts: Contacts, set_aside: boolean, agents: string[], edges: Pair[], edge_count: number,
 *   positions: Point[] | null, range: number | null, seconds: number | null, drawn: number,
 *   recent: Pair[]}} ContactsView
 * @typedef {{at_ms: number, n: number, ranks_held: number, phases: Record<string, number>}} Sample
 * @typedef {{at_ms: number, fault: string}} Fault
 * @typedef {{number: number, fault: string | null, n: number, seconds: number, meetings: number,
 *   parallel_time: number, leader_kept: boolean}} Recovery
 * @typedef {{now_ms: number, samples: Sample[], faults: Fault[], recoveries: Recovery[]}} History
 */

const STORED_TOKEN = "rollcall-token";
/** An answer is given up after this much silence. On a narrow link, the whole may take far longer. */
const SILENCE_MS = 30000;

export class Unauthorized extends Error {}

/** Moves a link's ticket out of the address bar, into storage that lasts as long as the tab. */
export function takeTicketFromLink() {
  const ticket = new URLSearchParams(location.hash.slice(1)).get("ticket");
  if (ticket) {
    sessionStorage.setItem(STORED_TOKEN, ticket);
    history.replaceState(null, "", location.pathname);
  }
}

/**
 * Trades the key for a ticket, so that the key is never stored.
 * @param {string} key
 */
export async function logIn(key) {
  sessionStorage.setItem(STORED_TOKEN, JSON.parse(await send("v1/tickets", "", key)).ticket);
}

export function hasTicket() {
  return sessionStorage.getItem(STORED_TOKEN) !== null;
}

/**
 * A GET, or with a body a POST. Both ways carry text, since JavaScript would round a state's numbers.
 * @param {string} path
 * @param {string} [body]
 * @param {string | null} [token]
 * @returns {Promise<string>}
 */
export async function send(path, body, token = sessionStorage.getItem(STORED_TOKEN)) {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), SILENCE_MS);
  const waitAnew = () => {
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), SILENCE_MS);
  };
  try {
    const method = body === undefined ? "GET" : "POST";
    const headers = { Authorization: `Bearer ${token}` };
    const response = await fetch(path, { method, headers, body, signal: abort.signal });
    const text = await readText(response, waitAnew);
    if (response.status === 401) {
      sessionStorage.removeItem(STORED_TOKEN);
      throw new Unauthorized("That is not this fleet's operator key, or the link has lapsed.");
    } else if (!response.ok) {
      throw new Error(JSON.parse(text).error);
    }
    return text;
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @param {Response} response
 * @param {() => void} onProgress called for each part that arrives
 */
async function readText({ body }, onProgress) {
  if (!body) return "";
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let text = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    onProgress();
    text += decoder.decode(part.value, { stream: true });
  }
  return text + decoder.decode();
}
