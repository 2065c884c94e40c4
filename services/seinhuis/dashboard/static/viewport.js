// Pans and zooms a diagram by its viewBox: with a mouse, fingers, buttons or keys.

import { button, html } from "./dom.js";

const STEP = 1.5;
const DRAG_PX = 6; // a press that moves less is a click
const MAX_SCALE = 3; // pixels for each unit of the drawing
const MAX_FITTED_SCALE = 1.35;
const READABLE_SCALE = 0.8;
const FAR_SCALE = 0.3;

export class Viewport {
  scale = null; // null while the whole diagram is fitted
  pointers = new Map();
  dragged = false;

  constructor(board, diagram) {
    this.board = board;
    this.svg = diagram.root;
    const [left, top, width, height] = diagram.frame;
    this.frame = { left, top, width, height };
    this.centre = [left + width / 2, top + height / 2];
    this.svg.style.setProperty("--shape", String(this.svg.classList.contains("far") ? 1 : height / width));
    this.svg.style.setProperty("--full-size", `${height}px`);
    this.fitButton = button("Fit", () => this.fit(), { title: "Show the whole site (0)" });
    const taller = button("↕", () => taller.setAttribute("aria-pressed", board.classList.toggle("tall")), {
      class: "taller",
      "aria-label": "Taller diagram",
      "aria-pressed": String(board.classList.contains("tall")),
      title: "Taller diagram",
    });
    this.controls = html(
      "div",
      { class: "zoom" },
      button("−", () => this.zoom(1 / STEP), { "aria-label": "Zoom out" }),
      button("+", () => this.zoom(STEP), { "aria-label": "Zoom in" }),
      this.fitButton,
      taller,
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
      if (this.dragged || this.shownScale >= FAR_SCALE || event.target.closest("[data-id]")) return;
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
    const pageScrolls = document.documentElement.scrollHeight > innerHeight;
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
    const other = [...this.pointers.values()].find((it) => it !== to);
    if (other) return this.zoom(apart(to, other) / Math.max(apart(from, other), 1), other);
    this.centre = this.centre.map((it, axis) => it - (to[axis] - from[axis]) / this.shownScale);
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
    this.centre = this.centre.map((it, axis) => it + offset[axis] * (1 / before - 1 / after));
    this.scale = after > this.fittedScale * 1.001 ? after : null;
    this.show();
  }

  fit() {
    this.scale = null;
    this.show();
  }

  // Brings an element into view, and if asked makes it large enough to read.
  reveal(element, readable = false) {
    const { x, y, width, height } = element.getBBox();
    const [it, box] = [element.getBoundingClientRect(), this.box];
    const inView =
      it.left >= box.left && it.right <= box.right && it.top >= box.top && it.bottom <= box.bottom;
    const tooSmall = readable && this.shownScale < READABLE_SCALE * 0.7;
    if (inView && !tooSmall) return;
    if (tooSmall) this.scale = READABLE_SCALE;
    this.centre = [x + width / 2, y + height / 2];
    this.show();
  }

  show() {
    this.board.classList.toggle("zoomed", Boolean(this.scale));
    this.fitButton.disabled = !this.scale;
    const { box, frame, shownScale } = this;
    if (!box.width || !box.height) return;
    this.svg.classList.toggle("far", shownScale < FAR_SCALE);
    const [width, height] = [box.width / shownScale, box.height / shownScale];
    const within = (middle, seen, start, whole) =>
      seen >= whole
        ? start + whole / 2
        : Math.min(Math.max(middle, start + seen / 2), start + whole - seen / 2);
    this.centre = [
      within(this.centre[0], width, frame.left, frame.width),
      within(this.centre[1], height, frame.top, frame.height),
    ];
    const [x, y] = this.centre;
    this.svg.setAttribute("viewBox", [x - width / 2, y - height / 2, width, height].join(" "));
  }
}
