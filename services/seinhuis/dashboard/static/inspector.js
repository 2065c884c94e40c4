// The chosen id: why it is as it is, and what can be done about it.

import { get, newestOnly } from "./api.js";
import { MAX_TRACES } from "./chart.js";
import { button, card, html, redraw } from "./dom.js";
import { ResetForm } from "./resets.js";
import { ZONE } from "./times.js";

// Where several reasons begin with the same "ID is VALUE:", that is said once, above them.
function gathered(lines) {
  const lead = /^\S+ is \S+: /.exec(lines[0])?.[0];
  if (!lead || lines.filter((it) => it.startsWith(lead)).length < 2) return lines;
  return [lead.trimEnd(), ...lines.map((it) => `  ${it.startsWith(lead) ? it.slice(lead.length) : it}`)];
}

export class Inspector {
  zone = ZONE;
  restUntil = 0;

  constructor(change, takeover) {
    this.change = change;
    this.takeover = takeover;
    this.tools = html("span", { class: "tools" });
    this.lines = html("div", { class: "why fades" });
    this.handles = html("div", { class: "handles" });
    this.resets = new ResetForm();
    this.root = card("Why", this.tools, this.handles, this.lines, this.resets.root);
    this.root.tabIndex = 0; // it scrolls
  }

  update(scene) {
    const { address, state, mode, tick } = scene;
    const id = address.why;
    this.id = id;
    const chartable = id in state.values && !address.chart.includes(id) && address.chart.length < MAX_TRACES;
    redraw(
      this.tools,
      [id, chartable, address.chart],
      () =>
        id && [
          html("code", {}, id),
          chartable && button("Add to chart", () => this.change({ chart: [...address.chart, id] })),
          button("✕", () => this.change({ why: null }), { "aria-label": "Close" }),
        ],
    );
    this.takeover.showHandles(this.handles, id, scene);
    this.resets.update(id, scene);
    // Live, it is asked again each second, since a reason may count down. A slow answer is asked for less often.
    const key = JSON.stringify([id, state.version, mode === "live" && Math.floor(tick / 1000)]);
    const resting = mode === "live" && id === this.shownId && performance.now() < this.restUntil;
    if (key === this.asked || resting) return;
    this.asked = key;
    if (id !== this.shownId)
      this.write(null, [id ? "…" : "Click a signal, section, lamp or alarm to see why it is as it is."]);
    if (id) this.load(scene.site, id, mode === "live" ? null : state.version);
  }

  load = newestOnly(async (site, id, version) => {
    const ask = () => get(`api/v1/sites/${site}/why/${id}`, { version, zone: this.zone });
    const began = performance.now();
    try {
      const { lines } = await ask().catch((error) => {
        if (error.status !== 400) throw error;
        this.zone = "UTC"; // the service's machine does not know the browser's zone
        return ask();
      });
      this.restUntil = performance.now() + 2 * (performance.now() - began);
      if (id === this.id) this.write(id, this.zone === ZONE ? lines : [...lines, "Times are in UTC."]);
    } catch (error) {
      if (id === this.id) this.write(id, [`No answer: ${error.message}`]);
    }
  }, 100);

  write(id, lines) {
    this.shownId = id;
    redraw(this.lines, lines, () =>
      gathered(lines).map((line) => {
        const row = html("p", { class: !id && "quiet" }, line.trimStart());
        row.style.marginLeft = `${(line.length - line.trimStart().length) * 0.5}em`;
        return row;
      }),
    );
  }
}
