// The track diagram. It is built once from a drawing and its room; `update` then only changes what differs.

import { arrange } from "./arranging.js";
import { Captions } from "./captions.js";
import { chevrons, litFigures } from "./courses.js";
import { redraw, setText, svg } from "./dom.js";
import { footprint, labelDirection, sideOf, sidesOf, signalShape } from "./footprints.js";
import {
  between,
  boxAround,
  degrees,
  distanceToLine,
  length,
  line,
  reversed,
  same,
  segments,
  shifted,
  trimmed,
} from "./geometry.js";
import { mark, reading } from "./readings.js";
import { ReminderTags } from "./reminders.js";
import { symbol } from "./symbols.js";
import { TrainLabels } from "./trains.js";

const JOINT = 2.5; // half the gap between two sections
const BLADE = 15; // the gap in a leg that the points do not lie for
const MARGIN = 10;
const BEYOND = 2000; // water runs off the edge, however the diagram is framed
const SHARES = [0.5, 0.35, 0.65, 0.2, 0.8]; // of the way along a stretch, where its caption may stand
const LIE_SIGNS = { plus: " +", minus: " −", unknown: " ?", hold: " ?" };

const near = (a, b) => a[1] === b[1] && Math.abs(a[0] - b[0]) < 60;

export class Diagram {
  updates = [];
  pieces = []; // each drawn piece of track: { figure, touch, rail }
  lit = new Map();

  // `room` is the width and height in pixels that it should be readable in.
  constructor(drawing, { interactive, room = [980, 300] }) {
    this.drawing = drawing;
    this.interactive = interactive;
    this.captions = new Captions(drawing.english);
    this.figures = arrange(drawing, room);
    this.index = new Map();
    for (const figure of this.figures)
      for (const key of [figure.kind, `${figure.kind} ${figure.subject}`])
        this.index.get(key)?.push(figure) ?? this.index.set(key, [figure]);
    this.reserveSymbols();
    // Captions get their places in this order, so the names that matter most come first.
    const breaks = this.breaks();
    const words = [this.each("mark", this.kmMark), this.each("label", this.label)];
    const signals = [this.each("signal", this.signal), this.each("indicator", this.indicator)];
    const works = [this.each("bridge", this.bridge), this.each("crossing", this.crossing)];
    const points = this.each("points", this.points);
    const track = [this.each("track", this.track), this.each("span", this.span)];
    this.captions.placeAll();
    const [left, top, right, bottom] = this.captions.extent;
    this.frame = [left - MARGIN, top - MARGIN, right - left + 2 * MARGIN, bottom - top + 2 * MARGIN];
    this.trains = new TrainLabels(this);
    this.reminders = new ReminderTags(this);
    this.overlay = svg("g");
    const marks = {
      class: "diagram",
      viewBox: this.frame.join(" "),
      role: interactive ? "group" : "img",
      "aria-label": "Track diagram",
    };
    const layers = [
      this.water(),
      track,
      breaks,
      works,
      points,
      signals,
      words,
      this.trains.root,
      this.reminders.root,
      this.overlay,
    ];
    this.root = svg("svg", marks, layers);
  }

  reserveSymbols() {
    const { captions } = this;
    for (const { places } of [...this.of("track"), ...this.of("span")])
      for (const [from, to] of segments(places)) captions.takeLine(from, to);
    for (const { places } of this.of("bridge"))
      captions.take(boxAround(between(places[0], places[1], 0.5), length(places[0], places[1]) / 2 + 6, 17));
    for (const { places } of this.of("crossing")) captions.take(boxAround(places[0], 13, 28));
    for (const { places } of this.of("indicator")) captions.take(boxAround(places[0], 16, 14));
    for (const figure of this.of("signal")) {
      const [usual, other] = [signalShape(figure), signalShape(figure, true)];
      const crowded =
        !sideOf(figure.words) && captions.covered(usual.box) > 30 + 2 * captions.covered(other.box);
      figure.shape = crowded ? other : usual;
      captions.take(figure.shape.box);
    }
  }

  update(state) {
    this.lit = litFigures(this.drawing, state);
    for (const update of this.updates) update(state);
    this.trains.update(state);
    this.reminders.update(state);
  }

  of(kind, subject) {
    return this.index.get(subject === undefined ? kind : `${kind} ${subject}`) ?? [];
  }

  // The index of the piece of track that is nearest to a place on the screen; of one section, if that is given.
  figureAt(clientX, clientY, section) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.root.getScreenCTM().inverse());
    const distances = this.of("track", section).map(({ index, places }) => [
      distanceToLine([x, y], places),
      index,
    ]);
    return distances.sort((a, b) => a[0] - b[0])[0]?.[1];
  }

  // One group for each subject. `draw` gives its parts, and is handed `follow` to hear of each new state.
  each(kind, draw) {
    const subjects = [...new Set(this.of(kind).map(({ subject }) => subject))];
    return subjects.map((id) => {
      const item = kind === "mark" || kind === "label" ? null : this.drawing.items[id];
      const followers = [];
      const parts = draw.call(this, this.of(kind, id), item, (follower) => followers.push(follower));
      const group = svg("g", { class: kind }, parts);
      if (!item) return group;
      group.dataset.id = id;
      group.setAttribute("role", this.interactive ? "button" : "img");
      this.updates.push((state) => {
        const read = reading(id, this.drawing, state);
        mark(group, id, item, read);
        for (const follower of followers) follower(read, state);
      });
      return group;
    });
  }

  water() {
    const [, top, , bottom] = this.captions.extent;
    return this.of("bridge").map(({ places: [a, b], band = [top - BEYOND, bottom + BEYOND] }) =>
      svg("rect", {
        class: "water",
        x: Math.min(a[0], b[0]) + 6,
        width: Math.max(Math.abs(b[0] - a[0]) - 12, 0),
        y: band[0],
        height: band[1] - band[0],
      }),
    );
  }

  // Where a track is broken, both ends get the same letter.
  breaks() {
    const ends = this.of("track").flatMap(({ places, goesOn = [] }) =>
      [places, reversed(places)]
        .map((inwards, end) => ({ name: goesOn[end], inwards }))
        .filter(({ name }) => name),
    );
    ends.sort((a, b) => a.inwards[0][1] - b.inwards[0][1]);
    const names = [...new Set(ends.map(({ name }) => name))];
    return ends.map(({ name, inwards: [end, before] }) => {
      const number = names.indexOf(name);
      const letter = String.fromCharCode(65 + (number % 26)) + (Math.floor(number / 26) || "");
      const [x, y] = between(end, before, -12 / (length(end, before) || 1));
      this.captions.take(boxAround([x, y], 10));
      return svg(
        "g",
        { class: "break" },
        svg("title", {}, `The track goes on at the other ${letter}`),
        svg("circle", { cx: x, cy: y, r: 10 }),
        svg("text", { x, y: y + 4.5, "text-anchor": "middle" }, letter),
      );
    });
  }

  track(pieces, item, follow) {
    const parts = pieces.map((piece) => this.piece(piece, pieces, item));
    if (!item) return parts;
    const sided = pieces.filter(({ words }) => sideOf(words));
    const stretches = (sided.length ? sided : pieces).flatMap(({ places, words }) =>
      segments(places).map((ends) => ({ ends, words })),
    );
    const level = ({ ends: [a, b] }) => Math.abs(b[0] - a[0]) - Math.abs(b[1] - a[1]);
    const spots = stretches
      .sort((one, other) => level(other) - level(one))
      .slice(0, 3)
      .flatMap((stretch) => this.spotsAlong(stretch));
    return [parts, this.captions.write(spots, item.name, follow).parts];
  }

  spotsAlong({ ends: [a, b], words }) {
    if (Math.abs(b[1] - a[1]) > Math.abs(b[0] - a[0]))
      return SHARES.flatMap((share) => {
        const [x, y] = between(a, b, share);
        const beside = (shift, anchor) => ({ place: [x + shift, y - 5], side: "below", distance: 0, anchor });
        return [beside(12, "start"), beside(-12, "end")];
      });
    return sidesOf(words, "above").flatMap((side) =>
      SHARES.map((share) => {
        const place = between(a, b, share);
        const at = (kind) => this.of(kind).some(({ places: [p, q = p] }) => near(place, between(p, q, 0.5)));
        return { place, side, distance: at("crossing") ? 33 : at("bridge") ? 22 : 10 };
      }),
    );
  }

  // For a bridge or crossing: as near as the captions of the track allow.
  workCaption(place, words, nearest, item, follow) {
    const spots = sidesOf(words, "below").flatMap((side) =>
      [nearest, nearest + 33].map((distance) => ({ place, side, distance })),
    );
    const bridge = item.look === "bridge";
    return this.captions.write(spots, item.name, follow, { always: true, bold: bridge, required: bridge })
      .parts;
  }

  piece(figure, pieces, item) {
    const { places, lies, words, subject, index, goesOn } = figure;
    const ends = [places[0], places.at(-1)];
    const isJoint = (end) =>
      item && !pieces.some((other) => other !== figure && other.places.some((place) => same(place, end)));
    const joints = ends.map((end) => (isJoint(end) ? JOINT : 0));
    const isBlade = (name, end) => this.of("points", name).some((points) => same(points.places[0], end));
    const isDot = places.every((place) => same(place, ends[0]));
    const rail = svg("path", { class: isDot ? "rail dot" : "rail", d: line(trimmed(places, joints)) });
    const touch = svg("path", { class: "touch", d: line(places), "data-figure": index });
    const across = `translate(${ends[1]}) rotate(${degrees(places.at(-2), ends[1])})`;
    const endsAtBuffer = words.includes("buffer") && !goesOn?.[1];
    const buffer = endsAtBuffer && svg("path", { class: "ink thick", d: "M0-8v16", transform: across });
    const arrows = svg("g");
    this.pieces.push({ figure, touch, rail });
    this.updates.push((state) => {
      const lieOf = (name) => state.values[this.drawing.items[name]?.shown ?? name];
      const against = Object.keys(lies).filter((name) => lieOf(name) !== lies[name]);
      const gaps = ends.map((end, side) =>
        against.some((name) => isBlade(name, end)) ? BLADE : joints[side],
      );
      if (Object.keys(lies).length) rail.setAttribute("d", line(trimmed(places, gaps)));
      const lit = this.lit.get(index);
      const look = railLook(item && reading(subject, this.drawing, state), lit);
      if (rail.dataset.look !== look) rail.dataset.look = look;
      redraw(arrows, lit?.forwards ?? null, () => lit && chevrons(lit.forwards ? places : reversed(places)));
    });
    return [touch, rail, arrows, buffer];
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
    } = figures.find((figure) => figure.words.length) ?? figures[0];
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
    return figures.map(({ places: [place], words }) => {
      const spots = sidesOf(words, "below").flatMap((side) =>
        ["middle", "end", "start"].map((anchor) => ({ place, side, distance: 12, anchor })),
      );
      const quiet = (read) => !read.doubt || read.value === "unknown";
      const onlyFaults = (follower) => follow((read) => follower({ ...read, rest: quiet(read) }));
      const { title, parts } = this.captions.write(spots, item.name, onlyFaults, {
        bold: true,
        suffix: " +",
      });
      follow((read) => setText(title, item.name + (LIE_SIGNS[read.value] ?? "")));
      return [svg("circle", { class: "spot", cx: place[0], cy: place[1], r: 11 }), parts];
    });
  }

  signal(figures, item, follow) {
    return figures.map(({ subject, shape: { head, post, spots, lastResorts } }) => {
      const face = svg("g", { transform: `translate(${head}) scale(${item.screen_only ? 0.8 : 1})` });
      follow((read) => redraw(face, read.value, () => symbol(subject, item, read.value)));
      return [
        svg("circle", { class: "spot", cx: head[0], cy: head[1], r: 14 }),
        svg("path", { class: item.screen_only ? "ink dotted" : "ink", d: line(post) }),
        face,
        this.captions.write([...spots, ...lastResorts], item.name, follow, { bold: true, required: true })
          .parts,
      ];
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
    return figures.map((figure) => {
      const [[x, y]] = figure.places;
      const way = figure.words.includes("above") ? -1 : 1;
      this.captions.take(shifted(footprint(figure, figure.subject), [x, y]));
      return [
        svg("path", { class: "ink thin", d: `M${x} ${y + way * 7}v${way * 12}` }),
        svg("text", { x, y: y + way * 28 + 4, "text-anchor": "middle" }, figure.subject),
      ];
    });
  }

  label(figures) {
    return figures.map((figure) => {
      const [[x, y]] = figure.places;
      this.captions.take(shifted(footprint(figure, figure.subject), [x, y]));
      const anchor = ["end", "middle", "start"][labelDirection(figure.words) + 1];
      return svg("text", { x, y: y + 5, "text-anchor": anchor }, figure.subject);
    });
  }
}

// `read` is the reading of the piece's section, if it has one. `lit` is there if a route runs over the piece.
function railLook(read, lit) {
  if (read && read.value !== "clear") return read.value;
  if (lit && !(lit.look === "ahead" && read?.words === "overlap")) return lit.look;
  if (!read) return "plain";
  return read.words === "overlap" ? "overlap" : "clear";
}
