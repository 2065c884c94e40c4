// How much room each figure of the diagram takes, in pixels. Symbols and words have one size everywhere.

import { spotBox, textWidth } from "./captions.js";
import { along, boxAround, enclosing, length, onwardsFrom, reversed, shifted } from "./geometry.js";

const BESIDE_TRACK = 19;
const STEEP = 0.45; // the sine of the slope from which a signal has its name to its left or right
const ASTRAY = 60; // a signal that is further from its track than this stands on another row of a fold

export const POST = 30; // how far in rear of a signal its post stands
export const isSteep = (heading) => Math.abs(heading[1]) > STEEP;
export const sideOf = (words, usual) => words.find((word) => word === "above" || word === "below") ?? usual;
export const sidesOf = (words, usual) =>
  sideOf(words, usual) === "above" ? ["above", "below"] : ["below", "above"];

// Gives each signal a `heading`: the unit vector along which its trains run up to it, and the places in `rear`.
export function withHeadings(figures, reach) {
  const arriving = new Map();
  for (const { kind, way, places, goesOn } of figures) {
    if (kind !== "track" || way == null) continue;
    if (!goesOn?.[1]) arriving.set(way, reversed(places));
    if (!goesOn?.[0]) arriving.set(way ^ 1, places);
  }
  return figures.map((figure) => {
    if (figure.kind !== "signal") return figure;
    const level = [figure.words.includes("right") ? 1 : -1, 0];
    const track = arriving.get(figure.way);
    // A signal may stand short of its joint, and squeezing may have moved a slope a little from under it.
    const rear = track && onwardsFrom(figure.places[0], track);
    if (!rear || length(rear[0], figure.places[0]) > ASTRAY) return { ...figure, heading: level };
    const [from, to] = [along(rear, reach), rear[0]];
    const heading = to.map((end, axis) => (end - from[axis]) / (length(from, to) || 1));
    return { ...figure, places: [to], heading: heading.some(Boolean) ? heading : level, rear };
  });
}

// A signal stands to the right of its trains, on a post that comes out of their track, unless it is `flipped`.
// `spots` are for its name: the first is beside its post, and the second beyond its head.
export function signalShape({ places: [[x, y]], heading: [dx, dy], words }, flipped = false) {
  const usual = dx > 0 ? "below" : "above";
  const hand = (sideOf(words, usual) === usual) === flipped ? -1 : 1;
  const out = [-dy * hand, dx * hand];
  const at = (back, aside = BESIDE_TRACK) => [x - dx * back + out[0] * aside, y - dy * back + out[1] * aside];
  const head = at(12);
  const side = out[1] > 0 ? "below" : "above";
  const levelWith = (place, towardsRight) => ({
    place: [place[0], place[1] + (side === "below" ? -5 : 5)],
    side,
    distance: 0,
    anchor: towardsRight ? "start" : "end",
  });
  const spots = isSteep([dx, dy])
    ? [levelWith([head[0] + Math.sign(out[0]) * 15, head[1]], out[0] > 0)]
    : [levelWith(at(35), dx < 0), { place: at(16), side, distance: 14 }];
  return {
    head,
    post: [at(21), at(POST), at(POST, 3)],
    box: enclosing([boxAround(head, 10), boxAround(at(29), 3, 6)]),
    spots,
    lastResorts: [levelWith(at(-2), dx > 0), ...around(head)],
  };
}

function around(head) {
  return ["below", "above"].flatMap((side) =>
    ["middle", "start", "end"].map((anchor) => ({ place: head, side, distance: 15, anchor })),
  );
}

// The box of a figure around its first place, with as much of its caption as `detail` asks for. Null for a line.
export function footprint(figure, name, detail) {
  const here = { ...figure, places: [[0, 0]] };
  const caption = (side, distance, bold = false) =>
    spotBox({ place: [0, 0], side, distance }, 0, textWidth(name, bold) + 6);
  switch (figure.kind) {
    case "signal": {
      const { box, spots } = signalShape(here);
      const spot = spots[detail.namesBeyond ? spots.length - 1 : 0];
      return enclosing([box, spotBox(spot, 0, textWidth(name, true) + 4), [0, 0, 0, 0]]);
    }
    case "points": {
      const withSign = spotBox(
        { place: [0, 0], side: sideOf(figure.words, "below"), distance: 12 },
        0,
        textWidth(`${name} +`, true) + 6,
      );
      return enclosing([boxAround([0, 0], 8, 4), ...(detail.points ? [withSign] : [])]);
    }
    case "crossing":
      return enclosing([boxAround([0, 0], 15, 28), ...(detail.sections ? [caption("below", 48)] : [])]);
    case "indicator":
      return enclosing([boxAround([0, 0], 16, 15), caption(sideOf(figure.words, "below"), 18)]);
    case "mark":
      return shifted(boxAround([0, 0], textWidth(name) / 2 + 2, 18), [
        0,
        figure.words.includes("above") ? -18 : 18,
      ]);
    case "label": {
      const half = textWidth(name) * 0.6;
      return shifted(boxAround([0, 0], half, 9), [labelDirection(figure.words) * half, 0]);
    }
    default:
      return null;
  }
}

// 1 if a label runs to the right of its place, -1 if to the left, and 0 if it is centred there.
export function labelDirection(words) {
  if (words.includes("right")) return 1;
  return words.includes("left") ? -1 : 0;
}
