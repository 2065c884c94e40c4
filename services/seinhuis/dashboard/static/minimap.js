// The small overview of a diagram that is only partly in view. It shows routes and trains, and a press goes there.

import { svg } from "./dom.js";
import { line } from "./geometry.js";

const LARGEST = [190, 96];
const AT_REST = ["clear", "plain"];
const IN_ROUTE = ["held", "stopped", "cancelling", "ahead", "overlap"];

export class Minimap {
  constructor(diagram, panTo) {
    this.pieces = diagram.pieces;
    const [, , width, height] = diagram.frame;
    const scale = Math.min(LARGEST[0] / width, LARGEST[1] / height);
    this.routes = svg("path", { class: "routes" });
    this.trains = svg("path", { class: "trains" });
    this.window = svg("rect", { class: "window" });
    const follow = (event) => {
      if (!event.buttons) return;
      this.root.setPointerCapture(event.pointerId);
      const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
        this.root.getScreenCTM().inverse(),
      );
      panTo([x, y]);
    };
    /** @type {any} */
    this.root = svg(
      "svg",
      {
        class: "minimap",
        viewBox: diagram.frame.join(" "),
        width: Math.max(width * scale, 40),
        height: Math.max(height * scale, 24),
        role: "img",
        "aria-label": "Overview of the whole diagram",
        onpointerdown: follow,
        onpointermove: follow,
      },
      svg("path", { d: this.lines(() => true) }),
      this.routes,
      this.trains,
      this.window,
    );
    diagram.updates.push(() => this.update());
  }

  lines(wanted) {
    return this.pieces
      .map(({ figure, rail }) => (wanted(rail.dataset.look) ? line(figure.places) : ""))
      .join("");
  }

  update() {
    const inRoute = (look) => IN_ROUTE.includes(look);
    const notClear = (look) => !inRoute(look) && !AT_REST.includes(look);
    this.routes.setAttribute("d", this.lines(inRoute));
    this.trains.setAttribute("d", this.lines(notClear));
  }

  showWindow(view) {
    const [x, y, width, height] = view;
    for (const [name, value] of Object.entries({ x, y, width, height }))
      this.window.setAttribute(name, value);
  }
}
