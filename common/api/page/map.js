// The agents at their places, with their edges or ranges and the latest meetings.

import { forceLayout, shapeLayout } from "./layout.js";
import { appearances, element } from "./tiles.js";
import { shape } from "./timeline.js";

/** @typedef {import("./api.js").ContactsView} ContactsView */
/** @typedef {import("./api.js").Pair} Pair */
/** @typedef {import("./api.js").Point} Point */
/** @typedef {import("./api.js").Status} Status */

/** More agents than this jump to their new places, since moving them in every frame is too slow. */
const GLIDING_LIMIT = 256;
const LONGEST_GLIDE_MS = 1000;
/** As long as `.meeting.past` takes to fade. */
const FADE_MS = 500;
/** An agent's diameter in pixels: at least, with room for its rank, with room for its name, at most. */
const SIZES = { least: 5, rank: 13, name: 30, most: 36 };

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export class ContactMap {
  /** @param {HTMLElement} area a square */
  constructor(area) {
    this.area = area;
    this.ranges = shape("path", { class: "ranges" });
    this.edges = shape("path", { class: "edges" });
    this.lines = shape("g", {});
    this.markers = element("div", "markers");
    area.append(shape("svg", { viewBox: "0 0 1 1", "aria-hidden": "true" }, this.ranges, this.edges, this.lines));
    area.append(this.markers);

    /** @type {ContactsView | null} */
    this.view = null;
    this.viewedAt = 0;
    /** What the layout was made from. */
    this.key = "";
    /** @type {Point[]} Empty while a layout is being worked out. */
    this.points = [];
    this.spacing = 1;
    /** @type {{pairs: Pair[], path: Element, pastSince: number}[]} Oldest first. */
    this.meetings = [];
    this.frame = 0;
  }

  get isLaidOut() {
    return this.points.length > 0;
  }

  /**
   * @param {ContactsView} view
   * @param {Status} status
   */
  draw(view, status) {
    const key = JSON.stringify([view.contacts, view.agents.length, view.edge_count, !view.positions]);
    // A fault begins the walk anew from other places, where the earlier meetings make no sense.
    const isNewWalk = view.positions && this.view && Number(view.seconds) < Number(this.view.seconds);
    const before = key === this.key && !isNewWalk ? this.view : null;
    const [now, then] = [performance.now(), this.viewedAt];
    Object.assign(this, { key, view, viewedAt: now });

    this.drawMarkers(view.agents, status.agents);
    this.noteMeetings(view, before, status.paused);
    if (!before) {
      this.layOut(view);
    } else if (view.positions) {
      const glides = !reducedMotion.matches && view.agents.length <= GLIDING_LIMIT;
      // A little longer than the last wait, so that a late answer does not make them halt.
      this.glide(view.positions, glides ? Math.min(1.2 * (now - then), LONGEST_GLIDE_MS) : 0);
    }
    this.drawMeetings();
    this.sizeMarkers();
  }

  /** @param {ContactsView} view */
  async layOut({ contacts, agents, edges, positions }) {
    const [key, n] = [this.key, agents.length];
    cancelAnimationFrame(this.frame);
    this.points = [];
    this.area.classList.add("pending");
    this.area.classList.toggle("wandering", positions !== null);
    const { points, spacing } = positions ? { points: positions, spacing: 0.45 / Math.sqrt(n) }
      : "file" in contacts ? await forceLayout(n, edges)
        : shapeLayout(contacts.shape || "ring", n);
    if (key !== this.key) return;
    this.spacing = spacing;
    this.place(points);
    this.edges.setAttribute("d", this.segments(edges));
    this.area.classList.remove("pending");
  }

  /**
   * Markers are reused, so that focus and a click under way outlast a redraw.
   * @param {string[]} names
   * @param {import("./api.js").Agent[]} agents those that have joined
   */
  drawMarkers(names, agents) {
    const present = new Map(appearances(agents, true).map((appearance) => [appearance.name, appearance]));
    const markers = /** @type {HTMLButtonElement[]} */ ([...this.markers.children]);
    markers.slice(names.length).forEach((marker) => marker.remove());
    names.forEach((name, seat) => {
      const { title, marks, label } = present.get(name) || { title: `${name}: absent`, marks: ["absent"], label: "–" };
      const marker = markers[seat] || this.markers.appendChild(element("button", ""));
      if (marker.title === title) return;
      Object.assign(marker, { title, className: `marker ${marks.join(" ")}`, disabled: !present.has(name) });
      marker.dataset.name = name;
      marker.setAttribute("aria-label", title);
      marker.replaceChildren(element("span", "rank", label), element("span", "name", name));
    });
  }

  sizeMarkers() {
    const room = Math.round(0.75 * this.spacing * this.area.clientWidth);
    const size = Math.min(SIZES.most, Math.max(SIZES.least, room));
    this.area.style.setProperty("--size", `${size}px`);
    this.area.classList.toggle("without-ranks", size < SIZES.rank);
    this.area.classList.toggle("without-names", size < SIZES.name);
  }

  /**
   * In a paused fleet the last meetings stay, so that a step can be studied.
   * @param {ContactsView} view
   * @param {ContactsView | null} before
   * @param {boolean} isPaused
   */
  noteMeetings({ drawn, recent }, before, isPaused) {
    const count = before ? Math.min(drawn - before.drawn, recent.length) : 0;
    const now = performance.now();
    this.meetings = this.meetings.filter(({ pastSince }) => before && now - pastSince < FADE_MS);
    for (const meetings of count > 0 || !isPaused ? this.meetings : []) {
      meetings.pastSince = Math.min(meetings.pastSince, now);
      meetings.path.classList.add("past");
    }
    if (count > 0) {
      const path = this.lines.appendChild(shape("path", { class: "meeting" }));
      this.meetings.push({ pairs: recent.slice(-count), path, pastSince: Infinity });
    }
    while (this.lines.children.length > this.meetings.length) this.lines.children[0].remove();
  }

  drawMeetings() {
    if (this.isLaidOut) this.meetings.forEach(({ pairs, path }) => path.setAttribute("d", this.segments(pairs)));
  }

  /**
   * @param {Point[]} goals
   * @param {number} durationMs
   */
  glide(goals, durationMs) {
    const [starts, startedAt] = [this.points, performance.now()];
    cancelAnimationFrame(this.frame);
    if (String(starts) === String(goals)) return;
    const step = () => {
      const share = (performance.now() - startedAt) / durationMs;
      /** @type {(start: Point, seat: number) => Point} */
      const between = ([x, y], seat) => [x + (goals[seat][0] - x) * share, y + (goals[seat][1] - y) * share];
      this.place(share < 1 ? starts.map(between) : goals);
      this.drawMeetings();
      if (share < 1) this.frame = requestAnimationFrame(step);
    };
    step();
  }

  /** @param {Point[]} points */
  place(points) {
    this.points = points;
    /** @type {HTMLElement[]} */ ([...this.markers.children]).forEach(({ style }, seat) => {
      Object.assign(style, { left: `${100 * points[seat][0]}%`, top: `${100 * points[seat][1]}%` });
    });
    // A range beyond the square's diagonal looks no different.
    const r = Math.min((this.view && this.view.range) || 0, 1.5);
    /** @param {Point} point */
    const circle = ([x, y]) => `M${x - r} ${y}a${r} ${r} 0 0 0 ${2 * r} 0a${r} ${r} 0 0 0 ${-2 * r} 0`;
    this.ranges.setAttribute("d", r > 0 ? points.map(circle).join("") : "");
  }

  /** @param {Pair[]} pairs */
  segments(pairs) {
    return pairs.map(([a, b]) => `M${this.points[a]}L${this.points[b]}`).join("");
  }
}
