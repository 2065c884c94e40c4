// Draws a timing chart: one trace for each id, low at rest and high otherwise, with its values in words.

import { svg } from "./dom.js";
import { restOf } from "./readings.js";
import { clock, day, exact, lapse, offset, offsetMs } from "./times.js";

const TICKS_S = [0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400];
const [HOUR_MS, DAY_MS] = [3600000, 86400000];
const [ROW, AXIS, LETTER] = [26, 22, 6.8];

export function firstTraces({ items }) {
  const ids = Object.keys(items);
  return ["knob", "lock", "key", "bridge", "signal", "section"]
    .flatMap((look) => ids.filter((id) => items[id].look === look).slice(0, 2))
    .slice(0, 8);
}

// `traces` has a list of [time, version, value] for each id. A click calls `goTo` with { version, at }, and with
// the edge if it was on one. `label(at, step)` words a time; by default it is in the browser's zone.
export function drawTraces({ start, end, traces }, { ids, items, width, cursorAt, goTo, label = null }) {
  const height = ids.length * ROW + AXIS;
  const duration = Math.max(end - start, 1);
  const x = (at) => ((at - start) / duration) * (width - 2) + 1;
  const wording = label ?? localLabel(start, end);
  const onclick = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    const scale = width / box.width;
    const [across, down] = [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
    const id = ids[Math.floor(down / ROW)];
    const distance = ([at]) => Math.abs(x(at) - across);
    const edges = (traces[id] ?? []).slice(1).filter((edge) => distance(edge) < 8);
    const [edge] = edges.sort((a, b) => distance(a) - distance(b) || b[1] - a[1]);
    if (edge) goTo({ version: edge[1], at: null }, { id, at: edge[0], value: edge[2] });
    else goTo({ version: null, at: new Date(start + (across / width) * duration).toISOString() });
  };
  const cursor =
    cursorAt != null && svg("path", { class: "cursor", d: `M${x(cursorAt)} 0V${height - AXIS + 4}` });
  const rows = ids.map((id, index) =>
    svg(
      "g",
      { transform: `translate(0 ${index * ROW})`, "data-trace": id },
      trace(id, items[id], traces[id], x, end, wording),
    ),
  );
  return svg(
    "svg",
    {
      width,
      height,
      onclick,
      role: "img",
      "aria-label": `Timing chart from ${wording(start, 1000)} to ${wording(end, 1000)}`,
    },
    axis(start, end, x, height, wording, label ? () => 0 : offsetMs),
    rows,
    cursor,
  );
}

function trace(id, item, changes, x, end, wording) {
  const rest = restOf(item ?? { values: ["normal"] });
  return changes.map(([at, , value], index) => {
    const left = x(at);
    const width = Math.max(x(changes[index + 1]?.[0] ?? end) - left, 1);
    const kind = value === rest ? "low" : value === null || value === "unknown" ? "void" : "high";
    const shape =
      kind === "low"
        ? svg("path", { d: `M${left} ${ROW - 4}h${width}` })
        : svg("rect", { x: left, y: 4, width, height: ROW - 8 });
    const lasted = index && changes[index + 1] ? `, for ${lapse(changes[index + 1][0] - at)}` : "";
    const text =
      value && value.length * LETTER + 8 < width && svg("text", { x: left + 5, y: ROW - 9 }, value);
    return svg(
      "g",
      { class: kind },
      svg("title", {}, `${id}: ${value ?? "none"} ${index ? "from" : "at"} ${wording(at, 1)}${lasted}`),
      shape,
      text,
    );
  });
}

// Times have their date if the chart has several days, and their offset if the clock changes within it.
function localLabel(start, end) {
  const [dated, zoned] = [day(start) !== day(end), offsetMs(start) !== offsetMs(end)];
  return (at, step) => {
    if (step >= DAY_MS) return day(at);
    const time = step < 1000 ? exact(at) : clock(at);
    return [dated && day(at).slice(5), time, zoned && offset(at)].filter(Boolean).join(" ");
  };
}

// `ahead` gives how far the clock that is shown is ahead of the chart's, so that ticks fall on its whole hours.
function axis(start, end, x, height, wording, ahead) {
  const needed = Math.max(110, wording(start, 1000).length * LETTER + 24);
  const step = 1000 * (TICKS_S.find((seconds) => x(start + seconds * 1000) > needed) ?? TICKS_S.at(-1));
  const ticks = [];
  for (let shown = Math.ceil((start + ahead(start)) / step) * step; ; shown += step) {
    const even = shown - ahead(start);
    const at = step > HOUR_MS ? shown - ahead(even) : even;
    if (at > end) break;
    const words = wording(at, step);
    const half = (words.length * LETTER) / 2;
    const fits = x(at) > half && x(at) < x(end) - half;
    ticks.push(
      svg("path", { d: `M${x(at)} 0V${height - AXIS + 4}` }),
      fits && svg("text", { x: x(at), y: height - 4 }, words),
    );
  }
  return svg("g", { class: "axis" }, ticks);
}
