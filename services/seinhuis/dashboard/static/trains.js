// The names of trains, each on a plate on the track that its train is in. For a trainer in the demo, also where
// the simulated trains really are, whatever the detectors say.

import { textWidth } from "./captions.js";
import { redraw, svg } from "./dom.js";
import { along, lengthOf } from "./geometry.js";

const MAX_LETTERS = 14;

export class TrainLabels {
  names = svg("g");
  truth = svg("g");
  root = svg("g", {}, this.names, this.truth);

  constructor(diagram) {
    this.diagram = diagram;
  }

  update(state) {
    const plates = Object.entries(state.trains ?? {}).flatMap(([section, name]) => {
      const place = this.placeIn(section, state);
      return place ? [{ section, name, place }] : [];
    });
    redraw(this.names, plates, () => plates.map(plate));
  }

  // A train on undetected track, or one that waits, is shown at the signal ahead of it or else the one behind.
  showTruth(positions, state) {
    const flags = positions.flatMap(({ name, sections, signal, passed, waiting }) => {
      const atSignal = this.diagram.of("signal", signal ?? passed)[0]?.places[0];
      const place = (waiting && atSignal) || this.placeIn(sections.at(-1) ?? "?", state) || atSignal;
      return place ? [{ text: waiting ? `${name}, waiting` : name, place }] : [];
    });
    redraw(this.truth, flags, () => flags.map(flag));
  }

  // A place, by default the middle, on the longest piece of the section that the points lie for.
  placeIn(section, state, share = 0.5) {
    const { diagram } = this;
    const [line] = diagram.of("indicator", section);
    if (line) return [line.places[0][0], line.places[0][1] - 20];
    const lieOf = (points) => state.values[diagram.drawing.items[points]?.shown ?? points];
    const isUsed = ({ lies }) => Object.entries(lies).every(([points, lie]) => lieOf(points) === lie);
    const pieces = [...diagram.of("track", section), ...diagram.of("span", section)];
    const [longest] = pieces.sort(
      (a, b) => Number(isUsed(b)) - Number(isUsed(a)) || lengthOf(b.places) - lengthOf(a.places),
    );
    return longest && along(longest.places, lengthOf(longest.places) * share);
  }
}

function plate({ section, name, place }) {
  const letters = [...name];
  const text = letters.length > MAX_LETTERS ? `${letters.slice(0, MAX_LETTERS - 1).join("")}…` : name;
  const half = textWidth(text, true) / 2 + 5;
  return svg(
    "g",
    { class: "train", "data-train": section, transform: `translate(${place})` },
    svg("rect", { x: -half, y: -9, width: 2 * half, height: 18, rx: 3 }),
    svg("text", { y: 5, "text-anchor": "middle" }, text),
  );
}

function flag({ text, place }) {
  const half = textWidth(text) / 2 + 5;
  return svg(
    "g",
    { class: "truth", transform: `translate(${place})` },
    svg("path", { d: `M0-6l6-8H${half}v-18H${-half}v18H-6z` }),
    svg("text", { y: -18, "text-anchor": "middle" }, text),
  );
}
