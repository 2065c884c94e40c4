// The words on the diagram, and where there is room for them.
//
// A plan is drawn with no eye on it, so a caption comes with a list of spots, the usual one first, and takes the
// one where it covers least of what is there already. It keeps room for its state, so nothing moves later.

import { setText, svg } from "./dom.js";
import { between, length } from "./geometry.js";

export const LETTER = 7.4;
const LINE = 15;
const STATE_LETTERS = 10;
const CELL = 120;
const DETOUR = 12; // a later spot must cover this much less, to be worth it

export class Captions {
  cells = new Map(); // for each square of a grid, the boxes that reach into it
  extent = [Infinity, Infinity, -Infinity, -Infinity];

  count = 0;
  overlap = 0; // the area in which things had to be drawn over each other

  constructor(english) {
    this.english = english;
  }

  // A box is [left, top, right, bottom].
  cellsOf([left, top, right, bottom]) {
    const keys = [];
    for (let x = Math.floor(left / CELL); x * CELL <= right; x++)
      for (let y = Math.floor(top / CELL); y * CELL <= bottom; y++) keys.push(`${x} ${y}`);
    return keys;
  }

  take(box) {
    for (const key of this.cellsOf(box)) this.cells.get(key)?.push(box) ?? this.cells.set(key, [box]);
    this.extent = this.extent.map((it, index) => (index < 2 ? Math.min : Math.max)(it, box[index]));
  }

  claim(box) {
    this.overlap += this.covered(box);
    this.take(box);
  }

  takeAround(place, across, up) {
    const [x, y] = place;
    this.take([x - across, y - up, x + across, y + up]);
  }

  takeLine(from, to) {
    const steps = Math.min(Math.ceil(length(from, to) / 12), 200) || 1;
    for (let step = 0; step <= steps; step++) this.takeAround(between(from, to, step / steps), 6, 5);
  }

  covered(box) {
    const shared = (it, axis) =>
      Math.max(Math.min(it[axis + 2], box[axis + 2]) - Math.max(it[axis], box[axis]), 0);
    const near = new Set(this.cellsOf(box).flatMap((key) => this.cells.get(key) ?? []));
    return [...near].reduce((sum, it) => sum + shared(it, 0) * shared(it, 1), 0);
  }

  // A spot is { place, side, distance, anchor }. The state stands on the side away from the track.
  // Gives the element with the name, and all elements.
  write(spots, name, follow, { always = false, bold = false, stateLetters = STATE_LETTERS } = {}) {
    const english = Object.hasOwn(this.english, name) ? this.english[name] : "";
    const letters = [
      (name.length + 1.5) * (bold ? 1.2 : 1),
      ...(english ? [english.length * 0.85] : []),
      stateLetters,
    ];
    const options = spots.map((spot, order) => {
      const boxes = letters.map((count, row) => boxOf(spot, row, count * LETTER));
      return { spot, boxes, cost: boxes.reduce((sum, it) => sum + this.covered(it), order * DETOUR) };
    });
    const { spot, boxes } = options.reduce((best, it) => (it.cost < best.cost ? it : best));
    for (const box of boxes) this.claim(box);
    this.count += 1;

    const upwards = spot.side === "above";
    const text = (kind, row, content) =>
      svg(
        "text",
        { class: kind, x: spot.place[0], y: baseline(spot, row), "text-anchor": spot.anchor ?? "middle" },
        content,
      );
    const title = text("name", english && upwards ? 1 : 0, name);
    const [words, more] = [text("words", letters.length - 1), text("words", letters.length)];
    follow((read) => {
      const [first, second = ""] = (read.rest && !always ? "" : read.words).split(/ (?=\()/);
      setText(words, second && upwards ? second : first);
      setText(more, second && upwards ? first : second);
    });
    return { title, parts: [title, english && text("english", upwards ? 0 : 1, english), words, more] };
  }
}

function baseline({ place, side, distance }, row) {
  return place[1] + (side === "above" ? -distance - row * LINE : distance + 10 + row * LINE);
}

function boxOf(spot, row, width) {
  const left = spot.place[0] - width * { start: 0, middle: 0.5, end: 1 }[spot.anchor ?? "middle"];
  const y = baseline(spot, row);
  return [left, y - 11, left + width, y + 3];
}
