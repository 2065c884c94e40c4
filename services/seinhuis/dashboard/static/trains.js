// The names of trains, each on a plate on the track that its train is in.

import { textWidth } from "./captions.js";
import { redraw, svg } from "./dom.js";
import { along, lengthOf } from "./geometry.js";

const MAX_LETTERS = 14;

export class TrainLabels {
  root = svg("g");

  constructor(diagram) {
    this.diagram = diagram;
  }

  update(state) {
    const plates = Object.entries(state.trains ?? {}).flatMap(([section, name]) => {
      const place = this.placeIn(section, state);
      return place ? [{ section, name, place }] : [];
    });
    redraw(this.root, plates, () => plates.map(plate));
  }

  // The middle of the longest piece of the section that the points lie for.
  placeIn(section, state) {
    const { diagram } = this;
    const lieOf = (points) => state.values[diagram.drawing.items[points]?.shown ?? points];
    const isUsed = ({ lies }) => Object.entries(lies).every(([points, lie]) => lieOf(points) === lie);
    const pieces = [...diagram.of("track", section), ...diagram.of("span", section)];
    const [longest] = pieces.sort(
      (a, b) => Number(isUsed(b)) - Number(isUsed(a)) || lengthOf(b.places) - lengthOf(a.places),
    );
    return longest && along(longest.places, lengthOf(longest.places) / 2);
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
