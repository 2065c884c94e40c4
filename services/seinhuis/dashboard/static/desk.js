// The control desk: the buttons for the chosen id, and under them one message, which is a question or an answer.
//
// What permits carries the tick of the state on show. What restricts goes out even when that is stale.

import {
  ALL_STOP,
  acceptTrain,
  actsFor,
  END_ALL_STOP,
  overrideOf,
  setRoutes,
  trainArrived,
  wayOutAct,
} from "./acts.js";
import { get, request } from "./api.js";
import { askingForm } from "./asking.js";
import { unseenStretch } from "./courses.js";
import { button, html, redraw, setText } from "./dom.js";
import { capital, destinationOf, labelOf, nameOf, spanOf } from "./naming.js";
import { RouteChooser } from "./routing.js";

const RESTRICTING = ["cancel-route", "all-stop", "apply-reminder", "lock-frame"];
const DOUBLE_CLICK_MS = 600;
const SHOWN_MS = { accepted: 8000, refused: 60000 };

export class Desk {
  acts = [];
  form = null; // the form of an act that asks for words
  answer = null; // the answer to this window's last request
  pressed = { at: -Infinity, place: [0, 0] };

  // `onChange` is called when the diagram's marks have changed. `choose` makes an id the chosen one.
  constructor(onChange, choose) {
    this.onChange = onChange;
    this.choose = choose;
    this.chooser = new RouteChooser(onChange);
    this.title = html("h2", {}, "Desk");
    this.further = html("span");
    this.buttons = html("div", { class: "acts offer" });
    this.message = html("div", { class: "message", role: "status" });
    this.root = html(
      "section",
      { class: "card desk", "aria-label": "Desk", tabindex: -1, hidden: true },
      html("div", { class: "acts keys" }, this.title, this.buttons, this.further),
      this.message,
    );
    this.root.addEventListener("click", (event) => this.ignoreDoubleClick(event), { capture: true });
    this.stop = button("All signals to stop", () => this.send(ALL_STOP), { class: "all-stop", hidden: true });
    this.endStop = button(END_ALL_STOP.text, () => this.send(END_ALL_STOP));
    this.stopped = html(
      "p",
      { class: "stopped", role: "alert", hidden: true },
      "■ All-stop in force",
      this.endStop,
    );
  }

  // The second half of a double click must not work a button that the first half brought up.
  ignoreDoubleClick(event) {
    const { at, place } = this.pressed;
    const samePlace = Math.hypot(event.clientX - place[0], event.clientY - place[1]) < 8;
    const isSecond = event.detail > 0 && samePlace && performance.now() - at < DOUBLE_CLICK_MS;
    if (isSecond && event.target !== this.pressed.target && event.target.closest("button")) {
      event.preventDefault();
      event.stopPropagation();
    }
    this.pressed = { at: performance.now(), place: [event.clientX, event.clientY], target: event.target };
  }

  // Hears of each click on the diagram or a panel. True if it was a destination, and so chooses nothing.
  click(pointed) {
    if (!this.scene?.canAct || this.scene.mode !== "live") return false;
    this.answer = null;
    this.form = null;
    const taken = this.chooser.click(pointed);
    if (taken?.set) this.send(setRoutes([taken.set], this.scene.drawing));
    else if (!taken && pointed.id !== this.chooser.signal) this.chooser.arm(pointed.id);
    else if (!taken) this.chooser.disarm();
    return Boolean(taken);
  }

  callOff() {
    this.chooser.disarm();
    this.chooser.hovered = [];
    this.keepFocus();
    this.form = null;
    this.answer = null;
    this.onChange();
  }

  // The message is about to be replaced, perhaps with the focus in it.
  keepFocus() {
    if (this.message.contains(document.activeElement)) this.root.focus({ preventScroll: true });
  }

  press(act) {
    if (!this.isOn(act)) return;
    if (!act.asks) return this.send(act);
    this.chooser.disarm();
    const [sceneNow, send, close] = [() => this.scene, (filled) => this.send(filled), () => this.callOff()];
    this.form = askingForm(act, sceneNow, send, close);
    this.onChange();
    this.form.querySelector(".words").select();
  }

  isOn(act) {
    const { mode } = this.scene;
    return !act.off && (mode === "live" || (mode === "stale" && RESTRICTING.includes(act.request.action)));
  }

  async send(act) {
    this.callOff();
    const { site, tick, newest } = this.scene;
    const echo = RESTRICTING.includes(act.request.action) ? undefined : tick;
    this.lastSent = act;
    const reply = await request(site, { ...act.request, echo });
    if (this.lastSent !== act && reply.accepted) return;
    const until = performance.now() + SHOWN_MS[reply.accepted && !reply.waits ? "accepted" : "refused"];
    const answer = { ...reply, act, until, sentAt: newest.at };
    this.answer = answer;
    this.onChange();
    if (!reply.obstacles.length) return;
    answer.wayOut = await this.findWayOut(act);
    this.onChange();
  }

  // The first step of what `why` advises for the thing that was refused, or for one of a long route's routes.
  async findWayOut({ request: refused, routes }) {
    for (const id of routes ?? [refused.target]) {
      const { way_out: step } = await get(`api/v1/sites/${this.scene.site}/why/${id}`).catch(() => ({}));
      const asksAgain = step?.target === id && [refused.action, "set-route"].includes(step.action);
      if (step && !asksAgain && this.scene.state.values[id] !== "set") return wayOutAct(step, this.scene);
    }
    return null;
  }

  // A refusal is shown only while it is true: until something that it rests on has changed.
  isOutdated({ accepted, until, act, sentAt, obstacles }, state) {
    if (performance.now() > until) return true;
    const refusal = state.refusals[act.request.target];
    if (accepted || !refusal || refusal.at < sentAt) return false;
    const restsOn = obstacles.length ? obstacles : Object.keys(this.scene.drawing.items);
    return restsOn.some((id) => state.since[id] > refusal.at);
  }

  // What the diagram marks for the desk.
  get marks() {
    return { ...this.chooser.marks, obstacles: this.answer?.obstacles ?? [] };
  }

  update(scene) {
    const { drawing, state, mode, canAct, address } = scene;
    this.scene = scene;
    this.chooser.update(scene);
    this.stop.hidden = !canAct || !drawing.desk.all_stop;
    this.stopped.hidden = !state.all_stop;
    this.endStop.hidden = !canAct || mode !== "live";
    this.root.hidden = !canAct;
    if (!canAct) return;
    const id = drawing.desk.alarm_subjects[address.why] ?? address.why;
    if (id !== this.id || mode === "replay") this.form = null;
    if (this.answer && this.isOutdated(this.answer, scene.newest ?? state)) this.answer = null;
    this.id = id;
    this.acts = actsFor(id, scene);
    setText(this.title, id in drawing.items ? capital(nameOf(id, drawing)) : "Desk");
    this.showButtons();
    this.showFurther();
    this.showMessage();
  }

  // The buttons are made once for an id. After that they only go on and off, so each keeps its place and focus.
  showButtons() {
    const texts = this.acts.map(({ text }) => text);
    redraw(this.buttons, [this.id, texts], () =>
      texts.map((text, place) => this.actButton(text, () => this.acts[place])),
    );
    this.acts.forEach((act, place) => {
      const element = this.buttons.children[place];
      element.setAttribute("aria-disabled", String(!this.isOn(act)));
      if ("pressed" in act) element.setAttribute("aria-pressed", String(act.pressed));
    });
  }

  // While the pointer or the focus is on a button, the diagram shows the routes that it is about.
  actButton(text, actNow, kind) {
    const show = (wanted) => () => {
      this.chooser.hovered = (wanted && actNow()?.routes) || [];
      queueMicrotask(this.onChange); // not at once: a button loses the focus in the midst of being replaced
    };
    return button(text, () => this.press(actNow()), {
      class: kind ?? (actNow().grave && "grave"),
      onpointerenter: show(true),
      onfocus: show(true),
      onpointerleave: show(false),
      onblur: show(false),
    });
  }

  showFurther() {
    const { chooser } = this;
    const ends = [...chooser.further].map(([end, [way]]) => [
      end,
      destinationOf(way.at(-1), this.scene.drawing),
    ]);
    const onchange = ({ target }) => {
      chooser.propose(target.value);
      this.onChange();
    };
    const options = ends.map(([value, text]) => html("option", { value }, `To ${text}`));
    const list = html(
      "select",
      { "aria-label": "Further on", onchange },
      html("option", { hidden: true }, "Further on…"),
      options,
    );
    redraw(this.further, ends, () => ends.length > 0 && list);
  }

  showMessage() {
    const { form, answer, chooser } = this;
    const advice = this.advice();
    const prompts = this.prompts();
    const facts = [
      chooser.choices,
      chooser.proposedWay,
      answer?.until,
      answer?.wayOut?.text,
      advice,
      prompts,
    ];
    if (form) {
      if (!form.isConnected) redraw(this.message, performance.now(), () => form);
      return;
    }
    redraw(this.message, facts, () => {
      this.keepFocus();
      if (chooser.choices.length) return this.question();
      if (chooser.proposal) return this.proposal();
      if (answer) return this.reply(answer);
      if (!prompts.length) return html("p", { class: "quiet" }, advice);
      return prompts.map(({ words, act }) => html("p", {}, words, " ", this.promptButton(act)));
    });
  }

  // A prompt comes by itself, so it must not take a click that was meant for the one that it replaced.
  promptButton(act) {
    const element = this.actButton(act.text, () => act);
    element.disabled = true;
    setTimeout(() => element.removeAttribute("disabled"), DOUBLE_CLICK_MS);
    return element;
  }

  // What waits for the signaller's word, each with the act that gives it.
  prompts() {
    const { drawing, state, mode } = this.scene;
    if (mode !== "live" || this.chooser.signal) return [];
    const arrivals = Object.keys(state.undetected)
      .filter((route) => unseenStretch(route, drawing, state))
      .map((route) => ({
        words: `The train ${spanOf([route], drawing)} may be on track with no detection. Once it has left that:`,
        act: trainArrived(route, drawing),
      }));
    const forced = state.forced
      .filter((route) => state.values[route] === "in-use")
      .map((route) => ({
        words: `The train ${spanOf([route], drawing)} runs over a failed track circuit. Once it is through:`,
        act: trainArrived(route, drawing),
      }));
    const offers = Object.entries(drawing.lines)
      .filter(([, { accept }]) => accept)
      .map(([line, { site }]) => ({
        words: `${site} asks for the line.`,
        act: acceptTrain(line, this.scene),
      }));
    return [...arrivals, ...forced, ...offers.filter(({ act }) => !act.off)];
  }

  question() {
    const { drawing } = this.scene;
    const { choices, signal } = this.chooser;
    const siblings = this.chooser.routesFrom(signal);
    const buttons = choices.map((route) =>
      this.actButton(labelOf(route, siblings, drawing), () => setRoutes([route], drawing)),
    );
    return html(
      "div",
      { class: "acts" },
      html("b", {}, `${choices.length} routes run there. Which one?`),
      buttons,
    );
  }

  proposal() {
    const { drawing } = this.scene;
    const { proposedWay: way, proposal } = this.chooser;
    const { exit } = drawing.desk.routes[way.at(-1)];
    const passed = way.slice(1).map((route) => drawing.items[drawing.desk.routes[route].signal].name);
    const another = () => {
      this.chooser.showAnotherWay();
      this.onChange();
    };
    return [
      html(
        "div",
        { class: "acts" },
        this.actButton(`Set all ${way.length} routes`, () => setRoutes(way, drawing), "main"),
        proposal.ways.length > 1 &&
          button(`Another way (${proposal.shown + 1} of ${proposal.ways.length})`, another),
        exit && button("Start there instead", () => this.choose(exit)),
      ),
      html("p", {}, `The way ${spanOf(way, drawing)} is marked. It passes ${passed.join(", ")}.`),
    ];
  }

  reply({ accepted, reason, waits, act, wayOut, obstacles }) {
    if (waits) return html("p", { class: "warning" }, `Accepted, but ${waits}.`);
    if (accepted) return html("p", { class: "accepted" }, `✓ ${act.done}`);
    const ways = [overrideOf(act, obstacles, this.scene), wayOut].filter(Boolean);
    const buttons = ways.map((way) => this.actButton(way.text, () => way));
    return [html("p", { class: "refused" }, `✕ ${reason}`), html("div", { class: "acts" }, buttons)];
  }

  advice() {
    const { mode, drawing } = this.scene;
    if (mode === "replay") return "This is the past. Press Back to live to work the site.";
    if (mode !== "live") return "The site is not live. Only what restricts, such as a cancel, can be sent.";
    if (this.chooser.signal) {
      const far = this.chooser.further.size
        ? " A dotted ring is further on: you will be shown the way first."
        : "";
      return `Click where the route should end: a ringed signal or track end.${far} Esc calls it off.`;
    }
    if (Object.values(drawing.desk.routes).some((route) => route.settable))
      return "To set a route, click its signal and then its destination. Click anything else to work it, or to see why it is as it is.";
    if (Object.keys(drawing.desk.handles).length) return "Click points, a switch or a button to work it.";
    return "This site is worked from its own panel. Click a section or an alarm for its resets.";
  }
}
