// The ways to an id without a mouse: by its name, or with the arrow keys.

import { html, notify, redraw } from "./dom.js";

const WAYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function middleOf(element) {
  const { x, y, width, height } = element.getBoundingClientRect();
  return [x + width / 2, y + height / 2];
}

// Makes all that match `selector` one stop for Tab. An arrow key goes to the nearest in its direction.
export function rove(container, selector, onArrive) {
  const all = () => [...container.querySelectorAll(selector)];
  const stopAt = (chosen) => {
    for (const element of all()) element.setAttribute("tabindex", element === chosen ? "0" : "-1");
  };
  // A browser makes a drawing that listens for the focus a stop of its own, unless it is told not to.
  if (container instanceof SVGElement) container.setAttribute("tabindex", "-1");
  container.addEventListener("focusin", ({ target }) => target.matches(selector) && stopAt(target));
  container.addEventListener("keydown", (event) => {
    const way = WAYS[event.key];
    if (!way || event.altKey || !event.target.matches(selector)) return;
    event.preventDefault();
    const from = middleOf(event.target);
    const [next] = all()
      .map((element) => {
        const [x, y] = middleOf(element).map((middle, axis) => middle - from[axis]);
        return { element, ahead: x * way[0] + y * way[1], aside: Math.abs(x * way[1] + y * way[0]) };
      })
      .filter(({ ahead }) => ahead > 1)
      .sort((a, b) => a.ahead + 2 * a.aside - b.ahead - 2 * b.aside);
    next?.element.focus();
    if (next) onArrive?.(next.element);
  });
  const reset = () => stopAt(all()[0]);
  reset();
  return reset;
}

export class Finder {
  constructor(choose) {
    this.options = html("datalist", { id: "ids" });
    this.input = html("input", {
      list: "ids",
      placeholder: "Find  ( / )",
      "aria-label": "Find an id",
      "aria-keyshortcuts": "/",
      autocomplete: "off",
      autocapitalize: "none",
      spellcheck: "false",
    });
    const onsubmit = (event) => {
      event.preventDefault();
      const text = this.input.value.trim();
      const found = text && this.matches(text.toLowerCase());
      if (!found) return;
      if (!found.length) return notify(`No id or caption has "${text}" in it.`, true);
      if (found.length > 1)
        return notify(`Which one? ${found.slice(0, 8).join(", ")}${found.length > 8 ? ", …" : ""}`, true);
      this.input.value = "";
      choose(found[0]);
    };
    this.root = html(
      "form",
      { class: "finder", role: "search", "aria-label": "Ids", onsubmit },
      this.input,
      this.options,
    );
  }

  update({ drawing, state }) {
    this.items = drawing.items;
    redraw(this.options, [drawing.file, state.file], () => {
      this.captions = Object.keys(state.values)
        .sort()
        .map((id) => {
          const name = drawing.items[id]?.name ?? id;
          return [id, name, drawing.english[name] ?? ""];
        });
      return this.captions.map(([id, ...names]) =>
        html("option", { value: id }, names.filter((name) => name && name !== id).join(", ")),
      );
    });
  }

  // An id counts first, then a signal's name, then any whole caption, and last a part of either.
  matches(text) {
    const isWhole = (names) => names.some((name) => name.toLowerCase() === text);
    const tests = [
      ([id]) => id === text,
      (names) => this.items[names[0]]?.look === "signal" && isWhole(names),
      isWhole,
      ([id]) => id === text.replaceAll(" ", "-"),
      ([id, name]) => `${this.items[id]?.look} ${name}`.toLowerCase() === text,
      (names) => names.some((name) => name.toLowerCase().includes(text)),
    ];
    const found = tests.map((test) => (this.captions ?? []).filter(test)).find((some) => some.length);
    return (found ?? []).map(([id]) => id);
  }
}

addEventListener("keydown", (event) => {
  const typing = event.target instanceof HTMLInputElement && event.target.type !== "range";
  const finder = document.querySelector(".finder input");
  if (event.key !== "/" || typing || !(finder instanceof HTMLElement)) return;
  event.preventDefault();
  finder.focus();
});
