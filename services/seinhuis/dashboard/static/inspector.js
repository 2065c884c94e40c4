// Why the chosen id is as it is.

import { get, newestOnly } from "./api.js";
import { MAX_TRACES } from "./chart.js";
import { button, card, html, redraw, setText } from "./dom.js";
import { reminderWords } from "./reminders.js";
import { ZONE } from "./times.js";

// Where several reasons begin with the same "ID is VALUE:", that is said once, above them.
function gathered(lines) {
  const lead = /^\S+ is \S+: /.exec(lines[0])?.[0];
  if (!lead || lines.filter((line) => line.startsWith(lead)).length < 2) return lines;
  return [
    lead.trimEnd(),
    ...lines.map((line) => `  ${line.startsWith(lead) ? line.slice(lead.length) : line}`),
  ];
}

export class Inspector {
  zone = ZONE;
  restUntil = 0;

  constructor(change, takeover) {
    this.change = change;
    this.takeover = takeover;
    this.tools = html("span", { class: "tools" });
    this.lines = html("div", { class: "why fades" });
    this.detailLines = html("div");
    this.detail = html(
      "details",
      { class: "why-detail fades" },
      html("summary", {}, "Detail"),
      this.detailLines,
    );
    this.remark = html("p", { class: "warning" });
    this.handles = html("div", { class: "handles" });
    this.faults = html("div", { class: "handles" });
    this.root = card("Why", this.tools, this.handles, this.remark, this.lines, this.detail, this.faults);
    this.root.classList.add("inspector");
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
          chartable && button("Chart it", () => this.change({ chart: [...address.chart, id] })),
          button("✕", () => this.change({ why: null }), { "aria-label": "Close" }),
        ],
    );
    this.takeover.showHandles(this.handles, id, scene);
    this.takeover.showFaults(this.faults, id, scene);
    // A switch on a real panel gets no reply, so its refusal is told here for as long as it stays where it was put.
    const refused = scene.drawing.items[id]?.gateway && state.refusals[id];
    const note = state.reminders[scene.drawing.frames[id] ?? id];
    const remarks = [
      refused?.at >= state.since[id] && `✕ ${refused.why}`,
      note && reminderWords(note, state),
    ];
    setText(this.remark, remarks.filter(Boolean).join(" "));
    // Live, it is asked again each second, since a reason may count down. A slow answer is asked for less often.
    const key = JSON.stringify([id, state.version, address.at, mode === "live" && Math.floor(tick / 1000)]);
    const resting = mode === "live" && id === this.shownId && performance.now() < this.restUntil;
    if (key === this.asked || resting) return;
    this.asked = key;
    if (id !== this.shownId)
      this.write(null, [id ? "…" : "Click a signal, section, lamp or alarm to see why it is as it is."]);
    const past = address.at && !address.version ? { at: address.at } : { version: state.version };
    if (id) this.load(scene.site, id, mode === "live" ? {} : past);
  }

  load = newestOnly(async (site, id, when) => {
    const ask = () => get(`api/v1/sites/${site}/why/${id}`, { ...when, zone: this.zone });
    const began = performance.now();
    try {
      const { answer, detail } = await ask().catch((error) => {
        if (error.status !== 400) throw error;
        this.zone = "UTC"; // the service's machine does not know the browser's zone
        return ask();
      });
      this.restUntil = performance.now() + 2 * (performance.now() - began);
      if (id === this.id)
        this.write(id, this.zone === ZONE ? answer : [...answer, "Times are in UTC."], detail);
    } catch (error) {
      if (id === this.id) this.write(id, [`No answer: ${error.message}`]);
    }
  }, 100);

  write(id, answer, detail = []) {
    this.shownId = id;
    redraw(this.lines, answer, () => answer.map((line) => paragraph(line, !id && "quiet")));
    this.detail.hidden = !detail.length;
    redraw(this.detailLines, detail, () => gathered(detail).map((line) => paragraph(line)));
  }
}

function paragraph(line, kind) {
  const row = html("p", { class: kind }, line.trimStart());
  row.style.marginLeft = `${(line.length - line.trimStart().length) * 0.5}em`;
  return row;
}
