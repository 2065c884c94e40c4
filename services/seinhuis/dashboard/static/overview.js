// Every site at a glance: its diagram, what is out of the ordinary, and all alarms in one list.

import { AlarmList } from "./alarms.js";
import { drawingFor, session } from "./api.js";
import { Diagram } from "./diagram.js";
import { html, plural, redraw, setText } from "./dom.js";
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
    redraw(this.remarks, remarks, () => (remarks || []).filter(Boolean).map((it) => html("span", {}, it)));
  }

  unusual() {
    const found = TELLING.flatMap((look) =>
      Object.entries(this.drawing.items)
        .filter(
          ([id, item]) => item.look === look && ![item.values[0], "unknown"].includes(this.state.values[id]),
        )
        .map(([id]) => `${id} ${reading(id, this.drawing, this.state).words}`),
    );
    const silent = Object.keys(this.state.heard).filter((it) => !this.state.heard[it]);
    const all = [...silent.map((it) => `gateway ${it} not heard`), ...found];
    if (!all.length) return ["At rest"];
    return all.length > MAX_TOLD ? [...all.slice(0, MAX_TOLD), `${all.length - MAX_TOLD} more`] : all;
  }
}

export class Overview {
  site = null;
  cards = new Map();
  alarms = new AlarmList({ withSites: true });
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
      sites.map((it) => it.site),
      () => [this.alarms.root, sites.map((it) => this.card(it.site).root)],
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
    this.alarms.root.dataset.mode = cards.some((it) => it.summary?.live || it.summary?.record)
      ? "live"
      : "stale";
    this.alarms.update(
      cards
        .filter((it) => it.state)
        .map(({ state, summary }) => ({ state, canAct: session.mayAct && Boolean(summary?.live) })),
    );
  }
}
