// What the page says of one id in one state. Every state has words, so that none is told by colour alone.

import { plural } from "./dom.js";

// The state that calls for no attention. For a lamp that is dark, even if its safe value is lit.
export function restOf({ look, values }) {
  const lights = look === "lamp" || look === "output";
  return (lights && values.find((it) => it === "off" || it === "idle")) || values[0];
}

// `value` picks the symbol, `words` stand beside it, `rest` is true for the normal state, `doubt` for a fault.
export function reading(id, item, state) {
  const value = state.values[id] ?? "unknown";
  if (item.shown) return commanded(item, value, state.values[item.shown] ?? "unknown");
  const route = state.held[id];
  const count = item.unit && state.counts[id] ? plural(state.counts[id], item.unit) : "";
  const words = [item.look === "knob" && value === "25" ? "25°" : value, count].filter(Boolean).join(", ");
  if (value === "clear" && state.doubted?.includes(id))
    return { value: "doubted", words: "doubted (reports clear)", rest: false, doubt: true };
  if (value === "clear" && !route && state.overlaps?.[id])
    return { value, words: "overlap", rest: false, doubt: false };
  if (route && value === "clear") {
    const cancelling = state.values[route] === "cancelling";
    return { value, words: cancelling ? "cancelling" : "in route", rest: false, doubt: false };
  }
  const rest = value === restOf(item);
  return { value, words, rest, doubt: value === "unknown" || value === "disturbed" };
}

// Signals and points are drawn as the field reports them, and a command that they have not followed is spelt out.
function commanded(item, command, shown) {
  if (shown === command || (command === "hold" && item.values.includes(shown))) {
    return {
      value: shown,
      words: shown,
      rest: item.look === "signal" && shown === item.values[0],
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
