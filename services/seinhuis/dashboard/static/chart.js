// The timing chart: one trace for each chosen id, low at rest and high otherwise, with its values in words.

import { get, newestOnly } from "./api.js";
import { button, card, html, redraw, svg } from "./dom.js";
import { restOf } from "./readings.js";
import { clock, day, exact } from "./times.js";

export const MAX_TRACES = 16;
const SPANS = { "10 s": 10, "1 min": 60, "10 min": 600, "1 hour": 3600, "1 day": 86400 };
const TICKS_S = [0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400];
const [ROW, AXIS, LETTER] = [26, 22, 6.8];

export function firstTraces({ items }) {
  const ids = Object.keys(items);
  return ["knob", "lock", "key", "bridge", "signal", "section"]
    .flatMap((look) => ids.filter((id) => items[id].look === look).slice(0, 2))
    .slice(0, 8);
}

export class Chart {
  constructor(change) {
    this.change = change;
    this.tools = html("span", { class: "tools" });
    this.names = html("ul", { class: "traces" });
    this.plot = html("div", { class: "plot fades" });
    this.root = card("Timing chart", this.tools, html("div", { class: "chart" }, this.names, this.plot));
    this.root.hidden = true;
  }

  update(scene) {
    this.scene = scene;
    const { address, state, mode, tick, drawing } = scene;
    const ids = address.chart.slice(0, MAX_TRACES);
    this.root.hidden = !ids.length;
    if (!ids.length) return;
    const span = address.span ?? 600;
    redraw(this.tools, [ids, span, drawing.file], () => this.controls(ids, span));
    redraw(this.names, ids, () => ids.map((id) => this.name(id, ids)));
    const key = JSON.stringify([
      ids,
      span,
      mode,
      mode === "live" ? Math.floor(tick / 2000) : state.version,
      this.plot.clientWidth,
    ]);
    if (key === this.asked) return;
    this.asked = key;
    this.load({ id: ids, span, version: mode === "live" ? null : state.version });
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
    const remove = () => this.change({ chart: ids.filter((it) => it !== id) });
    return html(
      "li",
      {},
      button(id, null, { class: "link", "data-id": id }),
      button("✕", remove, { class: "link", "aria-label": `Remove ${id}` }),
    );
  }

  load = newestOnly(async (query) => {
    try {
      this.plot.replaceChildren(this.draw(await get(`page/sites/${this.scene.site}/chart`, query), query));
    } catch (error) {
      this.plot.replaceChildren(html("p", { class: "quiet" }, `No chart: ${error.message}`));
    }
  }, 150);

  draw({ start, end, traces }, { id: ids, version }) {
    const [width, height] = [this.plot.clientWidth || 800, ids.length * ROW + AXIS];
    const duration = Math.max(end - start, 1);
    const x = (at) => ((at - start) / duration) * (width - 2) + 1;
    const onclick = (event) => {
      const clicked = event.clientX - this.plot.getBoundingClientRect().left;
      const edges = Object.values(traces)
        .flatMap((it) => it.slice(1))
        .filter(([at]) => Math.abs(x(at) - clicked) < 6);
      const [edge] = edges.sort(
        (a, b) => Math.abs(x(a[0]) - clicked) - Math.abs(x(b[0]) - clicked) || b[1] - a[1],
      );
      const at = new Date(start + (clicked / width) * duration).toISOString();
      this.change(edge ? { version: edge[1], at: null } : { version: null, at });
    };
    const cursor =
      version && svg("path", { class: "cursor", d: `M${x(this.scene.state.at)} 0V${height - AXIS + 4}` });
    const rows = ids.map((id, index) =>
      svg(
        "g",
        { transform: `translate(0 ${index * ROW})`, "data-trace": id },
        this.trace(id, traces[id], x, end),
      ),
    );
    return svg(
      "svg",
      {
        width,
        height,
        onclick,
        role: "img",
        "aria-label": `Timing chart from ${clock(start)} to ${clock(end)}`,
      },
      axis(start, end, x, height),
      rows,
      cursor,
    );
  }

  trace(id, changes, x, end) {
    const rest = restOf(this.scene.drawing.items[id] ?? { values: ["normal"] });
    return changes.map(([at, , value], index) => {
      const left = x(at);
      const width = Math.max(x(changes[index + 1]?.[0] ?? end) - left, 1);
      const kind = value === rest ? "low" : value === null || value === "unknown" ? "void" : "high";
      const shape =
        kind === "low"
          ? svg("path", { d: `M${left} ${ROW - 4}h${width}` })
          : svg("rect", { x: left, y: 4, width, height: ROW - 8 });
      const text =
        value && value.length * LETTER + 8 < width && svg("text", { x: left + 5, y: ROW - 9 }, value);
      return svg(
        "g",
        { class: kind },
        svg("title", {}, `${id}: ${value ?? "none"} ${index ? "from" : "at"} ${exact(at)}`),
        shape,
        text,
      );
    });
  }
}

function axis(start, end, x, height) {
  const step = 1000 * (TICKS_S.find((seconds) => x(start + seconds * 1000) > 110) ?? TICKS_S.at(-1));
  const ticks = [];
  for (let at = Math.ceil(start / step) * step; at <= end; at += step) {
    const words = step < 1000 ? exact(at) : step < 86400000 ? clock(at) : day(at);
    const fits = x(at) > 40 && x(at) < x(end) - 40;
    ticks.push(
      svg("path", { d: `M${x(at)} 0V${height - AXIS + 4}` }),
      fits && svg("text", { x: x(at), y: height - 4 }, words),
    );
  }
  return svg("g", { class: "axis" }, ticks);
}
