// Pans and zooms a diagram by its viewBox: with a mouse, fingers, buttons or keys.

import { READABLE_SCALE } from "./arranging.js";
import { button, html } from "./dom.js";
import { Minimap } from "./minimap.js";

const STEP = 1.5;
const DRAG_PX = 6; // a press that moves less is a click
const MAX_SCALE = 3; // pixels on the screen for each pixel of the drawing
const MAX_FITTED_SCALE = 1.35;
const FAR_SCALE = 0.77; // below this, the smallest words would be under 10 pixels high
const NEAR_SCALE = 2 * FAR_SCALE;

// Words are shown only at a size that can be read.
export function showDetail(diagram, scale = diagram.getScreenCTM()?.a) {
  diagram.classList.toggle("far", scale < FAR_SCALE);
  diagram.classList.toggle("near", scale >= NEAR_SCALE);
}

export class Viewport {
  scale = null; // null while the whole diagram is fitted
  moved = false; // someone has panned or zoomed
  pointers = new Map();
  dragged = false;

  constructor(board, diagram) {
    this.board = board;
    this.svg = diagram.root;
    const [left, top, width, height] = diagram.frame;
    this.frame = { left, top, width, height };
    this.centre = diagram.of("signal")[0]?.places[0] ?? [left, top];
    this.fitButton = button("Fit", () => this.fit(), { title: "Show the whole site (0)" });
    this.minimap = new Minimap(diagram, (centre) => this.panTo(centre));
    this.controls = html(
      "div",
      { class: "zoom" },
      button("−", () => this.zoom(1 / STEP), { "aria-label": "Zoom out" }),
      button("+", () => this.zoom(STEP), { "aria-label": "Zoom in" }),
      this.fitButton,
      this.minimap.root,
    );
    this.listen();
    new ResizeObserver(() => this.show()).observe(this.svg);
  }

  listen() {
    const on = (name, hear, options) => this.svg.addEventListener(name, hear, options);
    on("wheel", (event) => this.onWheel(event), { passive: false });
    on("pointerdown", (event) => {
      if (event.isPrimary) this.pointers.clear();
      this.pointers.set(event.pointerId, [event.clientX, event.clientY]);
      this.dragged = this.pointers.size > 1;
    });
    on("pointermove", (event) => this.onMove(event));
    for (const name of ["pointerup", "pointercancel"])
      on(name, (event) => this.pointers.delete(event.pointerId));
    // The end of a drag must never set a route.
    on("click", (event) => this.dragged && event.stopPropagation(), { capture: true });
    on("click", (event) => {
      if (this.dragged || this.shownScale >= FAR_SCALE || event.target.closest("[data-id], .touch")) return;
      this.zoom(READABLE_SCALE / this.shownScale, [event.clientX, event.clientY]);
    });
    on("keydown", (event) => {
      const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 1e-6 }[event.key];
      if (!factor || event.ctrlKey || event.metaKey) return;
      this.zoom(factor);
      this.reveal(event.target);
    });
  }

  onWheel(event) {
    const pageScrolls = [document.documentElement, this.svg.closest("main")].some(
      (page) => page && page.scrollHeight > page.clientHeight + 1,
    );
    if (pageScrolls && !event.ctrlKey && !this.scale) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 20 : 1);
    this.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), [event.clientX, event.clientY]);
  }

  onMove(event) {
    const from = this.pointers.get(event.pointerId);
    if (!from || !event.buttons) return;
    const to = [event.clientX, event.clientY];
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    if (!this.dragged && apart(from, to) < DRAG_PX) return;
    this.dragged = true;
    this.svg.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, to);
    const other = [...this.pointers.values()].find((pointer) => pointer !== to);
    if (other) return this.zoom(apart(to, other) / Math.max(apart(from, other), 1), other);
    this.panTo(this.centre.map((middle, axis) => middle - (to[axis] - from[axis]) / this.shownScale));
  }

  panTo(centre) {
    this.moved = true;
    this.centre = centre;
    this.show();
  }

  get box() {
    return this.svg.getBoundingClientRect();
  }

  get fittedScale() {
    const { box, frame } = this;
    return Math.min(box.width / frame.width, box.height / frame.height, MAX_FITTED_SCALE);
  }

  get shownScale() {
    return this.scale ?? this.fittedScale;
  }

  // How far a place on the screen is from the middle of the diagram, in pixels.
  offset([x, y]) {
    const { left, top, width, height } = this.box;
    return [x - left - width / 2, y - top - height / 2];
  }

  // What is under `about` stays there.
  zoom(factor, about) {
    const before = this.shownScale;
    const after = Math.min(before * factor, MAX_SCALE);
    const offset = about ? this.offset(about) : [0, 0];
    this.centre = this.centre.map((middle, axis) => middle + offset[axis] * (1 / before - 1 / after));
    this.scale = after > this.fittedScale * 1.001 ? after : null;
    this.moved = true;
    this.show();
  }

  fit() {
    this.scale = null;
    this.moved = true;
    this.show();
  }

  // Brings an element into view, and if asked makes it large enough to read.
  reveal(element, readable = false) {
    const { x, y, width, height } = element.getBBox();
    const [seen, box] = [element.getBoundingClientRect(), this.box];
    const inView =
      seen.left >= box.left && seen.right <= box.right && seen.top >= box.top && seen.bottom <= box.bottom;
    const tooSmall = readable && this.shownScale < FAR_SCALE;
    if (inView && !tooSmall) return;
    if (tooSmall) this.scale = READABLE_SCALE;
    this.centre = [x + width / 2, y + height / 2];
    this.show();
  }

  show() {
    const { box, frame } = this;
    if (!box.width || !box.height) return;
    // A diagram that cannot be read whole opens on a part that can.
    if (!this.moved) this.scale = this.fittedScale < FAR_SCALE ? READABLE_SCALE : null;
    const scale = this.shownScale;
    this.board.classList.toggle("zoomed", Boolean(this.scale));
    this.fitButton.disabled = !this.scale;
    showDetail(this.svg, scale);
    const [width, height] = [box.width / scale, box.height / scale];
    // It can be panned a little further down, so that nothing has to stay under the overview.
    const spare = this.scale ? this.minimap.root.getBoundingClientRect().height / scale : 0;
    const within = (middle, seen, start, whole) =>
      seen >= whole
        ? start + whole / 2
        : Math.min(Math.max(middle, start + seen / 2), start + whole - seen / 2);
    this.centre = [
      within(this.centre[0], width, frame.left, frame.width),
      within(this.centre[1], height, frame.top, frame.height + spare),
    ];
    const view = [this.centre[0] - width / 2, this.centre[1] - height / 2, width, height];
    this.svg.setAttribute("viewBox", view.join(" "));
    this.minimap.showWindow(view);
  }
}
