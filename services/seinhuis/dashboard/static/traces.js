// Draws a timing chart: one trace for each id, low at rest and high otherwise, with its values in words.

import { svg } from "./dom.js";
import { restOf } from "./readings.js";
import { clock, day, exact } from "./times.js";

const TICKS_S = [0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400];
const [ROW, AXIS, LETTER] = [26, 22, 6.8];

export function firstTraces({ items }) {
  const ids = Object.keys(items);
  return ["knob", "lock", "key", "bridge", "signal", "section"]
    .flatMap((look) => ids.filter((id) => items[id].look === look).slice(0, 2))
    .slice(0, 8);
}

// `traces` has a list of [time, version, value] for each id. A click calls `goTo` with { version, at }.
export function drawTraces({ start, end, traces }, { ids, items, width, cursorAt, goTo }) {
  const height = ids.length * ROW + AXIS;
  const duration = Math.max(end - start, 1);
  const x = (at) => ((at - start) / duration) * (width - 2) + 1;
  const onclick = (event) => {
    const clicked = event.clientX - event.currentTarget.getBoundingClientRect().left;
    const edges = Object.values(traces)
      .flatMap((it) => it.slice(1))
      .filter(([at]) => Math.abs(x(at) - clicked) < 6);
    const [edge] = edges.sort(
      (a, b) => Math.abs(x(a[0]) - clicked) - Math.abs(x(b[0]) - clicked) || b[1] - a[1],
    );
    const at = new Date(start + (clicked / width) * duration).toISOString();
    goTo(edge ? { version: edge[1], at: null } : { version: null, at });
  };
  const cursor =
    cursorAt != null && svg("path", { class: "cursor", d: `M${x(cursorAt)} 0V${height - AXIS + 4}` });
  const rows = ids.map((id, index) =>
    svg(
      "g",
      { transform: `translate(0 ${index * ROW})`, "data-trace": id },
      trace(id, items[id], traces[id], x, end),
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

function trace(id, item, changes, x, end) {
  const rest = restOf(item ?? { values: ["normal"] });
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
