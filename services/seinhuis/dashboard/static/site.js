// One site, live or in replay. Its parts are each handed the same `scene`: all that is on show just now.

import { hashOf } from "./address.js";
import { AlarmList } from "./alarms.js";
import { drawingFor, get, newestOnly } from "./api.js";
import { Chart } from "./chart.js";
import { Diagram } from "./diagram.js";
import { html, notify, redraw, setText } from "./dom.js";
import { Inspector } from "./inspector.js";
import { Panel } from "./panel.js";
import { Scrubber } from "./scrubber.js";
import { statusOf } from "./status.js";
import { Takeover } from "./takeover.js";
import { Timeline } from "./timeline.js";
import { day, exact, offset } from "./times.js";

const SMALL_PANEL = 12; // tiles; it leaves room for the timeline beneath it

export class SiteView {
  summary = null; // null while there is no connection
  newest = null;
  past = null; // the state on show in a replay
  drawing = null;

  constructor(address) {
    this.site = address.site;
    const change = (changes) => this.go({ ...this.address, ...changes });
    this.takeover = new Takeover(this.site);
    this.alarms = new AlarmList({ withSites: false });
    this.scrubber = new Scrubber(change);
    this.timeline = new Timeline(change);
    const chart = new Chart(change);
    const inspector = new Inspector(change, this.takeover);
    this.parts = [this.takeover, this.scrubber, chart, this.timeline, inspector];

    this.title = html("h1", {}, this.site);
    this.badge = html("span", { class: "badge" });
    this.links = html("ul", { class: "gateways fades", "aria-label": "Gateways" });
    this.banner = html("p", { class: "banner" });
    this.board = html("div", { class: "board fades" });
    this.desk = html("div", { class: "fades" });
    this.left = html("div", { class: "column" }, this.takeover.root, this.desk);
    this.right = html("div", { class: "column" }, this.alarms.root, inspector.root);
    const choose = (event) => {
      const id = event.target.closest("[data-id]")?.dataset.id;
      const byKey = event.target instanceof SVGElement && ["Enter", " "].includes(event.key);
      if (!id || (event.type !== "click" && !byKey)) return;
      event.preventDefault();
      change({ why: id });
      inspector.root.scrollIntoView({ block: "nearest" });
    };
    this.root = html(
      "div",
      { class: "station", "data-mode": "stale", onclick: choose, onkeydown: choose },
      html("header", {}, this.title, this.badge, this.banner, this.links),
      this.board,
      this.scrubber.root,
      chart.root,
      html("div", { class: "columns" }, this.left, this.right),
    );
    this.go(address);
  }

  close() {
    this.closed = true;
    clearTimeout(this.addressTimer);
    this.scrubber.pause();
  }

  go(address) {
    this.address = address;
    // Browsers refuse a page that rewrites its address at the pace of a dragged slider.
    clearTimeout(this.addressTimer);
    this.addressTimer = setTimeout(() => history.replaceState(null, "", hashOf(this.address)), 100);
    if (this.wantsPast) this.seek();
    else this.past = null;
    this.show();
  }

  get wantsPast() {
    return Boolean(this.address.version || this.address.at);
  }

  seek = newestOnly(async () => {
    const { version, at } = this.address;
    if (!this.wantsPast || (!at && this.past?.version === version)) return;
    const stillWanted = () => !this.closed && this.address.version === version && this.address.at === at;
    try {
      const state = await get(`api/v1/sites/${this.site}/state`, at ? { at } : { version });
      if (this.wantsPast) this.past = state;
      if (at && stillWanted()) this.go({ ...this.address, at: null, version: state.version });
    } catch (error) {
      if (error.status === 401 || !stillWanted()) return;
      notify(`Cannot show that moment: ${error.message}`, true);
      this.scrubber.pause();
      this.go({ ...this.address, at: null, version: this.past?.version ?? null });
    }
    this.show();
  });

  onSettings({ demo }) {
    this.takeover.offered = demo;
  }

  onState(state) {
    this.newest = state;
  }

  onSites(sites) {
    this.summary = sites.find((it) => it.site === this.site) ?? null;
    this.show();
  }

  onLost() {
    this.summary = null;
    this.show();
  }

  build = newestOnly(async (state) => {
    const drawing = await drawingFor(state).catch(() => null);
    if (!drawing || drawing === this.drawing) return;
    this.drawing = drawing;
    this.drawn = null;
    this.diagram = drawing.figures.length ? new Diagram(drawing, { interactive: true }) : null;
    this.panel = new Panel(drawing);
    this.board.replaceChildren(this.diagram?.root ?? "");
    this.board.hidden = !this.diagram;
    this.desk.replaceChildren(this.panel.root);
    (this.panel.tiles.length > SMALL_PANEL ? this.right : this.left).append(this.timeline.root);
    setText(this.title, drawing.title);
    this.show();
  });

  show() {
    if (this.closed) return;
    const state = this.wantsPast && !this.past && !this.drawn ? null : (this.past ?? this.newest);
    const drawable = state && state.file === this.drawing?.file;
    if (state && !drawable) this.build(state);
    const { mode, word, problem } = statusOf(
      drawable || !this.summary?.live ? this.summary : null,
      Boolean(drawable && this.past),
    );
    this.root.dataset.mode = mode;
    setText(this.badge, word);
    const then = state && `${day(state.at)} ${exact(state.at)} ${offset(state.at)}`;
    const lastKnown = then ? `. This is the last stored state, of ${then}.` : "";
    setText(
      this.banner,
      mode === "replay" ? `This is the past: ${then}` : problem && capital(problem) + lastKnown,
    );
    if (!drawable) return;
    if (this.drawn !== state) this.draw(state);
    this.root.dataset.version = state.version;
    const { site, address, drawing, summary } = this;
    const scene = { site, address, drawing, state, mode, tick: summary?.tick, connected: Boolean(summary) };
    scene.head = Math.max(this.newest?.version ?? 0, state.version);
    this.alarms.update([{ state, canAct: mode === "live" }]);
    for (const part of this.parts) part.update(scene);
    for (const it of this.root.querySelectorAll("[data-id]"))
      it.classList.toggle("chosen", it.dataset.id === address.why);
  }

  draw(state) {
    this.drawn = state;
    this.diagram?.update(state);
    this.panel.update(state);
    redraw(this.links, state.heard, () =>
      Object.entries(state.heard).map(([name, heard]) =>
        html(
          "li",
          {},
          html(
            "button",
            {
              type: "button",
              class: heard ? "link" : "link silent",
              "data-id": `alarm.gateway-lost.${name}`,
            },
            heard ? `✓ ${name}` : `✕ ${name} not heard`,
          ),
        ),
      ),
    );
  }
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);
