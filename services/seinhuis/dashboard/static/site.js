// One site, live or in replay. Its parts are each handed the same `scene`: all that is on show just now.

import { hashOf } from "./address.js";
import { AlarmList } from "./alarms.js";
import { drawingFor, get, newestOnly, session, wasReplied } from "./api.js";
import { Chart } from "./chart.js";
import { Desk } from "./desk.js";
import { Diagram } from "./diagram.js";
import { button, html, notify, plural, redraw, setText } from "./dom.js";
import { Inspector } from "./inspector.js";
import { Finder, rove } from "./keyboard.js";
import { Panel } from "./panel.js";
import { Scrubber } from "./scrubber.js";
import { statusOf } from "./status.js";
import { Takeover } from "./takeover.js";
import { Timeline } from "./timeline.js";
import { day, exact, offset } from "./times.js";
import { Viewport } from "./viewport.js";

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
    this.desk = new Desk();
    this.inspector = new Inspector(change, this.takeover);
    const [chart, timeline] = [new Chart(change), new Timeline(change)];
    this.timeline = timeline;
    const finder = new Finder((id) => this.find(id));
    this.parts = [this.takeover, this.scrubber, this.desk, finder, chart, timeline, this.inspector];

    this.title = html("h1", {}, this.site);
    this.badge = html("span", { class: "badge" });
    this.count = html("span");
    this.links = html("ul", { class: "gateways fades", "aria-label": "Gateways" });
    this.banner = html("p", { class: "banner" });
    this.board = html("div", { class: "board fades" });
    this.plates = html("div", { class: "fades" });
    const figures = html("a", { class: "button", href: `stats#${this.site}?days=30` }, "Figures");
    const heading = html("div", { class: "heading" }, this.title, this.badge, this.count, this.banner);
    this.root = html(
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
        heading,
        this.links,
        html("div", { class: "tools" }, figures, finder.root, this.desk.stop),
      ),
      this.board,
      this.desk.root,
      this.scrubber.root,
      html(
        "div",
        { class: "columns" },
        html(
          "div",
          { class: "column" },
          chart.root,
          html(
            "div",
            { class: "pair" },
            html("div", { class: "column" }, this.plates),
            html("div", { class: "column" }, this.takeover.root, timeline.root),
          ),
        ),
        html("div", { class: "column right" }, this.alarms.root, this.inspector.root),
      ),
    );
    this.go(address);
  }

  onKey(event) {
    if (event.key === "Escape") {
      this.desk.disarm();
      this.show();
    } else if (event.target instanceof SVGElement && ["Enter", " "].includes(event.key) && !event.repeat) {
      this.onPress(event);
    }
  }

  onPress(event) {
    const id = event.target.closest("[data-id]")?.dataset.id;
    if (id) {
      event.preventDefault();
      this.choose(id);
    } else if (event.target.closest(".diagram")) {
      this.desk.disarm();
      this.show();
    }
  }

  choose(id) {
    if (this.desk.click(id)) return this.show();
    this.go({ ...this.address, why: id });
    this.answerPlace.scrollIntoView({ block: "nearest" });
  }

  get answerPlace() {
    return this.desk.root.querySelector("button") ?? this.inspector.root;
  }

  // Looking something up never sets a route to it.
  find(id) {
    this.desk.disarm();
    this.choose(id);
    const drawn = this.board.querySelector(".chosen");
    if (drawn) this.viewport.reveal(drawn, true);
    else this.plates.querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
    // Not on a button, where a second Enter would work it.
    (this.answerPlace === this.inspector.root ? this.inspector.root : this.desk.root).focus();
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
    // A switch on a real panel gets no reply, so its refusal is told from the state.
    const known = this.newest?.refusals ?? state.refusals;
    const fresh = Object.entries(state.refusals).find(
      ([id, { at, why }]) => known[id]?.at !== at && !wasReplied(this.site, why),
    );
    if (fresh && !this.wantsPast) notify(`Refused: ${fresh[0]}: ${fresh[1].why}`, true);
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
    this.viewport = this.diagram && new Viewport(this.board, this.diagram);
    if (this.diagram) rove(this.diagram.root, "[data-id]", (it) => this.viewport.reveal(it));
    this.board.replaceChildren(...(this.diagram ? [this.diagram.root, this.viewport.controls] : []));
    this.board.hidden = !this.diagram;
    this.plates.replaceChildren(this.panel.root);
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
      mode === "replay"
        ? then && `${this.past ? "This is the past" : "The record ends"}: ${then}`
        : problem && capital(problem) + lastKnown,
    );
    if (!drawable) return;
    if (this.drawn !== state) this.draw(state);
    this.root.dataset.version = state.version;
    const { site, address, drawing, summary } = this;
    const scene = {
      site,
      address,
      drawing,
      state,
      mode,
      newest: this.newest,
      first: this.timeline.first,
      head: Math.max(this.newest?.version ?? 0, state.version),
      tick: summary?.tick,
      connected: Boolean(summary),
      record: Boolean(summary?.record),
      canAct: session.mayAct,
    };
    this.alarms.update([{ state, canAct: mode === "live" && scene.canAct }]);
    for (const part of this.parts) part.update(scene);
    const offered = this.desk.destinations;
    for (const it of this.root.querySelectorAll("[data-id]")) {
      it.classList.toggle("chosen", it.dataset.id === address.why);
      it.classList.toggle("offered", offered.includes(it.dataset.id));
    }
  }

  draw(state) {
    this.drawn = state;
    this.diagram?.update(state);
    this.panel.update(state);
    const alarms = Object.values(state.alarms).filter((it) => it.state !== "shelved");
    const waiting = alarms.some((it) => it.state !== "acknowledged");
    const words = `${waiting ? "▲" : "△"} ${plural(alarms.length, "alarm")}`;
    const goToAlarms = () => this.alarms.root.scrollIntoView({ block: "nearest" });
    const count = () => html("span", { class: waiting ? "count new" : "count" }, words);
    redraw(this.count, words, () => alarms.length > 0 && button(count(), goToAlarms, { class: "link" }));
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
