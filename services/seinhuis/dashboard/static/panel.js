// The lamps, keys and switches under the diagram, each with its name and its state in words.

import { html, redraw, setText, svg } from "./dom.js";
import { rove } from "./keyboard.js";
import { mark, reading } from "./readings.js";
import { symbol } from "./symbols.js";

export class Panel {
  constructor(drawing, panels = drawing.panels) {
    this.drawing = drawing;
    this.items = drawing.items;
    this.english = drawing.english;
    this.tiles = [];
    const groups = panels.map(({ title, ids }) =>
      html(
        "section",
        { class: "plate" },
        html("h2", {}, title, this.translation(title)),
        html(
          "div",
          { class: "tiles" },
          ids.map((id) => this.tile(id)),
        ),
      ),
    );
    this.root = html("div", { class: "panel" }, groups);
    rove(this.root, ".tile");
  }

  translation(caption) {
    return Object.hasOwn(this.english, caption) && html("span", { class: "english" }, this.english[caption]);
  }

  tile(id) {
    const item = this.items[id];
    const face = svg("svg", { viewBox: "-19 -19 38 38", "aria-hidden": "true" });
    const words = html("span", { class: "words" });
    const kind = item.look === "route" ? "tile row" : "tile";
    const root = html(
      "button",
      { type: "button", class: kind, "data-id": id, title: id },
      face,
      html("span", { class: "name" }, item.name),
      this.translation(item.name),
      words,
    );
    this.tiles.push({ id, item, root, face, words });
    return root;
  }

  update(state) {
    for (const { id, item, root, face, words } of this.tiles) {
      const read = reading(id, this.drawing, state);
      mark(root, id, item, read);
      setText(words, read.words);
      redraw(face, read.value, () => symbol(id, item, read.value));
    }
  }
}
