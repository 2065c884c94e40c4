// Breaks track where that makes a diagram easier to read: a long line folds into rows, and a connection that
// would cut across other track is left out. Both ends of a break get the same letter, in their figure's `goesOn`.

import { between, boxAround, cross, enclosing, length, segments, shifted, towards } from "./geometry.js";
import { lineReach } from "./squeezing.js";

const LONG_JUMP = 25; // steps of the grid
const STUB = 1.5;
const STEP = 6; // pixels between the places where a fold is tried
const MAX_SPREAD = 240; // tracks that lie further apart are a ring, which folding would only confuse
const LETTER_ROOM = 26;
const ROW_GAP = 14;
const [ROW_COST, TRACK_COST] = [10, 1];

// Replaces each long slanting segment that crosses other track, as between two linked panels, by two stubs.
export function withoutJumps(figures) {
  const all = figures.filter(({ kind }) => kind === "track").flatMap(({ places }) => segments(places));
  const jumps = ([a, b]) =>
    length(a, b) > LONG_JUMP &&
    Math.min(Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1])) > 1 &&
    all.some((other) => cross([a, b], other));
  return figures.flatMap((figure) => {
    if (figure.kind !== "track") return [figure];
    const stubs = (ends) =>
      jumps(ends) ? [[towards(ends[0], ends[1], STUB), towards(ends[1], ends[0], STUB)]] : [];
    return split(figure, stubs, "jump");
  });
}

// The parts of a line. `breaksIn` gives, for a segment, the two sides of each break in it, in order.
function split(figure, breaksIn, label) {
  const [cameFrom, leadsTo] = figure.goesOn ?? [null, null];
  const parts = [{ ...figure, places: [figure.places[0]], goesOn: [cameFrom, leadsTo] }];
  for (const segment of segments(figure.places)) {
    for (const [before, after] of breaksIn(segment)) {
      const name = `${label} ${figure.index} ${before}`;
      parts.at(-1).places.push(before);
      parts.at(-1).goesOn[1] = name;
      parts.push({ ...figure, places: [after], goesOn: [name, leadsTo] });
    }
    parts.at(-1).places.push(segment[1]);
  }
  return parts;
}

function boxOf(figure, detail) {
  if (figure.footprint) return shifted(figure.footprint, figure.places[0]);
  const [above, below] = lineReach(figure, detail);
  const across = figure.goesOn?.some(Boolean) ? LETTER_ROOM : 4;
  return enclosing(figure.places.map(([x, y]) => [x - across, y - above, x + across, y + below]));
}

export function extentOf(figures, detail) {
  return enclosing(figures.map((figure) => boxOf(figure, detail)));
}

// The figures in rows of at most this width, each with the `band` of heights of its row. Null if that cannot be.
export function folded(figures, width, detail, mostTracks) {
  const [left, , right] = extentOf(figures, detail);
  if (right - left <= width) return figures;
  const cuts = bestCuts(possibleCuts(figures, left, right, mostTracks), width - 2 * LETTER_ROOM);
  if (!cuts) return null;
  const breaksIn = ([a, b]) =>
    cuts
      .map((x) => (x - a[0]) / (b[0] - a[0]))
      .filter((share) => share > 0 && share < 1)
      .sort((one, other) => one - other)
      .map((share) => [between(a, b, share), between(a, b, share)]);
  const rows = [[], ...cuts.map(() => [])];
  for (const figure of figures)
    for (const part of figure.footprint ? [figure] : split(figure, breaksIn, "fold")) {
      const middle = part.places.reduce((sum, [x]) => sum + x, 0) / part.places.length;
      rows[cuts.filter((x) => x < middle).length].push(part);
    }
  return stacked(rows, detail);
}

function stacked(rows, detail) {
  let floor = 0;
  return rows
    .filter((row) => row.length)
    .flatMap((row) => {
      const [left, top, , bottom] = extentOf(row, detail);
      const band = [floor, floor + bottom - top];
      floor = band[1] + ROW_GAP;
      const moved = ([x, y]) => [x - left, y - top + band[0]];
      return row.map((figure) => ({ ...figure, band, places: figure.places.map(moved) }));
    });
}

// Each x at which only a few level tracks would be cut, and no symbol. The first and last are the two ends.
function possibleCuts(figures, left, right, mostTracks) {
  const tried = Array.from({ length: Math.ceil((right - left) / STEP) }, (_, index) => ({
    x: left + (index + 0.37) * STEP, // off the grid, so that no cut falls on a joint
    heights: [],
    blocked: false,
  }));
  const within = (from, to) =>
    tried.slice(Math.max(Math.ceil((from - tried[0].x) / STEP), 0), Math.floor((to - tried[0].x) / STEP) + 1);
  const block = (box) => {
    for (const cut of within(box[0], box[2])) cut.blocked = true;
  };
  for (const { kind, places, footprint } of figures) {
    if (footprint) block(shifted(footprint, places[0]));
    for (const [a, b] of segments(places)) {
      const box = enclosing([boxAround(a, 0), boxAround(b, 0)]);
      if (kind === "bridge" || a[1] !== b[1]) block(box);
      else if (kind === "track") for (const cut of within(box[0], box[2])) cut.heights.push(a[1]);
    }
  }
  const clean = ({ blocked, heights }) =>
    !blocked && heights.length <= mostTracks && Math.max(...heights) - Math.min(...heights) <= MAX_SPREAD;
  const inner = tried.filter(clean).map(({ x, heights }) => ({ x, tracks: heights.length }));
  return [{ x: left, tracks: 0 }, ...inner, { x: right, tracks: 0 }];
}

// The fewest rows; then the fewest tracks cut; then rows of about one length.
function bestCuts(possible, width) {
  const best = [{ cost: 0, before: -1 }];
  for (let end = 1; end < possible.length; end++) {
    best.push({ cost: Infinity, before: -1 });
    for (let start = end - 1; start >= 0 && possible[end].x - possible[start].x <= width; start--) {
      const spare = 1 - (possible[end].x - possible[start].x) / width;
      const cost = best[start].cost + ROW_COST + TRACK_COST * possible[end].tracks + spare ** 2;
      if (cost < best[end].cost) best[end] = { cost, before: start };
    }
  }
  if (best.at(-1).cost === Infinity) return null;
  const cuts = [];
  for (let cut = best.at(-1).before; cut > 0; cut = best[cut].before) cuts.unshift(possible[cut].x);
  return cuts;
}
