// The demo's controls. On a real site the service has no such routes, and none of this is shown.

import { get, newestOnly, post } from "./api.js";
import { button, card, html, notify, redraw } from "./dom.js";

export class Takeover {
  offered = false;
  field = null;

  constructor(site) {
    this.path = `page/sites/${site}/field`;
    this.tools = html("span", { class: "tools" });
    this.body = html("div", { class: "handles" });
    this.root = card("Demo", this.tools, this.body);
    this.root.hidden = true;
  }

  poll = newestOnly(async () => (this.field = await get(this.path).catch(() => null)), 1000);

  async move(move) {
    try {
      this.field = await post(this.path, move);
    } catch (error) {
      notify(error.message, true);
    }
  }

  usable({ mode }) {
    return this.offered && mode === "live" && Boolean(this.field);
  }

  update(scene) {
    if (this.offered && scene.mode === "live") this.poll();
    this.root.hidden = !this.usable(scene);
    if (this.root.hidden) return;
    const { trains, cuts, manual } = this.field;
    const gateways = Object.keys(scene.state.heard);
    redraw(this.tools, manual, () => [
      html(
        "span",
        { class: "quiet" },
        manual ? "You are in charge." : "Click a knob, key, switch or bridge to work it yourself.",
      ),
      manual && button("Hand back", () => this.move({ do: "leave" }), { class: "main" }),
    ]);
    redraw(this.body, [trains, cuts, gateways], () => [
      trains.length > 0 &&
        html(
          "div",
          {},
          html("span", {}, "Send a train"),
          trains.map((name) => button(name, () => this.move({ do: "train", name }))),
        ),
      html(
        "div",
        {},
        html("span", {}, "Links"),
        gateways.map((gateway) => this.linkButton(gateway, !cuts.includes(gateway))),
      ),
    ]);
  }

  linkButton(gateway, cut) {
    return button(`${cut ? "Cut" : "Mend"} ${gateway}`, () => this.move({ do: "cut", gateway, cut }), {
      class: !cut && "grave",
    });
  }

  // A button for each position of the chosen input.
  showHandles(holder, id, scene) {
    const item = this.usable(scene) && scene.drawing.items[id];
    const now = scene.state.values[id];
    redraw(holder, [id, item?.gateway, now], () => {
      if (!item?.gateway) return null;
      const handle = (value) =>
        button(value, () => this.move({ do: "set", id, value }), { "aria-pressed": String(value === now) });
      return html(
        "div",
        { role: "group", "aria-label": "Work it by hand" },
        html("span", {}, "Set it to"),
        item.values.map(handle),
      );
    });
  }
}
