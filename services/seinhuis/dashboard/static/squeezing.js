// Takes the empty space out of a drawing, and makes room where its symbols would overlap.
//
// Each axis is mapped on its own, and keeps its order. So what was level stays level, what was joined stays
// joined, and what lay left of something else still does. An axis is swept from low to high, and each
// coordinate is put as near to the last as the things that stand on it allow. Heights are worked out first,
// since only things at the same height can be in each other's way from left to right.

import { textWidth } from "./captions.js";
import { footprint, isSteep, sideOf } from "./footprints.js";
import { segments } from "./geometry.js";

const UNIT = 30; // pixels for a step of the grid, where there is room
const LEAST_UNIT = 1;
const SAME_WITHIN = [0.3, 0.55]; // a drawing made with a mouse is never quite level or upright
const LEAST_PIECE = 20;
const LEAST_SLOPE_RUN = 0.45; // pixels across for each pixel that a slope climbs
const SIGNAL_LENGTH = 34; // a signal needs this much track in rear to stand along
const BAND = 6; // the height of the bands in which things can be in each other's way
const NEAR = 3; // steps of the grid either side of a symbol that count as above or below it

class Axis {
  constructor(coordinates, sameWithin) {
    this.stops = []; // the distinct coordinates, in order
    this.stopOf = new Map();
    for (const value of [...new Set(coordinates)].sort((a, b) => a - b)) {
      if (!(value - this.stops.at(-1) < sameWithin)) this.stops.push(value);
      this.stopOf.set(value, this.stops.length - 1);
    }
    this.distances = this.stops.map(() => []);
    this.obstacles = this.stops.map(() => []);
  }

  keepApart(one, other, pixels) {
    const [low, high] = [this.stopOf.get(one), this.stopOf.get(other)].sort((a, b) => a - b);
    if (low < high) this.distances[high].push({ low, pixels });
  }

  // Something at `value` that reaches so many pixels `before` and `after` it, in the bands `from` to `to`.
  addObstacle(value, before, after, from, to) {
    this.obstacles[this.stopOf.get(value)].push({
      before,
      after,
      from: Math.floor(from),
      to: Math.floor(to),
    });
  }

  solve() {
    const reached = new Map(); // for each band, how far the things in it reach so far
    this.tight = [];
    this.stops.forEach((value, stop) => {
      let at = stop ? this.tight[stop - 1] + (value - this.stops[stop - 1]) * LEAST_UNIT : 0;
      for (const { low, pixels } of this.distances[stop]) at = Math.max(at, this.tight[low] + pixels);
      for (const { before, from, to } of this.obstacles[stop])
        for (let band = from; band <= to; band++)
          at = Math.max(at, (reached.get(band) ?? -Infinity) + before);
      for (const { after, from, to } of this.obstacles[stop])
        for (let band = from; band <= to; band++)
          reached.set(band, Math.max(reached.get(band) ?? -Infinity, at + after));
      this.tight.push(at);
    });
  }

  // From a coordinate to pixels. At an `ease` of 0 all is as tight as can be, and at 1 no gap is less than drawn.
  mapping(ease) {
    const pixels = [0];
    for (let stop = 1; stop < this.stops.length; stop++) {
      const tight = this.tight[stop] - this.tight[stop - 1];
      const drawn = (this.stops[stop] - this.stops[stop - 1]) * UNIT;
      pixels.push(pixels[stop - 1] + tight + ease * Math.max(drawn - tight, 0));
    }
    return (value) => pixels[this.stopOf.get(value)];
  }
}

// Gives a function from the two eases, across and down, to the figures in pixels, each with its `footprint`.
export function squeeze(drawn, nameOf, detail) {
  const figures = drawn.map((figure) => ({
    ...figure,
    footprint: footprint(figure, nameOf(figure), detail),
  }));
  const places = figures.flatMap((figure) => figure.places);
  const [across, down] = SAME_WITHIN.map(
    (within, axis) =>
      new Axis(
        places.map((place) => place[axis]),
        within,
      ),
  );
  for (const figure of figures) constrainHeights(down, figure, detail);
  down.solve();
  const heightOf = down.mapping(0);
  for (const figure of figures) constrainWidths(across, figure, heightOf, nameOf(figure));
  if (detail.sections) makeRoomForSectionNames(across, figures, nameOf);
  across.solve();
  return (easeAcross, easeDown) => {
    const [x, y] = [across.mapping(easeAcross), down.mapping(easeDown)];
    return figures.map((figure) => ({ ...figure, places: figure.places.map((at) => [x(at[0]), y(at[1])]) }));
  };
}

// How far a line reaches above and below itself, with its caption.
export function lineReach({ kind, subject, words }, detail) {
  if (kind === "bridge") return [36, 66];
  const named = subject && (kind === "span" || detail.sections) ? 24 : 11;
  return sideOf(words, "above") === "above" ? [named, 11] : [11, named];
}

function constrainHeights(down, figure, detail) {
  const { places, footprint: box } = figure;
  if (box) return down.addObstacle(places[0][1], -box[1], box[3], places[0][0] - NEAR, places[0][0] + NEAR);
  const [above, below] = lineReach(figure, detail);
  for (const [[x1, y1], [x2, y2]] of segments(places)) {
    if (down.stopOf.get(y1) === down.stopOf.get(y2))
      down.addObstacle(y1, above, below, Math.min(x1, x2), Math.max(x1, x2));
    const upright = Math.abs(y2 - y1) > 2 * Math.abs(x2 - x1);
    down.keepApart(y1, y2, Math.min(Math.abs(y2 - y1) * UNIT, upright ? 2 * LEAST_PIECE : LEAST_PIECE / 2));
  }
}

function constrainWidths(across, figure, heightOf, name) {
  const { kind, places, footprint: box } = figure;
  const stand = (x, before, after, top, bottom) =>
    across.addObstacle(x, before, after, top / BAND, bottom / BAND);
  if (box) {
    const [x, y] = [places[0][0], heightOf(places[0][1])];
    // What stands beside the track is not in the way of that track's own joints and bends.
    const [top, bottom] =
      kind === "signal" && !isSteep(figure.heading) ? clearOfTrack(box) : [box[1], box[3]];
    if (figure.rear && !isSteep(figure.heading)) across.keepApart(x, figure.rear[1][0], SIGNAL_LENGTH);
    return stand(x, -box[0], box[2], y + top, y + bottom);
  }
  const [first, last] = [places[0][0], places.at(-1)[0]];
  const least = { bridge: Math.max(70, textWidth(name, true)), span: textWidth(name) + 20 }[kind];
  across.keepApart(first, last, least ?? Math.min(LEAST_PIECE, Math.abs(last - first) * UNIT));
  for (const [[x1, y1], [x2, y2]] of segments(places)) {
    const [top, bottom] = [heightOf(y1), heightOf(y2)].sort((a, b) => a - b);
    across.keepApart(
      x1,
      x2,
      (bottom - top) * Math.min(LEAST_SLOPE_RUN, Math.abs((x2 - x1) / (y2 - y1 || 1))),
    );
    if (across.stopOf.get(x1) === across.stopOf.get(x2) && bottom - top > 2 * LEAST_PIECE)
      stand(x1, 10, 10, top + LEAST_PIECE, bottom - LEAST_PIECE);
    // A slope is in the way of what stands beside the track at either of its ends.
    const reach = Math.min(bottom - top, SIGNAL_LENGTH);
    if (reach > 0) {
      stand(y1 < y2 ? x1 : x2, 3, 3, top, top + reach);
      stand(y1 < y2 ? x2 : x1, 3, 3, bottom - reach, bottom);
    }
  }
  for (const [x, y] of [places[0], places.at(-1)]) stand(x, 2, 2, heightOf(y), heightOf(y));
}

function clearOfTrack([, top, , bottom]) {
  return bottom > -top ? [BAND + 5, bottom] : [top, -BAND - 5];
}

// Each section's name gets the longest level stretch of that section.
function makeRoomForSectionNames(across, figures, nameOf) {
  const longest = new Map();
  for (const figure of figures) {
    if (figure.kind !== "track" || !figure.subject) continue;
    for (const [[x1, y1], [x2, y2]] of segments(figure.places)) {
      const run = Math.abs(x2 - x1) - Math.abs(y2 - y1);
      if (run > (longest.get(figure.subject)?.run ?? 0))
        longest.set(figure.subject, { run, x1, x2, name: nameOf(figure) });
    }
  }
  for (const { x1, x2, name } of longest.values()) across.keepApart(x1, x2, textWidth(name) + 14);
}
