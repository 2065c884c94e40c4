// The report's diagram and chart. Each row of the timeline says what changed at it.

import { parse } from "../dashboard/static/api.js";
import { Diagram } from "../dashboard/static/diagram.js";
import { button, html, setText } from "../dashboard/static/dom.js";
import { Panel } from "../dashboard/static/panel.js";
import { drawTraces } from "../dashboard/static/traces.js";
import { Viewport } from "../dashboard/static/viewport.js";

const MAX_PRINTED = 12;
const TRACES_A_PAGE = 30;
const DAY_MS = 86400000;
const CHART_WIDTH = 760;
const SPANS = { "All of it": 0, "1 hour": 3600, "10 min": 600, "1 min": 60, "10 s": 10 };

const rows = [...document.querySelectorAll("#timeline tr[data-step]")];
const steps = rows.map((row) => parse(row.getAttribute("data-step")));
const places = new Map(rows.map((row, index) => [`#${row.id}`, index]));
const last = steps.length - 1;

function sceneAt(index) {
  const scene = { values: Object.create(null) };
  for (const { values, ...tables } of steps.slice(0, index + 1)) {
    Object.assign(scene.values, values);
    Object.assign(scene, tables);
  }
  return /** @type {any} */ (scene);
}

function caption(index) {
  const [, event, cause] = rows[index].children;
  const words = [...cause.children].map((part) => part.textContent).join(" · ");
  return `${inWords(clocks[index], steps[index].clock, 1)} ${event.textContent} ${words}`;
}

// For each step, how the time in the tables stands to the site's steady clock and to UTC.
const clocks = [];
for (const { ahead, offset } of steps) {
  const before = clocks.at(-1);
  clocks.push({ ahead: ahead ?? before.ahead, offset: offset ?? before.offset });
}
const dayOf = (index) => Math.floor((steps[index].clock + clocks[index].ahead) / DAY_MS);
const hasSeveralDays = steps.length > 0 && dayOf(0) !== dayOf(last);
const hasSeveralOffsets = clocks.some(({ offset }) => offset !== clocks[0].offset);

// A time of the steady clock as the tables have it, whatever the reader's zone. `step` is how exact it must be.
function inWords({ ahead, offset }, clock, step) {
  const written = new Date(clock + ahead).toISOString();
  const time = written.slice(11, step < 1000 ? 23 : 19);
  const zone = `${offset < 0 ? "-" : "+"}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
  return `${hasSeveralDays ? `${written.slice(0, 10)} ` : ""}${time}${hasSeveralOffsets ? zone : ""}`;
}

// The chart runs on the steady clock, so that its lengths are true. It is shifted to put ticks on whole hours.
function charted(clock) {
  return clock + clocks[0].ahead;
}

function label(at, step) {
  const clock = at - clocks[0].ahead;
  const index = steps.findLastIndex((each) => each.clock <= clock);
  return inWords(clocks[Math.max(index, 0)], clock, step);
}

function allTraces() {
  const traces = new Map();
  steps.forEach(({ clock, values }, index) => {
    for (const [id, value] of Object.entries(values)) {
      const trace = traces.get(id) ?? traces.set(id, []).get(id);
      const at = charted(clock);
      if (trace.length === 1 && trace[0][0] === at) trace.pop();
      if (trace.at(-1)?.[2] !== value) trace.push([at, index, value]);
    }
  });
  // Becoming known as the first reports come in is no change worth a trace.
  const changes = (trace) => trace.length - (trace[0][2] === "unknown" ? 2 : 1);
  return [...traces].filter(([id, trace]) => !id.startsWith("alarm.") && changes(trace) > 0);
}

class Chart {
  traces = allTraces();
  index = 0;
  items = {};
  onPaper = false;

  constructor(goTo) {
    this.goTo = goTo;
    const options = Object.entries(SPANS).map(([text, value]) => html("option", { value }, text));
    this.span = html("select", { "aria-label": "Time span", onchange: () => this.draw() }, options);
    this.plots = html("div");
    const help = "Everything that changed, but for the alarms. ";
    const tools = html("span", { class: "screen" }, "Click to go to a moment. ", this.span);
    document.getElementById("chart").append(html("p", {}, help, tools), this.plots);
    // Paper gets the whole span, however the screen is zoomed.
    const print = (onPaper) => {
      this.onPaper = onPaper;
      this.draw();
    };
    addEventListener("beforeprint", () => print(true));
    addEventListener("afterprint", () => print(false));
    matchMedia("print").addEventListener("change", ({ matches }) => print(matches));
  }

  draw(index = this.index, items = this.items) {
    this.index = index;
    this.items = items;
    const [first, final, cursorAt] = [0, last, index].map((it) => charted(steps[it].clock));
    const half = (!this.onPaper && Number(this.span.value) * 500) || Infinity;
    const start = Math.max(first, cursorAt - half);
    const end = Math.min(final + (final - first) / 20, cursorAt + half);
    const goTo = ({ version, at }) =>
      this.goTo(version ?? steps.findLastIndex((it) => charted(it.clock) <= Date.parse(at)));
    const pages = [];
    for (let top = 0; top < this.traces.length; top += TRACES_A_PAGE) {
      const some = this.traces.slice(top, top + TRACES_A_PAGE);
      const ids = some.map(([id]) => id);
      const traces = Object.fromEntries(some.map(([id, trace]) => [id, within(trace, start, end)]));
      const plot = drawTraces(
        { start, end, traces },
        { ids, items, width: CHART_WIDTH, cursorAt, goTo, label },
      );
      const names = ids.map((id) => html("li", {}, id));
      const parts = [html("ul", { class: "traces" }, names), html("div", { class: "plot" }, plot)];
      pages.push(html("div", { class: "chart" }, parts));
    }
    this.plots.replaceChildren(...pages);
  }
}

function within(trace, start, end) {
  const [, index, value] = trace.findLast(([at]) => at <= start) ?? [start, 0, null];
  return [[start, index, value], ...trace.filter(([at]) => at > start && at <= end)];
}

class Stepper {
  index = 0;

  constructor() {
    this.chart = new Chart((index) => this.goTo(index, true));
    const oninput = () => this.goTo(Number(this.slider.value), true);
    this.slider = html("input", { type: "range", min: 0, max: last, "aria-label": "Event", oninput });
    this.words = html("p", { class: "caption", "aria-live": "polite" });
    this.board = html("div", { class: "board" });
    this.plates = html("details");
    const by = (count) => () => this.goTo(this.index + count, true);
    const controls = [button("◀ Back", by(-1)), button("Next ▶", by(1)), this.slider];
    const parts = [this.board, html("div", { class: "scrubber" }, controls), this.words, this.plates];
    this.root = html("div", { class: "stepper screen" }, parts);
    addEventListener("keydown", (event) => {
      const count = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (count && !event.altKey && !document.activeElement.matches("input, select")) by(count)();
    });
  }

  goTo(index, scroll = false) {
    rows[this.index].removeAttribute("aria-current");
    this.index = Math.max(0, Math.min(index, last));
    rows[this.index].setAttribute("aria-current", "true");
    const scene = sceneAt(this.index);
    if (scene.drawing !== this.drawing) this.build(scene.drawing);
    this.diagram?.update(scene);
    this.panel.update(scene);
    this.slider.value = this.index;
    setText(this.words, caption(this.index));
    this.chart.draw(this.index, scene.drawing.items);
    document.documentElement.style.scrollPaddingTop = `${this.root.offsetHeight + 40}px`;
    if (scroll) rows[this.index].scrollIntoView({ block: "nearest" });
  }

  build(drawing) {
    this.drawing = drawing;
    this.diagram = drawing.figures.length ? new Diagram(drawing, { interactive: false }) : null;
    this.panel = new Panel(drawing);
    this.board.hidden = !this.diagram;
    this.plates.open = !this.diagram;
    this.plates.replaceChildren(html("summary", {}, "Lamps, keys and switches"), this.panel.root);
    if (!this.diagram) return;
    this.board.replaceChildren(this.diagram.root);
    this.board.append(new Viewport(this.board, this.diagram).controls);
  }
}

// Paper cannot step, so it gets the diagram at each note and high alarm, and at both ends.
function printedMoments() {
  const key = rows.flatMap((row, index) => (row.classList.contains("key") ? [index] : []));
  const every = Math.ceil(key.length / (MAX_PRINTED - 2));
  const settled = (index) => steps.findLastIndex((it) => it.clock === steps[index].clock);
  const chosen = new Map([last, 0, ...key.filter((_, n) => n % every === 0)].map((it) => [settled(it), it]));
  const figures = [...chosen]
    .sort(([a], [b]) => a - b)
    .map(([index, told]) => {
      const scene = sceneAt(index);
      const panel = new Panel(scene.drawing);
      const view = scene.drawing.figures.length ? new Diagram(scene.drawing, { interactive: false }) : panel;
      view.update(scene);
      return html("figure", {}, html("figcaption", {}, caption(told)), view.root);
    });
  const some = every > 1 && html("p", {}, `One in every ${every} of the notes and high alarms is drawn.`);
  return html("section", { class: "paper" }, html("h2", {}, "Diagrams"), some, figures);
}

if (steps.length) {
  const stepper = new Stepper();
  document.querySelector("#timeline h2").after(stepper.root);
  document.getElementById("chart").before(printedMoments());
  const follow = () => places.has(location.hash) && stepper.goTo(places.get(location.hash), true);
  stepper.goTo(steps.findLastIndex((it) => it.clock === steps[0].clock));
  follow();
  addEventListener("hashchange", follow);
  for (const [index, row] of rows.entries()) row.addEventListener("click", () => stepper.goTo(index));
}
