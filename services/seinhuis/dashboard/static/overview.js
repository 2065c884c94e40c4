// Every site at a glance: its diagram, what is out of the ordinary, and all alarms in one list.

import { AlarmList } from "./alarms.js";
import { drawingFor, session } from "./api.js";
import { Diagram } from "./diagram.js";
import { html, plural, redraw, setText } from "./dom.js";
import { LineList } from "./lines.js";
import { reading } from "./readings.js";
import { statusOf } from "./status.js";
import { showDetail } from "./viewport.js";

const TELLING = ["bridge", "knob", "key", "section", "route", "button"];
const MAX_TOLD = 8;
const PICTURE_HEIGHT = 220;

class SiteCard {
  state = null;
  summary = null;

  constructor(site) {
    this.title = html("h2", {}, site);
    this.badge = html("span", { class: "badge" });
    this.count = html("span");
    this.picture = html("div", { class: "fades" });
    this.remarks = html("p", { class: "remarks" });
    const head = html("header", {}, this.title, this.count, this.badge);
    this.root = html(
      "a",
      { class: "card site", href: `#/${site}`, "data-site": site },
      head,
      this.picture,
      this.remarks,
    );
  }

  async fetchDrawing() {
    this.fetching = true;
    const drawing = await drawingFor(this.state).catch(() => null);
    this.fetching = false;
    if (!drawing) return;
    this.drawing = drawing;
    const room = [this.picture.clientWidth || 600, PICTURE_HEIGHT];
    this.diagram = drawing.figures.length ? new Diagram(drawing, { interactive: false, room }) : null;
    this.picture.replaceChildren(this.diagram?.root ?? "");
    if (this.diagram) new ResizeObserver(() => showDetail(this.diagram.root)).observe(this.diagram.root);
    this.show();
  }

  show() {
    const { summary, state } = this;
    const drawn = state && this.drawing?.file === state.file;
    if (state && !drawn && !this.fetching && summary) this.fetchDrawing();
    const { mode, word, problem } = statusOf(summary);
    this.root.dataset.mode = mode;
    setText(this.badge, word);
    if (summary) {
      const { title, alarms, unacknowledged } = summary;
      setText(this.title, title);
      const words = `${unacknowledged ? "▲" : "△"} ${plural(alarms, "alarm")}`;
      redraw(
        this.count,
        words,
        () => alarms > 0 && html("span", { class: unacknowledged ? "count new" : "count" }, words),
      );
    }
    if (drawn && this.shownState !== state) this.diagram?.update(state);
    if (drawn) this.shownState = state;
    const remarks = mode !== "stale" ? drawn && this.unusual() : [problem && `Not live: ${problem}`];
    redraw(this.remarks, remarks, () =>
      (remarks || []).filter(Boolean).map((remark) => html("span", {}, remark)),
    );
  }

  unusual() {
    const found = TELLING.flatMap((look) =>
      Object.entries(this.drawing.items)
        .filter(
          ([id, item]) => item.look === look && ![item.values[0], "unknown"].includes(this.state.values[id]),
        )
        .map(([id]) => `${id} ${reading(id, this.drawing, this.state).words}`),
    );
    const silent = Object.keys(this.state.heard).filter((name) => !this.state.heard[name]);
    const all = [...silent.map((name) => `gateway ${name} not heard`), ...found];
    if (!all.length) return ["At rest"];
    return all.length > MAX_TOLD ? [...all.slice(0, MAX_TOLD), `${all.length - MAX_TOLD} more`] : all;
  }
}

export class Overview {
  site = null;
  cards = new Map();
  alarms = new AlarmList({ withSites: true });
  lines = new LineList();
  grid = html("div", { class: "sites" }, this.alarms.root);
  root = html("div", { class: "overview" }, html("h1", { class: "unseen" }, "All sites"), this.grid);

  card(site) {
    if (!this.cards.has(site)) this.cards.set(site, new SiteCard(site));
    return this.cards.get(site);
  }

  onState(state) {
    this.card(state.site).state = state;
  }

  onSites(sites) {
    redraw(
      this.grid,
      sites.map(({ site }) => site),
      () => [this.alarms.root, this.lines.root, sites.map(({ site }) => this.card(site).root)],
    );
    for (const summary of sites) this.card(summary.site).summary = summary;
    this.show();
  }

  onLost() {
    for (const card of this.cards.values()) card.summary = null;
    this.show();
  }

  show() {
    const cards = [...this.cards.values()];
    for (const card of cards) card.show();
    const drawn = cards.filter(({ drawing, state }) => drawing && drawing.file === state?.file);
    this.lines.update(
      drawn.map(({ drawing, state, summary }) => ({
        drawing,
        state,
        live: summary?.live || summary?.record,
      })),
    );
    this.alarms.root.dataset.mode = cards.some(({ summary }) => summary?.live || summary?.record)
      ? "live"
      : "stale";
    this.alarms.update(
      cards
        .filter(({ state }) => state)
        .map(({ state, summary }) => ({ state, canAct: session.mayAct && Boolean(summary?.live) })),
    );
  }
}
