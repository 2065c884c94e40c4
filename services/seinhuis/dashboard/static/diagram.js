// The track diagram. It is built once from a drawing; `update` then only changes what differs.

import { chevrons, courseOf, facing, liesFor, passesBy } from "./arrows.js";
import { Captions, LETTER } from "./captions.js";
import { redraw, setText, svg } from "./dom.js";
import { between, degrees, length, line, same, segments, trimmed } from "./geometry.js";
import { mark, reading } from "./readings.js";
import { symbol } from "./symbols.js";

const UNITS = [30, 24, 19, 15, 12]; // how large a step of the grid may be drawn
const ROOMY = 1500; // a diagram up to this wide can be read whole on a laptop
const CROWDING = 25; // the area that each caption may cover, on average, for the sake of a smaller grid
const JOINT = 2.5; // half the gap between two sections
const BLADE = 15; // the gap in a leg that the points do not lie for
const MARGIN = 16;
const WIDE = 3000; // a diagram that is wider can be read only by zooming in
const BEYOND = 2000; // water runs off the edge, however the diagram is framed

const near = (a, b) => a[1] === b[1] && Math.abs(a[0] - b[0]) < 60;
const sideOf = (words, usual) => words.find((it) => it === "above" || it === "below") ?? usual;
const sidesOf = (words, usual) =>
  sideOf(words, usual) === "above" ? ["above", "below"] : ["below", "above"];
const SHARES = [0.5, 0.35, 0.65, 0.2, 0.8]; // of the way along a stretch, where its caption may stand

// A signal stands to the right of its trains, with its foot towards them.
function signalAt(place, words) {
  const way = words.includes("right") ? 1 : -1;
  const below = sideOf(words, way === 1 ? "below" : "above") === "below";
  return { x: place[0], way, below, level: place[1] + (below ? 22 : -22) };
}

export class Diagram {
  constructor(drawing, { interactive }) {
    this.drawing = drawing;
    this.interactive = interactive;
    // Symbols and words have one size. So a sparse drawing, as imported ones are, is drawn closer together.
    let fitting = this.lay(UNITS[0]);
    const allowed = fitting.covered + CROWDING * this.captions.count;
    for (const unit of UNITS.slice(1)) {
      if (fitting.frame[2] <= ROOMY) break;
      const closer = this.lay(unit);
      if (closer.covered > allowed) break;
      fitting = closer;
    }
    const { frame, parts } = fitting.unit === this.unit ? fitting : this.lay(fitting.unit);
    this.frame = frame;
    const marks = {
      viewBox: frame.join(" "),
      role: interactive ? "group" : "img",
      "aria-label": "Track diagram",
    };
    this.root = svg("svg", { class: frame[2] > WIDE ? "diagram far" : "diagram", ...marks }, parts);
  }

  lay(unit) {
    const drawing = this.drawing;
    this.unit = unit;
    this.courses = new Map();
    this.updates = [];
    this.captions = new Captions(drawing.english);
    this.figures = drawing.figures.map((it) => ({
      ...it,
      places: it.places.map(([x, y]) => [x * unit, y * unit]),
    }));
    this.index = new Map();
    for (const figure of this.figures)
      for (const key of [figure.kind, `${figure.kind} ${figure.subject}`])
        this.index.get(key)?.push(figure) ?? this.index.set(key, [figure]);
    for (const { places } of [...this.of("track"), ...this.of("span")])
      for (const [from, to] of segments(places)) this.captions.takeLine(from, to);
    for (const { places, words } of this.of("signal")) {
      const { x, way, level } = signalAt(places[0], words);
      this.captions.claim([x - way * 19 - 19, level - 11, x - way * 19 + 19, level + 11]);
    }
    for (const {
      places: [a, b],
    } of this.of("bridge"))
      this.captions.takeAround(between(a, b, 0.5), length(a, b) / 2 + 6, 17);
    for (const { places } of this.of("crossing")) this.captions.takeAround(places[0], 13, 28);
    for (const { places } of this.of("indicator")) this.captions.takeAround(places[0], 16, 16);
    // What has the least choice of where to stand goes first.
    const words = [this.each("mark", this.kmMark), this.each("label", this.label)];
    const signals = [this.each("signal", this.signal), this.each("indicator", this.indicator)];
    const points = this.each("points", this.points);
    const track = [this.each("track", this.track), this.each("span", this.span)];
    const works = [this.each("bridge", this.bridge), this.each("crossing", this.crossing)];
    const parts = [this.water(), track, works, points, signals, words];
    const [left, top, right, bottom] = this.captions.extent;
    const [width, height] = [right - left + 2 * MARGIN, bottom - top + 2 * MARGIN];
    const frame = [left - MARGIN, top - MARGIN, width, height];
    return { unit, frame, parts, covered: this.captions.overlap };
  }

  update(state) {
    for (const update of this.updates) update(state);
  }

  of(kind, subject) {
    return this.index.get(subject === undefined ? kind : `${kind} ${subject}`) ?? [];
  }

  // One group for each subject. `draw` gives its parts, and is handed `follow` to hear of each new state.
  each(kind, draw) {
    const subjects = [...new Set(this.of(kind).map((it) => it.subject))];
    return subjects.map((id) => {
      const item = kind === "mark" || kind === "label" ? null : this.drawing.items[id];
      const group = svg("g", { class: kind });
      const followers = [];
      group.append(
        svg(
          "g",
          {},
          draw.call(this, this.of(kind, id), item, (it) => followers.push(it)),
        ),
      );
      if (!item) return group;
      group.dataset.id = id;
      if (this.interactive) group.setAttribute("role", "button");
      this.updates.push((state) => {
        const read = reading(id, item, state);
        mark(group, id, item, read);
        for (const follower of followers) follower(read, state);
      });
      return group;
    });
  }

  water() {
    const columns = new Map(
      this.of("bridge").map(({ places: [a, b] }) => [
        `${a[0]} ${b[0]}`,
        [Math.min(a[0], b[0]), Math.abs(b[0] - a[0])],
      ]),
    );
    const [, top, , bottom] = this.captions.extent;
    const [y, height] = [top - BEYOND, bottom - top + 2 * BEYOND];
    return [...columns.values()].map(([x, width]) =>
      svg("rect", { class: "water", x: x + 6, width: Math.max(width - 12, 0), y, height }),
    );
  }

  track(pieces, item, follow) {
    const parts = pieces.map((piece) => this.piece(piece, pieces, item, follow));
    if (!item) return parts;
    const sided = pieces.filter((it) => sideOf(it.words));
    const stretches = (sided.length ? sided : pieces).flatMap((it) =>
      segments(it.places).map((ends) => ({ ends, ...it })),
    );
    const level = ({ ends: [a, b] }) => Math.abs(b[0] - a[0]) - Math.abs(b[1] - a[1]);
    const spots = stretches
      .sort((one, other) => level(other) - level(one))
      .slice(0, 3)
      .flatMap(({ ends: [a, b], words }) =>
        sidesOf(words, "above").flatMap((side) =>
          SHARES.map((share) => {
            const place = between(a, b, share);
            const at = (kind) =>
              this.of(kind).some(({ places: [p, q = p] }) => near(place, between(p, q, 0.5)));
            return { place, side, distance: at("crossing") ? 33 : at("bridge") ? 22 : 12 };
          }),
        ),
      );
    return [parts, this.captions.write(spots, item.name, follow).parts];
  }

  // For a bridge or crossing: as near as the captions of the track allow.
  workCaption(place, words, nearest, item, follow) {
    const spots = sidesOf(words, "below").flatMap((side) =>
      [nearest, nearest + 33].map((distance) => ({ place, side, distance })),
    );
    return this.captions.write(spots, item.name, follow, { always: true }).parts;
  }

  // How a route runs over a piece of track: its places in order, none if that is not known, or null if it does not.
  run(name, piece) {
    const route = this.drawing.routes[name];
    if (!route || !liesFor(route, piece)) return null;
    const [signal] = this.of("signal", route.signal);
    if (!signal) return [];
    if (!this.courses.has(name)) this.courses.set(name, courseOf(route, signal, this.of("track")));
    const course = this.courses.get(name);
    return passesBy(course, piece) ? null : (course.get(piece) ?? facing(signal, piece.places));
  }

  piece(piece, pieces, item, follow) {
    const { places, lies, words, subject } = piece;
    const ends = [places[0], places.at(-1)];
    const joints = ends.map((end) => {
      const meeting = pieces.flatMap((it) => it.places).filter((place) => same(place, end));
      return item && meeting.length < 2 ? JOINT : 0;
    });
    const rail = svg("path", {
      class: "rail",
      d: line(trimmed(places, joints)),
      "data-look": item ? "unknown" : "plain",
    });
    const [x, y] = ends[1];
    const across = `translate(${x} ${y}) rotate(${degrees(places.at(-2), ends[1])})`;
    const buffer =
      words.includes("buffer") && svg("path", { class: "ink thick", d: "M0-8v16", transform: across });
    const arrows = svg("g");
    const isBlade = (name, end) => this.of("points", name).some((it) => same(it.places[0], end));
    const shape = (state) => {
      const lieOf = (name) => state.values[this.drawing.items[name]?.shown ?? name];
      const against = Object.keys(lies).filter((name) => lieOf(name) !== lies[name]);
      const gaps = ends.map((end, index) =>
        against.some((name) => isBlade(name, end)) ? BLADE : joints[index],
      );
      rail.setAttribute("d", line(trimmed(places, gaps)));
    };
    if (Object.keys(lies).length) this.updates.push(shape);
    if (!item) return [rail, buffer];
    follow((read, state) => {
      const name = state.held[subject];
      const onRoute = this.run(name, piece);
      const held = state.values[name] === "cancelling" ? "cancelling" : "held";
      const free = read.words === "overlap" ? "overlap" : "clear";
      rail.dataset.look = read.value !== "clear" ? read.value : onRoute ? held : free;
      redraw(arrows, onRoute ? name : null, () => onRoute && chevrons(onRoute));
    });
    return [svg("path", { class: "touch", d: line(places) }), rail, arrows, buffer];
  }

  span(figures, item, follow) {
    return figures.map(({ places: [a, b], words }) => {
      const [left, right, y] = [Math.min(a[0], b[0]), Math.max(a[0], b[0]), a[1]];
      const start = words.includes("left") ? `M${left + 8} ${y - 6}l-8 6 8 6` : `M${left} ${y - 6}v12`;
      const end = words.includes("right") ? `M${right - 8} ${y - 6}l8 6-8 6` : `M${right} ${y - 6}v12`;
      const bar = svg("path", { class: "reach", d: `${start}M${left} ${y}H${right}${end}` });
      follow((read) => (bar.dataset.look = read.value));
      const spots = sidesOf(words, "above").flatMap((side) =>
        SHARES.map((share) => ({ place: between(a, b, share), side, distance: 9 })),
      );
      return [
        svg("path", { class: "touch", d: line([a, b]) }),
        bar,
        this.captions.write(spots, item.name, follow).parts,
      ];
    });
  }

  // Closed, the girders lie along the track. Open, the span is swung aside and the track is broken.
  bridge(figures, item, follow) {
    const decks = figures.map(({ places: [a, b] }) => {
      const half = Math.abs(b[0] - a[0]) / 2;
      const girder = (side) => `M${-half - 6} ${side * 16}l6 ${side * -6}H${half}l6 ${side * 6}`;
      const deck = svg("g", { transform: `translate(${(a[0] + b[0]) / 2} ${a[1]})` });
      const swung = Math.min(half, 44);
      follow((read) =>
        redraw(deck, read.value, () => [
          svg("path", { class: "touch", d: `M${-half} 14H${half}M${-half} -14H${half}` }),
          ["open", "moving"].includes(read.value)
            ? [
                svg("rect", {
                  class: "opening",
                  x: 6 - half,
                  y: -8,
                  width: Math.max(2 * half - 12, 0),
                  height: 16,
                }),
                svg("rect", {
                  class: read.value === "open" ? "swung" : "swung moving",
                  x: -swung,
                  y: -6,
                  width: 2 * swung,
                  height: 12,
                  transform: read.value === "open" ? "rotate(-18)" : "rotate(-8)",
                }),
                svg("path", { class: "ink thick yellow", d: `M${4 - half} -12v24M${half - 4} -12v24` }),
              ]
            : svg("path", {
                class: read.value === "closed" ? "ink" : "ink unknown",
                d: girder(-1) + girder(1),
              }),
        ]),
      );
      return deck;
    });
    const {
      places: [a, b],
      words,
    } = figures.find((it) => it.words.length) ?? figures[0];
    return [decks, this.workCaption(between(a, b, 0.5), words, 22, item, follow)];
  }

  crossing(figures, item, follow) {
    return figures.map(({ places: [[x, y]], words }) => {
      const booms = svg("g", { transform: `translate(${x} ${y})` });
      follow((read) =>
        redraw(booms, read.value, () => {
          const open = ["idle", "open", "off"].includes(read.value);
          const d = open ? "M-13-12v-14M13 12v14" : "M-13-14h26M-13 14h26";
          return svg("path", {
            d,
            class: read.value === "unknown" ? "ink unknown" : `ink thick ${open ? "" : "red"}`,
          });
        }),
      );
      const road = svg("path", { class: "road", d: `M${x} ${y - 28}v22M${x} ${y + 6}v22` });
      return [road, booms, this.workCaption([x, y], words, 33, item, follow)];
    });
  }

  points(figures, item, follow) {
    const SIGNS = { plus: " +", minus: " −", unknown: " ?" };
    return figures.map(({ places: [place], words }) => {
      const spots = sidesOf(words, "below").flatMap((side) =>
        ["middle", "end", "start"].map((anchor) => ({ place, side, distance: 12, anchor })),
      );
      const quiet = (read) => !read.doubt || read.value === "unknown";
      const onlyFaults = (follower) => follow((read) => follower({ ...read, rest: quiet(read) }));
      const { title, parts } = this.captions.write(spots, item.name, onlyFaults, {
        stateLetters: 9,
        bold: true,
      });
      follow((read) => setText(title, item.name + (SIGNS[read.value] ?? "")));
      return [svg("circle", { class: "spot", cx: place[0], cy: place[1], r: 14 }), parts];
    });
  }

  signal(figures, item, follow) {
    return figures.map(({ places, words, subject }) => {
      const { x, way, level, below } = signalAt(places[0], words);
      const head = svg("g", { transform: `translate(${x - way * 12} ${level})` });
      follow((read) => redraw(head, read.value, () => symbol(subject, item, read.value)));
      const mast = svg("path", { class: "ink", d: `M${x - way * 22} ${level}h${-way * 14}m0-7v14` });
      const side = below ? "below" : "above";
      const beside = {
        place: [x - way * 42, level + (below ? -5 : 5)],
        distance: 0,
        anchor: way === 1 ? "end" : "start",
      };
      const beyond = { place: [x - way * 18, level], distance: 15 };
      const { parts } = this.captions.write(
        [beside, beyond].map((it) => ({ ...it, side })),
        item.name,
        follow,
        { bold: true },
      );
      return [svg("circle", { class: "spot", cx: x - way * 20, cy: level, r: 18 }), mast, head, parts];
    });
  }

  indicator(figures, item, follow) {
    return figures.map(({ places: [place], words, subject }) => {
      const face = svg("g", { transform: `translate(${place})` });
      follow((read) =>
        redraw(face, read.value, () => [
          svg("circle", { class: "spot", r: 16 }),
          symbol(subject, item, read.value),
        ]),
      );
      const spots = sidesOf(words, "below").map((side) => ({ place, side, distance: 18 }));
      return [face, this.captions.write(spots, item.name, follow).parts];
    });
  }

  kmMark(figures) {
    return figures.map(({ places: [[x, y]], words, subject }) => {
      const way = words.includes("above") ? -1 : 1;
      this.captions.takeAround([x, y + way * 28], (subject.length * LETTER) / 2, 7);
      return [
        svg("path", { class: "ink thin", d: `M${x} ${y + way * 7}v${way * 12}` }),
        svg("text", { x, y: y + way * 28 + 4, "text-anchor": "middle" }, subject),
      ];
    });
  }

  label(figures) {
    return figures.map(({ places: [[x, y]], words, subject }) => {
      const way = words.includes("right") ? 1 : words.includes("left") ? -1 : 0;
      const half = subject.length * 4.6;
      this.captions.takeAround([x + way * half, y], half, 10);
      return svg("text", { x, y: y + 5, "text-anchor": ["end", "middle", "start"][way + 1] }, subject);
    });
  }
}
