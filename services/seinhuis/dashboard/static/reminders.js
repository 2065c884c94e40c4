// Reminders on the diagram: a yellow tag on each thing that has one.

import { redraw, svg } from "./dom.js";
import { recent } from "./times.js";

export function reminderWords({ by, reason, since }, state) {
  return `Reminder by ${by || "an operator"}, ${recent(Date.parse(since), state.at ?? 0)}: ${reason}`;
}

export class ReminderTags {
  root = svg("g");

  constructor(diagram) {
    this.diagram = diagram;
  }

  update(state) {
    const tags = Object.entries(state.reminders ?? {}).flatMap(([target, note]) => {
      const place = this.placeOf(target, state);
      return place ? [{ target, place, words: reminderWords(note, state) }] : [];
    });
    redraw(this.root, tags, () => tags.map(tag));
  }

  placeOf(target, state) {
    const { diagram } = this;
    const [signal] = diagram.of("signal", target);
    if (signal) return signal.shape.post[1];
    const lock = Object.keys(diagram.drawing.frames).find((id) => diagram.drawing.frames[id] === target);
    const [figure] = [...diagram.of("points", target), ...diagram.of("indicator", lock ?? target)];
    return figure
      ? [figure.places[0][0] - 16, figure.places[0][1]]
      : diagram.trains.placeIn(target, state, 0.2);
  }
}

function tag({ target, place, words }) {
  return svg(
    "g",
    {
      class: "reminder",
      "data-reminder": target,
      role: "img",
      "aria-label": words,
      transform: `translate(${place})`,
    },
    svg("path", { d: "M0-10l10 10-10 10-10-10z" }),
    svg("path", { class: "bar", d: "M0-5v5M0 4.5v0" }),
  );
}
