// The timing chart: its controls, and the traces around the moment on show.

import { get, newestOnly } from "./api.js";
import { button, card, html, redraw, setText } from "./dom.js";
import { lapse } from "./times.js";
import { drawTraces } from "./traces.js";

export const MAX_TRACES = 16;
const SPANS = { "10 s": 10, "1 min": 60, "10 min": 600, "1 hour": 3600, "1 day": 86400 };

export class Chart {
  constructor(change) {
    this.change = change;
    this.tools = html("span", { class: "tools" });
    this.names = html("ul", { class: "traces" });
    this.plot = html("div", { class: "plot fades" });
    this.measure = html(
      "span",
      { class: "quiet measure", role: "status" },
      "Click two edges to measure between them.",
    );
    const chart = html("div", { class: "chart" }, this.names, this.plot);
    this.root = card("Timing chart", [this.measure, this.tools], chart);
    this.root.hidden = true;
  }

  update(scene) {
    this.scene = scene;
    const { address, state, mode, tick, drawing, moment } = scene;
    const ids = address.chart.slice(0, MAX_TRACES);
    const opens = this.root.hidden && ids.length;
    this.root.hidden = !ids.length;
    if (opens) this.root.scrollIntoView({ block: "nearest" });
    if (!ids.length) return;
    const span = address.span ?? 600;
    redraw(this.tools, [ids, span, drawing.file], () => this.controls(ids, span));
    redraw(this.names, ids, () => ids.map((id) => this.name(id, ids)));
    const key = JSON.stringify([
      ids,
      span,
      mode,
      mode === "live" ? Math.floor(tick / 2000) : [state.version, moment],
      this.plot.clientWidth,
    ]);
    if (key === this.asked) return;
    this.asked = key;
    const past = { version: state.version, at: new Date(moment).toISOString() };
    this.load({ id: ids, span, ...(mode === "live" ? {} : past) });
  }

  controls(ids, span) {
    const others = Object.keys(this.scene.state.values)
      .filter((id) => !ids.includes(id))
      .sort();
    const add = ({ target }) => this.change({ chart: [...ids, target.value] });
    const zoom = ({ target }) => this.change({ span: Number(target.value) });
    const spans = Object.values(SPANS).includes(span) ? SPANS : { [`${span} s`]: span, ...SPANS };
    return [
      html(
        "select",
        { "aria-label": "Add a trace", onchange: add, disabled: ids.length >= MAX_TRACES },
        html("option", { hidden: true }, "Add a trace"),
        others.map((id) => html("option", {}, id)),
      ),
      html(
        "select",
        { "aria-label": "Time span", onchange: zoom },
        Object.entries(spans).map(([text, value]) =>
          html("option", { value, selected: value === span }, text),
        ),
      ),
    ];
  }

  name(id, ids) {
    const remove = () => this.change({ chart: ids.filter((other) => other !== id) });
    return html(
      "li",
      {},
      button(id, null, { class: "link", "data-id": id }),
      button("✕", remove, { class: "link", "aria-label": `Remove ${id}` }),
    );
  }

  goTo(moment, edge) {
    const words = ({ id, value }) => `${id} ${value}`;
    if (edge && this.lastEdge) {
      const [first, second] = [this.lastEdge, edge].sort((a, b) => a.at - b.at);
      setText(this.measure, `From ${words(first)} to ${words(second)}: ${lapse(second.at - first.at)}`);
    } else if (edge) {
      setText(this.measure, `From ${words(edge)}: click a second edge.`);
    }
    this.lastEdge = edge ?? this.lastEdge;
    this.change(moment);
  }

  load = newestOnly(async (query) => {
    try {
      const chart = await get(`page/sites/${this.scene.site}/chart`, query);
      const { drawing } = this.scene;
      const cursorAt = query.version ? Date.parse(query.at) : null;
      const goTo = (moment, edge) => this.goTo(moment, edge);
      const width = this.plot.clientWidth || 800;
      this.plot.replaceChildren(
        drawTraces(chart, { ids: query.id, items: drawing.items, width, cursorAt, goTo }),
      );
    } catch (error) {
      this.plot.replaceChildren(html("p", { class: "quiet" }, `No chart: ${error.message}`));
    }
  }, 150);
}
