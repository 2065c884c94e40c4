// Routes on the diagram. A route's `course` lists the figures that its train runs over, as [index, forwards].

import { svg } from "./dom.js";
import { between, degrees, length, segments } from "./geometry.js";
import { isHeldAtStop } from "./readings.js";

const APART = 30;
const ACTIVE = ["set", "in-use", "cancelling"];

export const isActive = (state, route) => ACTIVE.includes(state.values[route]);

// For each figure that a route holds or leads into: how that is drawn, and which way the train runs over it.
export function litFigures(drawing, state) {
  const lit = new Map();
  for (const [name, route] of Object.entries(drawing.routes)) {
    if (!isActive(state, name)) continue;
    const sections = route.course.map(([index]) => drawing.figures[index].subject);
    const holds = sections.map((section) => state.held[section] === name);
    const [first, last] = [holds.indexOf(true), holds.lastIndexOf(true)];
    // Track without detection is held with the section that follows it.
    const start = sections.findLastIndex((section, step) => section && step < first) + 1;
    const look = lookOf(name, drawing, state);
    route.course.forEach(([index, forwards], step) => {
      if (step > last && look !== "cancelling" && !lit.has(index))
        lit.set(index, { look: "ahead", forwards });
      else if (step >= start && step <= last) lit.set(index, { look, forwards });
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
