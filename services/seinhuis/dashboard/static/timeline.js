// Cause and effect around the moment on show, the newest first. A click on an entry goes to it.

import { get, newestOnly } from "./api.js";
import { card, html, redraw } from "./dom.js";
import { day, exact } from "./times.js";

const ENTRIES = 40;
const AHEAD = 2; // in a replay, what comes next is shown too
const MAX_LETTERS = 300; // a gateway's first report names every input

const shortened = (text) => (text.length > MAX_LETTERS ? `${text.slice(0, MAX_LETTERS)}…` : text);

export class Timeline {
  constructor(change) {
    this.change = change;
    this.only = html("input", { type: "checkbox", onchange: () => this.update(this.scene) });
    this.filter = html("label", { class: "quiet" }, this.only, " only the chosen id");
    this.list = html("ol", { class: "timeline" });
    this.root = card("Timeline", this.filter, this.list);
  }

  update(scene) {
    this.scene = scene;
    const { site, address, state, mode } = scene;
    this.filter.hidden = !address.why;
    const current = mode === "replay" ? state.version : null;
    const id = this.only.checked ? address.why : null;
    const key = JSON.stringify([current, state.version, id]);
    if (key === this.asked) return;
    this.asked = key;
    this.load(
      site,
      { upto: state.version + (current ? AHEAD : 0), limit: ENTRIES, id },
      current,
      day(state.at),
    );
  }

  load = newestOnly(async (site, query, current, today) => {
    try {
      const { entries, after } = await get(`api/v1/sites/${site}/timeline`, query);
      redraw(this.list, [entries.map((it) => it.version), current, today], () => [
        entries.reverse().map((it) => this.row(it, current, today)),
        !entries.length &&
          html("li", { class: "quiet" }, after ? `Nothing since event ${after}.` : "Nothing."),
      ]);
    } catch (error) {
      redraw(this.list, error.message, () => html("li", { class: "quiet" }, `No timeline: ${error.message}`));
    }
  }, 400);

  row({ version, at, cause, effects, refusals }, current, today) {
    const onclick = () => this.change({ version, at: null });
    const time = html("time", {}, day(at) !== today && `${day(at)} `, exact(at));
    const results = effects.map(({ id, value }) => `${id} ${value ?? "is gone"}`);
    const words = html(
      "span",
      {},
      html("span", { title: cause }, shortened(cause)),
      results.length > 0 &&
        html("small", { title: results.join("\n") }, `→ ${shortened(results.join(", "))}`),
      refusals.map((it) => html("small", { class: "warning" }, `✕ refused: ${it}`)),
    );
    const marks = {
      "data-version": version,
      "aria-current": version === current && "true",
      class: current && version > current && "ahead",
    };
    return html("li", {}, html("button", { type: "button", onclick, ...marks }, time, words));
  }
}
