// Routes on the diagram. A route's `course` lists the figures that its train runs over, as [index, forwards, stretch].

import { svg } from "./dom.js";
import { between, degrees, length, segments } from "./geometry.js";
import { isHeldAtStop } from "./readings.js";

const APART = 30;
const ACTIVE = ["set", "in-use", "cancelling"];

export const isActive = (state, route) => ACTIVE.includes(state.values[route]);

// The stretches that a route holds now, the rearmost first.
function heldBy(name, drawing, state) {
  const isHeld = (stretch) => state.held[stretch] === name || state.undetected?.[name]?.includes(stretch);
  return drawing.routes[name].stretches.filter(isHeld);
}

// The undetected stretch that a route's train may be in, with nothing to show that it has left it.
export function unseenStretch(name, drawing, state) {
  if (!state.undetected?.[name]) return null;
  const [rearmost] = heldBy(name, drawing, state);
  return state.values[name] === "in-use" && state.undetected[name].includes(rearmost) ? rearmost : null;
}

// For each figure that a route holds or leads into: the route, how that is drawn, and which way its train runs.
export function litFigures(drawing, state) {
  const lit = new Map();
  for (const [route, { course }] of Object.entries(drawing.routes)) {
    if (!isActive(state, route)) continue;
    const [held, unseen] = [heldBy(route, drawing, state), unseenStretch(route, drawing, state)];
    const first = course.findIndex(([, , stretch]) => held.includes(stretch));
    const look = lookOf(route, drawing, state);
    course.forEach(([index, forwards, stretch], step) => {
      if (held.includes(stretch))
        lit.set(index, { route, forwards, look: stretch === unseen ? "unseen" : look });
      else if (step > first && look !== "cancelling" && !lit.has(index))
        lit.set(index, { route, forwards, look: "ahead" });
    });
  }
  return lit;
}

function lookOf(name, drawing, state) {
  if (state.values[name] === "cancelling") return "cancelling";
  return isHeldAtStop(name, drawing, state) ? "stopped" : "held";
}

export function chevrons(places) {
  return segments(places).flatMap(([from, to]) => {
    const count = Math.floor(length(from, to) / APART + 0.3);
    return Array.from({ length: count }, (_, index) =>
      svg("path", {
        class: "chevron",
        d: "M-3-4l5 4-5 4",
        transform: `translate(${between(from, to, (index + 0.5) / count)}) rotate(${degrees(from, to)})`,
      }),
    );
  });
}
