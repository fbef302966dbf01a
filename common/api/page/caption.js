// The words around the map.

/** @typedef {import("./api.js").ContactsView} ContactsView */

/** @param {ContactsView} view */
export function mapTitle({ contacts }) {
  if (contacts.kind === "waypoint") return "Wandering agents";
  return contacts.kind === "shape" ? `Agents in a ${contacts.shape}` : `Contacts of ${contacts.file}`;
}

/**
 * The contacts' own time, if they have one: "0:04:20", "2 days 7:00:00".
 * @param {ContactsView} view
 */
export function clock({ seconds }) {
  if (seconds === null) return "";
  const [days, hours, ...rest] = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const time = [hours, ...rest.map((count) => String(count).padStart(2, "0"))].join(":");
  return `Their clock: ${days === 0 ? "" : days === 1 ? "1 day " : `${days} days `}${time}`;
}

/**
 * @param {ContactsView} view
 * @param {number} absent how many agents have not joined
 */
export function explanation({ contacts, set_aside, edges, edge_count, positions, seconds }, absent) {
  const hasClock = contacts.kind === "waypoint" || contacts.kind === "trace";
  const rangeFlag = (contacts.read_with || []).find((flag) => flag.startsWith("--range="));
  const range = rangeFlag ? rangeFlag.split("=")[1] : contacts.range;
  const [shown, all] = [edges.length, edge_count].map((count) => count.toLocaleString());
  return [
    set_aside && "Until the fleet is first ranked, anybody meets anybody.",
    positions && `Agents meet within ${range} m of each other, which the circles show.`,
    positions && contacts.kind === "trace" && "In a gap of its track, an agent stays where it was last seen.",
    edges.length > 0 && `A thin line joins two agents that ${hasClock ? "meet at some time" : "can meet"}.`,
    edges.length < edge_count && `Only ${shown} of ${all} edges are drawn.`,
    "A thick line is a meeting.",
    seconds !== null && "The clock restarts at each fault.",
    absent > 0 && `Absent, and marked –: ${absent.toLocaleString()}.`,
  ].filter(Boolean).join(" ");
}
