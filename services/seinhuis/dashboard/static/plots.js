// Plots a figure against time: totals as stacked bars, means as lines.

import { html, svg } from "./dom.js";
import { clock, day } from "./times.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [620, 160, 48, 10, 10, 22];
const TONES = 6;

export function duration(seconds) {
  if (seconds == null) return "–";
  if (Math.abs(seconds) < 60) return `${Number(seconds.toFixed(2))} s`;
  if (seconds < 3600) return `${Number((seconds / 60).toFixed(1))} min`;
  return seconds < 86400
    ? `${Number((seconds / 3600).toFixed(1))} h`
    : `${Number((seconds / 86400).toFixed(1))} d`;
}

// `scale` turns the stored values into the unit that `title` names. Null if there is nothing to plot.
export function plot({ starts, step_s, values }, figure, title, { lines = false, scale = 1 } = {}) {
  const all = Object.entries(values[figure] ?? {}).map(([id, row]) => ({
    id,
    row: row.map((value) => (value === null ? null : value * scale)),
  }));
  if (!all.length) return null;
  const series = lines ? mostVaried(all) : largest(all);
  const count = series[0].row.length;
  const totals = series[0].row.map((_, index) => series.map(({ row }) => row[index] ?? 0));
  const top = roundUp(Math.max(...totals.map((column) => (lines ? Math.max(...column) : sum(column)))));
  const x = (index) => LEFT + (index / count) * (WIDTH - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - (value / top) * (HEIGHT - BOTTOM - TOP);
  const at = (index) => starts[Math.floor(index)] ?? starts.at(-1) + step_s * 1000;
  const when = (index) => `${day(at(index))} ${clock(at(index)).slice(0, 5)}`;
  const marks = series.map(({ id, row }, tone) => {
    const known = row.flatMap((value, index) => (value === null || (!lines && !value) ? [] : [index]));
    const shapes = known.map((index) => {
      const tip = svg("title", {}, `${id}, from ${when(index)}: ${Number(row[index].toFixed(3))}`);
      if (lines) return svg("circle", { cx: x(index + 0.5), cy: y(row[index]), r: 2.2 }, tip);
      const upper = y(sum(totals[index].slice(0, tone + 1)));
      const size = { width: Math.max(x(1) - x(0) - 1, 1), height: y(0) - y(row[index]) };
      return svg("rect", { x: x(index), y: upper, ...size }, tip);
    });
    const points = known.map((index) => `${x(index + 0.5)},${y(row[index])}`).join(" ");
    return svg("g", { class: `tone-${tone}` }, lines && svg("polyline", { points }), shapes);
  });
  const grid = [0, top / 2, top].map((value) => [
    svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${WIDTH - RIGHT}` }),
    svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, String(Number(value.toPrecision(3)))),
  ]);
  const times = Object.entries({ start: 0, middle: Math.floor(count / 2), end: count }).map(
    ([anchor, index]) => svg("text", { x: x(index), y: HEIGHT - 6, "text-anchor": anchor }, when(index)),
  );
  const some = lines && all.length > TONES ? `; the ${TONES} that vary most` : "";
  const words = `${title}, for each ${duration(step_s)}${some}`;
  const legend = series.map(({ id }, tone) =>
    html("span", {}, svg("svg", { class: `tone-${tone}` }, svg("rect", { width: 12, height: 10 })), id),
  );
  return html(
    "figure",
    {},
    html("figcaption", {}, html("span", {}, words), legend),
    svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": words }, grid, times, marks),
  );
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return [1, 2, 4, 6, 8, 10].find((step) => step * power >= value) * power;
}

function largest(all) {
  if (all.length <= TONES) return all;
  const sorted = all.toSorted((a, b) => sum(b.row) - sum(a.row));
  const rest = sorted.splice(TONES - 1);
  return [...sorted, { id: "others", row: rest[0].row.map((_, at) => sum(rest.map(({ row }) => row[at]))) }];
}

function mostVaried(all) {
  const range = ({ row }) => {
    const known = row.filter((value) => value !== null);
    return known.length ? Math.max(...known) - Math.min(...known) : 0;
  };
  return all.length <= TONES ? all : all.toSorted((a, b) => range(b) - range(a)).slice(0, TONES);
}
