// The diagram on a site's page: arranged for the room that it has, with what the desk offers marked on it.

import { Diagram } from "./diagram.js";
import { html, redraw, svg } from "./dom.js";
import { along, reversed } from "./geometry.js";
import { rove } from "./keyboard.js";
import { Viewport } from "./viewport.js";

const REARRANGE_AT = 0.06; // a smaller change of room only scales the diagram, so that things keep their places
const ZOOM_BUTTONS_PX = 44;

export class Board {
  root = html("div", { class: "board fades" });
  drawing = null;
  diagram = null;

  // `onDrawn` is called when a new diagram needs its state and marks.
  constructor(onDrawn) {
    new ResizeObserver(() => {
      const differs = (pixels, axis) => Math.abs(pixels / this.arrangedFor[axis] - 1) > REARRANGE_AT;
      if (!this.diagram || !this.root.clientWidth || this.viewport.moved || !this.room.some(differs)) return;
      this.draw(this.drawing);
      onDrawn();
    }).observe(this.root);
  }

  get room() {
    const { clientWidth, clientHeight } = this.root;
    const buttonsUnder = getComputedStyle(this.root).flexDirection === "column";
    const [across, down] = buttonsUnder ? [0, ZOOM_BUTTONS_PX] : [ZOOM_BUTTONS_PX, 0];
    return [Math.max(clientWidth - across, 200), Math.max(clientHeight - down, 100)];
  }

  draw(drawing) {
    const focused = this.root.querySelector(".diagram :focus")?.dataset.id;
    this.drawing = drawing;
    this.root.hidden = !drawing.figures.length;
    this.arrangedFor = this.room;
    this.diagram = this.root.hidden ? null : new Diagram(drawing, { interactive: true, room: this.room });
    if (!this.diagram) return this.root.replaceChildren();
    this.viewport = new Viewport(this.root, this.diagram);
    rove(this.diagram.root, "[data-id]", (element) => this.viewport.reveal(element));
    this.root.replaceChildren(this.diagram.root, this.viewport.controls);
    this.viewport.show();
    if (focused) this.element(focused)?.focus();
    const chosen = this.element(this.chosen);
    if (chosen) this.viewport.reveal(chosen);
  }

  element(id) {
    return this.root.querySelector(`[data-id="${CSS.escape(id)}"]`);
  }

  // False if the id is not on the diagram.
  reveal(id) {
    const element = this.element(id);
    if (element) this.viewport.reveal(element, true);
    return Boolean(element);
  }

  // What a click or key was aimed at: an `id`, the `figure` of track under the pointer, or a marked route `end`.
  pointedAt(event) {
    const { target } = event;
    const id = target.closest("[data-id]")?.dataset.id ?? target.closest("[data-train]")?.dataset.train;
    const end = target.closest("[data-end]")?.dataset.end;
    if (event.type !== "click" || !target.closest(".diagram .track")) return { id, end };
    // Where tracks meet, their wide strokes for the pointer overlap, so the nearest rail decides.
    const section = target.matches(".touch, .rail, .chevron") ? undefined : id;
    const figure = this.diagram.figureAt(event.clientX, event.clientY, section);
    // Track with no detection has no id of its own, and stands for the route over it.
    return { id: this.drawing.figures[figure]?.subject || this.diagram.lit.get(figure)?.route, figure };
  }

  // `offered` and `previewed` are routes. Each of `ends` is a route that ends on track, and is `far` or not.
  mark(chosen, { offered, previewed, ends, obstacles }) {
    this.chosen = chosen;
    if (!this.diagram) return;
    const figuresOf = (routes) =>
      new Set(routes.flatMap((route) => this.drawing.routes[route].course.map(([index]) => index)));
    const [lit, shown] = [figuresOf(offered), figuresOf(previewed)];
    const inTheWay = figuresOf(obstacles.filter((id) => id in this.drawing.routes));
    for (const { figure, touch } of this.diagram.pieces) {
      touch.classList.toggle("offered", lit.has(figure.index));
      touch.classList.toggle("previewed", shown.has(figure.index));
      touch.classList.toggle("obstacle", inTheWay.has(figure.index) || obstacles.includes(figure.subject));
    }
    redraw(this.diagram.overlay, ends, () => ends.map((end) => this.endMark(end)));
  }

  endMark({ route, far }) {
    const [index, forwards] = this.drawing.routes[route].course.at(-1) ?? [];
    const parts = this.diagram.of("track").filter((figure) => figure.index === index);
    if (!parts.length) return null;
    const [x, y] = along(forwards ? reversed(parts.at(-1).places) : parts[0].places, 9);
    return svg("circle", { class: far ? "end further" : "end", "data-end": route, cx: x, cy: y, r: 10 });
  }
}
