// The words on the diagram, and where there is room for them.
//
// A caption comes with a list of spots, the usual one first, and takes the first where it covers nothing. All
// names are placed before any room is kept for the words of a state, and nothing moves later. What finds no
// room is set at half size, and is shown only when the diagram is zoomed in far enough to read it.

import { setText, svg } from "./dom.js";
import { between, boxAround, enclosing, length } from "./geometry.js";

const LINE = 15;
const STATE_WIDTH = 74;
const FINE = 0.5;
const CELL = 120;
const TOUCHING = 8; // an area that two boxes may share, as letters do not fill their corners
const GRAZING = 70; // and one that a name may cover if it must be shown, such as the corner of a slope

const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

export function textWidth(text, bold = false) {
  const key = `${bold} ${text}`;
  if (!widths.has(key)) {
    ruler.font = `${bold ? "700 14px" : "13px"} ${getComputedStyle(document.body).fontFamily}`;
    widths.set(key, ruler.measureText(text).width);
  }
  return widths.get(key);
}

// A spot is { place, side, distance, anchor }. Its rows count away from the track.
function baseline({ place, side, distance }, row, size) {
  const gap = size < 1 ? distance * 0.8 : distance;
  return place[1] + (side === "above" ? -gap - row * LINE * size : gap + (10 + row * LINE) * size);
}

export function spotBox(spot, row, width, size = 1) {
  const left = spot.place[0] - width * size * { start: 0, middle: 0.5, end: 1 }[spot.anchor ?? "middle"];
  const y = baseline(spot, row, size);
  return [left, y - 11 * size, left + width * size, y + 3 * size];
}

export class Captions {
  cells = new Map(); // for each square of a grid, the boxes that reach into it
  extent = enclosing([]);
  waiting = [];

  constructor(english) {
    this.english = english;
  }

  cellsOf([left, top, right, bottom]) {
    const keys = [];
    for (let x = Math.floor(left / CELL); x * CELL <= right; x++)
      for (let y = Math.floor(top / CELL); y * CELL <= bottom; y++) keys.push(`${x} ${y}`);
    return keys;
  }

  take(box) {
    for (const key of this.cellsOf(box)) this.cells.get(key)?.push(box) ?? this.cells.set(key, [box]);
    this.extent = enclosing([this.extent, box]);
  }

  takeLine(from, to) {
    if (from[1] === to[1]) return this.take(enclosing([boxAround(from, 0, 5), boxAround(to, 0, 5)]));
    const steps = Math.min(Math.ceil(length(from, to) / 6), 400);
    for (let step = 0; step <= steps; step++) this.take(boxAround(between(from, to, step / steps), 3.5));
  }

  // The area of this box that is taken already.
  covered(box) {
    const shared = (other, axis) =>
      Math.max(Math.min(other[axis + 2], box[axis + 2]) - Math.max(other[axis], box[axis]), 0);
    const near = new Set(this.cellsOf(box).flatMap((key) => this.cells.get(key) ?? []));
    return [...near].reduce((sum, other) => sum + shared(other, 0) * shared(other, 1), 0);
  }

  // Gives the element with the name, and all elements. They get their places from `placeAll`.
  // `always` writes the state at rest too. A `required` name is set small only if it would be unreadable. `suffix` is room to keep after it.
  write(spots, name, follow, { always = false, bold = false, required = false, suffix = "" } = {}) {
    const english = Object.hasOwn(this.english, name) ? this.english[name] : "";
    const title = svg("text", { class: "name" }, name);
    const names = english ? [title, svg("text", { class: "english" }, english)] : [title];
    const states = [svg("text", { class: "words" }), svg("text", { class: "words" })];
    const widths = [textWidth(name + suffix, bold) + 4, textWidth(english)].slice(0, names.length);
    const caption = { spots, names, states, widths, required, spot: spots[0], size: 1 };
    this.waiting.push(caption);
    follow((read) => {
      const lines = (read.rest && !always ? "" : read.words).split(/ (?=\()/);
      if (caption.spot.side === "above") lines.reverse();
      setText(states[0], lines[0]);
      setText(states[1], lines[1] ?? "");
    });
    return { title, parts: [names, states] };
  }

  placeAll() {
    const crowded = this.waiting.filter((caption) => !this.placeName(caption, 1));
    const hidden = new Set(crowded.filter((caption) => !this.placeName(caption, FINE)));
    for (const caption of this.waiting) {
      if (!hidden.has(caption)) this.placeState(caption);
      else for (const text of [...caption.names, ...caption.states]) text.classList.add("unplaced");
    }
  }

  placeName(caption, size) {
    const { spots, names, widths, required } = caption;
    const options = spots.map((spot) => {
      const ordered = spot.side === "above" ? [...widths].reverse() : widths;
      const boxes = ordered.map((width, row) => spotBox(spot, row, width, size));
      return { spot, boxes, covers: boxes.reduce((sum, box) => sum + this.covered(box), 0) };
    });
    const free = options.filter(({ covers }) => covers <= TOUCHING * size);
    const roomy = ({ spot }) => this.covered(spotBox(spot, names.length, STATE_WIDTH, size)) <= TOUCHING;
    const bearable = required ? options.filter(({ covers }) => covers <= GRAZING) : [];
    const [leastBad] = bearable.sort((a, b) => a.covers - b.covers);
    // A required name keeps to its first free spot, as the arrangement has made room for it there.
    const chosen = (!required && free.find(roomy)) || free[0] || leastBad;
    if (!chosen) return false;
    for (const box of chosen.boxes) this.take(box);
    Object.assign(caption, { spot: chosen.spot, size });
    const ordered = chosen.spot.side === "above" ? [...names].reverse() : names;
    for (const [row, text] of ordered.entries())
      put(text, chosen.spot, baseline(chosen.spot, row, size), size);
    return true;
  }

  placeState({ spot, size, names, states }) {
    const box = spotBox(spot, names.length, STATE_WIDTH, size);
    const fits = this.covered(box) <= TOUCHING;
    if (fits) this.take(box);
    for (const [row, text] of states.entries())
      put(text, spot, baseline(spot, names.length + row, size), fits ? size : FINE);
  }
}

function put(text, { place, anchor }, y, size) {
  text.setAttribute("x", place[0].toFixed(1));
  text.setAttribute("y", y.toFixed(1));
  text.setAttribute("text-anchor", anchor ?? "middle");
  text.classList.toggle("fine", size < 1);
}
