// One site, live or in replay. Its parts are each handed the same `scene`: all that is on show just now.
//
// The diagram gets the screen, with the desk, the reasons and the alarms under it. The history, the lists and the
// demo's controls open beside it, one at a time.

import { hashOf, momentOf } from "./address.js";
import { AlarmList } from "./alarms.js";
import { drawingFor, get, newestOnly, session } from "./api.js";
import { Board } from "./board.js";
import { Chart } from "./chart.js";
import { Desk } from "./desk.js";
import { button, card, html, notify, redraw } from "./dom.js";
import { DraftBar } from "./draft.js";
import { Heading } from "./heading.js";
import { Inspector } from "./inspector.js";
import { Finder } from "./keyboard.js";
import { Panel } from "./panel.js";
import { Scrubber } from "./scrubber.js";
import { statusOf } from "./status.js";
import { Takeover } from "./takeover.js";
import { Timeline } from "./timeline.js";

const SIDES = { history: "History", lists: "Lists", training: "Training" };
const PRESENT = { version: null, at: null, find: null, chart: [] };

export class SiteView {
  summary = null; // null while there is no connection
  newest = null;
  past = null; // the state on show in a replay
  sought = null; // the version or time that `past` was fetched for
  drawing = null;

  constructor(address) {
    this.site = address.site;
    const change = (changes) => this.change(changes);
    const show = () => this.show();
    this.scrubber = new Scrubber((changes) => this.move(changes));
    this.takeover = new Takeover(this.site);
    this.alarms = new AlarmList({ withSites: false });
    this.desk = new Desk(show, (id) => this.find(id));
    this.inspector = new Inspector(change, this.takeover);
    this.chart = new Chart(change);
    this.timeline = new Timeline(change, () => this.scrubber.pause());
    this.finder = new Finder((id) => this.find(id));
    this.heading = new Heading(this.site, this.desk, () =>
      this.alarms.root.scrollIntoView({ block: "nearest" }),
    );
    this.board = new Board(() => {
      this.drawn = null;
      this.show();
    });
    this.draft = new DraftBar();
    this.plates = html("div", { class: "fades" });
    this.lists = html("div", { class: "fades" });
    this.gateways = html("ul", { class: "gateways fades" });
    this.root = this.build();
    this.open(address);
  }

  build() {
    this.sides = {
      history: this.timeline.root,
      lists: html("div", { class: "column" }, card("Gateways", null, this.gateways), this.lists),
      training: html("div", { class: "column" }, this.takeover.root),
    };
    this.tabs = Object.fromEntries(
      Object.entries(SIDES).map(([side, text]) => [side, button(text, () => this.toggle(side))]),
    );
    this.tabs.training.hidden = true;
    const figures = html("a", { class: "button", href: `stats#${this.site}?days=30` }, "Figures");
    this.side = html("aside", { class: "side" }, Object.values(this.sides));
    return html(
      "div",
      {
        class: "station",
        "data-mode": "stale",
        onclick: (event) => this.onPress(event),
        onkeydown: (event) => this.onKey(event),
      },
      html(
        "header",
        {},
        this.heading.root,
        html("div", { class: "tools views" }, Object.values(this.tabs), figures, this.finder.root),
      ),
      html(
        "div",
        { class: "work" },
        html(
          "div",
          { class: "stage" },
          this.draft.root,
          this.board.root,
          html("div", { class: "column under" }, this.chart.root, this.plates),
        ),
        this.side,
      ),
      this.scrubber.root,
      html("div", { class: "strip" }, this.desk.root, this.inspector.root, this.alarms.root),
    );
  }

  onKey(event) {
    if (event.key === "Escape") this.desk.callOff();
    else if (event.target instanceof SVGElement && ["Enter", " "].includes(event.key) && !event.repeat)
      this.onPress(event);
  }

  onPress(event) {
    const pointed = this.board.pointedAt(event);
    if (!pointed.id && !event.target.closest(".diagram")) return;
    event.preventDefault();
    // Only the diagram and the panels hold destinations: a click in a list of alarms or traces just asks why.
    if (!event.target.closest(".diagram, .panel")) this.desk.callOff();
    if (this.desk.click(pointed) || !pointed.id) return this.show();
    this.move({ why: pointed.id });
  }

  // Looking something up never sets a route to it.
  find(id) {
    this.desk.chooser.disarm();
    this.desk.click({ id });
    this.move({ why: id });
    if (!this.board.reveal(id)) this.root.querySelector(".tile.chosen")?.scrollIntoView({ block: "nearest" });
    // Not on a button, where a second Enter would work it.
    (this.desk.acts.length ? this.desk.root : this.inspector.root).focus();
  }

  // The history is open whenever the address looks back, unless another side was asked for.
  get openSide() {
    const { side, find, chart } = this.address;
    const looksBack = this.wantsPast || find || chart.length || this.summary?.record;
    return side ?? (looksBack ? "history" : "none");
  }

  toggle(side) {
    if (this.openSide !== side) return this.move({ side });
    if (this.summary?.record) return this.move({ side: "none" });
    this.change(side === "history" ? { ...PRESENT, side: null } : { side: null });
  }

  close() {
    this.closed = true;
    clearTimeout(this.addressTimer);
    this.scrubber.pause();
  }

  // The browser has gone to another address of this site.
  open(address) {
    this.scrubber.pause();
    this.address = address;
    this.move({});
  }

  // A moment that someone picks wins over the playing.
  change(changes) {
    if ("version" in changes) this.scrubber.pause();
    this.move(changes);
  }

  move(changes) {
    this.address = { ...this.address, ...changes };
    // Browsers refuse a page that rewrites its address at the pace of a dragged slider.
    clearTimeout(this.addressTimer);
    this.addressTimer = setTimeout(() => history.replaceState(null, "", hashOf(this.address)), 100);
    if (this.wantsPast) this.seek();
    else [this.past, this.sought] = [null, null];
    this.show();
  }

  get wantsPast() {
    return Boolean(this.address.version || this.address.at);
  }

  seek = newestOnly(async () => {
    const { version, at } = this.address;
    const isSame = (other) => other?.version === version && other?.at === at;
    if (!this.wantsPast || isSame(this.sought)) return;
    try {
      const state = await get(`api/v1/sites/${this.site}/state`, version ? { version } : { at });
      if (this.wantsPast) [this.past, this.sought] = [state, { version, at }];
    } catch (error) {
      if (error.status === 401 || this.closed || !isSame(this.address)) return;
      notify(`Cannot show that moment: ${error.message}`, true);
      this.change(this.sought ?? { version: null, at: null });
    }
    this.show();
  });

  onSettings({ demo }) {
    this.takeover.offered = demo;
    this.show();
  }

  onState(state) {
    this.newest = state;
  }

  onSites(sites) {
    this.summary = sites.find(({ site }) => site === this.site) ?? null;
    this.show();
  }

  onLost() {
    this.summary = null;
    this.show();
  }

  loadDrawing = newestOnly(async (state) => {
    const drawing = await drawingFor(state).catch(() => null);
    if (!drawing || drawing === this.drawing) return;
    this.drawing = drawing;
    this.drawn = null;
    this.panels = [false, true].map(
      (isList) =>
        new Panel(
          drawing,
          drawing.panels.filter((panel) => panel.is_list === isList),
        ),
    );
    this.plates.replaceChildren(this.panels[0].root);
    this.lists.replaceChildren(this.panels[1].root);
    this.show();
  });

  show() {
    if (this.closed) return;
    const state = this.wantsPast && !this.past && !this.scene ? null : (this.past ?? this.newest);
    const drawable = state && state.file === this.drawing?.file;
    if (state && !drawable) this.loadDrawing(state);
    const status = statusOf(
      drawable || !this.summary?.live ? this.summary : null,
      Boolean(drawable && this.past),
    );
    // A time that was typed stays on show, though the state is that of the last event before it.
    const moment = state && Math.max((this.past && momentOf(this.sought)) ?? state.at, state.at);
    this.root.dataset.mode = status.mode;
    this.heading.showStatus(status, moment, Boolean(this.past));
    this.showSide();
    this.draft.update(this.site, this.summary?.change_waits, this.takeover.field?.draft);
    if (!drawable) return;
    const { site, address, drawing, summary } = this;
    this.scene = {
      site,
      address,
      drawing,
      state,
      moment,
      mode: status.mode,
      newest: this.newest,
      first: this.timeline.first,
      head: Math.max(this.newest?.version ?? 0, state.version),
      tick: summary?.tick,
      record: Boolean(summary?.record),
      canAct: session.mayAct,
    };
    this.showScene(this.scene);
  }

  showSide() {
    const open = this.openSide;
    for (const side of Object.keys(SIDES)) {
      this.sides[side].hidden = side !== open;
      this.tabs[side].setAttribute("aria-pressed", String(side === open));
    }
    this.tabs.training.hidden = !this.takeover.offered || !session.mayAct;
    this.side.hidden = open === "none";
    this.scrubber.root.hidden = open !== "history" && !this.wantsPast && !this.summary?.record;
  }

  showScene(scene) {
    const { state, drawing, mode, canAct } = scene;
    this.alarms.update([{ state, canAct: mode === "live" && canAct }]);
    const parts = [
      this.heading,
      this.takeover,
      this.scrubber,
      this.desk,
      this.finder,
      this.chart,
      this.inspector,
    ];
    for (const part of parts) part.update(scene);
    if (!this.scrubber.root.hidden) this.timeline.update(scene);
    // The diagram comes last, as it is arranged for the room that the rest leaves it.
    if (this.board.drawing !== drawing) this.board.draw(drawing);
    if (this.drawn !== state) this.draw(state);
    const training = this.openSide === "training" && this.takeover.usable(scene);
    this.board.diagram?.trains.showTruth((training && this.takeover.field.positions) || [], state);
    this.root.dataset.version = state.version;
    this.mark(scene);
  }

  draw(state) {
    this.drawn = state;
    this.board.diagram?.update(state);
    for (const panel of this.panels) panel.update(state);
    const row = ([name, heard]) => {
      const marks = { class: heard ? "link" : "link silent", "data-id": `alarm.gateway-lost.${name}` };
      return html("li", {}, button(heard ? `✓ ${name}` : `✕ ${name} not heard`, null, marks));
    };
    redraw(this.gateways, state.heard, () => Object.entries(state.heard).map(row));
  }

  mark({ address, drawing }) {
    const { marks } = this.desk;
    const chosen = [address.why, drawing.desk.alarm_subjects[address.why]];
    this.board.mark(address.why, marks);
    const [obstacle] = marks.obstacles;
    if (obstacle && obstacle !== this.obstacle)
      this.board.reveal(drawing.routes[obstacle]?.signal ?? obstacle);
    this.obstacle = obstacle;
    const classes = { chosen, offered: marks.near, further: marks.far, obstacle: marks.obstacles };
    for (const element of this.root.querySelectorAll("[data-id]"))
      for (const [name, ids] of Object.entries(classes))
        element.classList.toggle(name, ids.includes(element.dataset.id));
  }
}
