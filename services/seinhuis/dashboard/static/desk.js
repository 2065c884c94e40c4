// The control desk: the bar under the diagram, which offers what can be done with the chosen id, and the all-stop.
//
// A click on a signal arms it, and its destinations light up. A click on one of them then sets the route.
// The signal disarms after a while, so that a much later click, made to ask why, sets nothing.
// What permits carries the tick of the state on show. A cancel and the all-stop go out even when that is stale.

import { request } from "./api.js";
import { button, html, notify, redraw, setText } from "./dom.js";

const ARMED_MS = 20000;
const MOMENTARY = ["pressed", "pulled"];
const LIES = { plus: "Throw to plus", minus: "Throw to minus" };
const RESTRICTING = ["cancel-route", "all-stop"];
const ALL_STOP = "alarm.all-stop";

const capital = (text) => text[0].toUpperCase() + text.slice(1);

export class Desk {
  armed = null; // { signal, until }

  constructor() {
    this.offer = html("span", { class: "acts" });
    this.refusal = html("span", { class: "warning" });
    this.root = html(
      "div",
      { class: "desk acts", role: "group", "aria-label": "Desk", tabindex: -1 },
      this.offer,
      this.refusal,
    );
    this.root.hidden = true;
    this.stop = html("span", { class: "tools" });
  }

  routes(test) {
    return Object.entries(this.scene.drawing.desk.routes)
      .map(([id, route]) => ({
        id,
        ...route,
        busy: !["idle", "permitted"].includes(this.scene.state.values[id]),
      }))
      .filter(test);
  }

  get candidates() {
    return this.armed ? this.routes((it) => it.signal === this.armed.signal && it.settable) : [];
  }

  // The ids that would set a route if they were clicked now.
  get destinations() {
    return this.candidates.flatMap((it) => it.ends);
  }

  // Hears of each click on an id. True if it was the second of two, and so chooses nothing.
  click(id) {
    if (!this.scene?.canAct || this.scene.mode !== "live") return false;
    setText(this.refusal, "");
    const found = this.candidates.filter((it) => it.ends.includes(id));
    if (found.some((it) => it.ends[0] !== found[0].ends[0])) {
      notify(`${found.length} routes end on ${this.name(id)}. Choose one under the diagram.`, true);
    } else if (found.length) {
      this.send("set-route", found[0].id); // of several ways to one place, the table has the usual one first
    } else {
      const starts = this.armed?.signal !== id && this.routes((it) => it.signal === id && it.settable).length;
      this.armed = starts ? { signal: id, until: performance.now() + ARMED_MS } : null;
    }
    return found.length > 0;
  }

  disarm() {
    this.armed = null;
  }

  async send(action, target, value) {
    this.disarm();
    setText(this.refusal, "");
    const echo = RESTRICTING.includes(action) ? undefined : this.scene.tick;
    const { accepted, words } = await request(this.scene.site, { action, target, value, echo });
    setText(this.refusal, accepted ? "" : `✕ ${words}`);
  }

  name(id) {
    const { name, look } = this.scene.drawing.items[id] ?? { name: id };
    return ["signal", "points"].includes(look) && !name.toLowerCase().includes(look)
      ? `${look} ${name}`
      : name;
  }

  update(scene) {
    this.scene = scene;
    const { drawing, state, mode, canAct, address, newest } = scene;
    const { routes, handles, all_stop: hasAllStop } = drawing.desk;
    const live = mode === "live";
    if (!live || this.armed?.signal !== address.why || performance.now() > this.armed?.until) this.disarm();

    const stopped = ["active", "acknowledged", "shelved"].includes(newest?.values[ALL_STOP]);
    redraw(
      this.stop,
      [canAct, hasAllStop, stopped, live],
      () =>
        canAct &&
        hasAllStop && [
          stopped && live && button("End all-stop", () => this.send("end-all-stop", "")),
          button("All signals to stop", () => this.send("all-stop", ""), { class: "all-stop" }),
        ],
    );

    this.root.hidden = !canAct || !(Object.keys(routes).length || Object.keys(handles).length);
    if (this.root.hidden) return;
    const id = address.why;
    const busy = this.routes(
      (it) => it.busy && (it.id === id || it.signal === id || it.id === state.held[id]),
    );
    const facts = [drawing.file, id, mode, this.armed?.signal, state.values[id], busy.map((it) => it.id)];
    redraw(this.offer, facts, () => {
      const focused = this.offer.querySelector(":focus")?.textContent;
      const controls = mode === "replay" ? [] : [...this.cancels(busy), ...(live ? this.permits(id) : [])];
      queueMicrotask(() => controls.find((it) => it.textContent === focused)?.focus());
      if (!controls.length) return html("span", { class: "quiet" }, this.advice());
      return [html("b", {}, capital(this.name(id))), this.armed && "Click a destination, or:", controls];
    });
  }

  advice() {
    if (this.scene.mode !== "live") return "The desk works only on a live site.";
    return this.routes((it) => it.settable).length
      ? "Click a signal and then its destination to set a route. Click a signal, points or a switch to work it."
      : "Click points, a switch or a button to work it.";
  }

  cancels(busy) {
    return busy.map(({ id }) =>
      button(`Cancel ${id}`, () => this.send("cancel-route", id), { class: "grave" }),
    );
  }

  permits(id) {
    const routes = this.routes((it) => it.settable && (it.signal === id || it.id === id));
    const setters = routes.map((route) => {
      const plain = route.ends.length && routes.filter((it) => it.ends[0] === route.ends[0]).length === 1;
      const text = route.id === id ? "Set" : plain ? `To ${this.name(route.ends[0])}` : `Set ${route.id}`;
      return button(text, () => this.send("set-route", route.id), { title: route.id });
    });
    const { action, values = [] } = this.scene.drawing.desk.handles[id] ?? {};
    const springs = values.every((it) => MOMENTARY.includes(it) || it === "normal");
    const handles = values
      .filter((it) => !(springs && it === "normal"))
      .map((value) => {
        const momentary = { pressed: "Press", pulled: "Pull" }[value];
        const text = action === "throw-points" ? LIES[value] : MOMENTARY.includes(value) ? momentary : value;
        const position = action === "set-switch" && !MOMENTARY.includes(value);
        return button(text, () => this.send(action, id, value), {
          "aria-pressed": position && String(value === this.scene.state.values[id]),
        });
      });
    return [...setters, ...handles];
  }
}
