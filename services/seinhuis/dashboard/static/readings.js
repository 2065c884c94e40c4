// What the page says of one id in one state. Every state has words, so that none is told by colour alone.

import { plural } from "./dom.js";
import { lineReading } from "./lines.js";

// The state that calls for no attention. For a lamp that is dark, even if its safe value is lit.
export function restOf({ look, values }) {
  const lights = ["lamp", "output", "road-lights"].includes(look);
  return (lights && values.find((value) => value === "off" || value === "idle")) || values[0];
}

// A route that is set while its signal is at stop: the signal has fallen back, or still waits for something.
export function isHeldAtStop(route, { routes, items }, state) {
  const signal = routes[route]?.signal;
  return state.values[route] === "set" && state.values[signal] === items[signal]?.values[0];
}

// `value` picks the symbol, `words` stand beside it, `rest` is true for the normal state, `doubt` for a fault.
export function reading(id, drawing, state) {
  const item = drawing.items[id];
  const value = state.values[id] ?? "unknown";
  if (item.look === "line") return lineReading(id, drawing, state);
  if (item.shown) return commanded(item, value, state.values[item.shown] ?? "unknown");
  if (state.vanished?.includes(id) && value === "clear")
    return { value: "doubted", words: "train vanished (held as occupied)", rest: false, doubt: true };
  if (state.halted?.includes(id)) return { value, words: `${value} (halted)`, rest: false, doubt: true };
  if (value === "clear" && state.doubted?.includes(id))
    return { value: "doubted", words: "doubted (reports clear)", rest: false, doubt: true };
  const use = value === "clear" && useOf(id, drawing, state);
  if (use) return { value, words: use, rest: false, doubt: false };
  if (isHeldAtStop(id, drawing, state))
    return { value, words: "set, signal at stop", rest: false, doubt: true };
  const count = item.unit && state.counts[id] ? plural(state.counts[id], item.unit) : "";
  const words = [item.look === "knob" && value === "25" ? "25°" : value, count].filter(Boolean).join(", ");
  return { value, words, rest: value === restOf(item), doubt: value === "unknown" || value === "disturbed" };
}

// What routes have to do with a clear section, if anything.
function useOf(section, drawing, state) {
  const route = state.held[section];
  if (state.values[route] === "cancelling") return "cancelling";
  if (route) return isHeldAtStop(route, drawing, state) ? "signal at stop" : "in route";
  if (state.overlaps?.[section]) return "overlap";
  const leadsHere = (name) => drawing.routes[name]?.to === section && state.values[name] !== "cancelling";
  return [...Object.values(state.held), ...Object.keys(state.undetected ?? {})].some(leadsHere)
    ? "route's end"
    : "";
}

// Signals and points are drawn as the field reports them, and a command that they have not followed is spelt out.
function commanded(item, command, shown) {
  if (shown === command || (command === "hold" && item.values.includes(shown))) {
    return {
      value: shown,
      words: shown,
      rest: item.look === "barriers" ? shown === "up" : item.look !== "points" && shown === item.values[0],
      doubt: false,
    };
  }
  const plainlyUnknown = shown === "unknown" && command === item.values[0];
  return {
    value: shown,
    words: plainlyUnknown ? shown : `${shown} (sent ${command})`,
    rest: false,
    doubt: true,
  };
}

// Marks an element as showing an id: for styles, screen readers and clicks.
export function mark(element, id, item, read) {
  const label = `${item.name === id ? id : `${item.name} (${id})`}: ${read.words}`;
  if (element.getAttribute("aria-label") === label) return;
  element.setAttribute("aria-label", label);
  element.dataset.value = read.value;
  element.classList.toggle("rest", read.rest);
  element.classList.toggle("doubt", read.doubt);
}
