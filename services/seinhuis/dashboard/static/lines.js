// A line to another site. Each end has a word of the protocol; a signaller is shown what the two mean together.

import { html, redraw, svg } from "./dom.js";

// For this end's word: the state that is drawn, and its words.
const MEANINGS = {
  free: ["free", "free"],
  asking: ["asked", "asked for"],
  taken: ["out", "given to us"],
  sent: ["train-out", "train going out"],
  withdrawn: ["asked", "being given back"],
  agreed: ["in", "given to them"],
  expecting: ["in", "train expected"],
  cleared: ["asked", "becoming free"],
  disturbed: ["disturbed", "disturbed (reset both ends)"],
  reset: ["disturbed", "reset here (waits for the other end)"],
  ready: ["disturbed", "being reset"],
};

export function lineReading(id, drawing, state) {
  const { far, waits, site } = drawing.lines[id];
  const [own, other] = [state.values[id], state.values[far]];
  let [value, words] = MEANINGS[own] ?? ["disturbed", own];
  if (own === "expecting" && other === "sent") [value, words] = ["train-in", "train coming in"];
  if (own === "free" && other === "asking") [value, words] = ["asked", `${site} asks for it`];
  if (state.values[waits] === "acceptance") words += " (to be accepted)";
  const fault = { unknown: `${site} is not heard`, mismatched: "the two ends do not match" }[other];
  if (fault)
    return {
      value: value === "free" ? "unknown" : value,
      words: `${words} (${fault})`,
      rest: false,
      doubt: true,
    };
  return { value, words, rest: value === "free", doubt: value === "disturbed" };
}

// `outwards` is 1 if the other site lies to the right, and -1 if to the left.
export function lineSymbol(value, outwards) {
  const look = { free: "clear", asked: "cancelling", disturbed: "disturbed", unknown: "unknown" }[value];
  if (look) return svg("path", { d: "M-15 0h30", class: "rail", "data-look": look });
  const way = value.endsWith("out") ? outwards : -outwards;
  return svg("path", {
    d: value.startsWith("train") ? "M-15-7h19l11 7-11 7h-19z" : "M-15-3h18v-6l12 9-12 9v-6h-18z",
    class: value.startsWith("train") ? "fill red" : "fill green",
    transform: `scale(${way} 1)`,
  });
}

// The overview's list of lines, each drawn once between its two sites.
export class LineList {
  root = html("ul", { class: "card lines", "aria-label": "Lines", hidden: true });

  // `sites` is a list of { drawing, state, live }.
  update(sites) {
    const rows = new Map();
    for (const { drawing, state, live } of sites)
      for (const [id, { site: other, track }] of Object.entries(drawing.lines)) {
        const key = `${[state.site, other].sort()} ${track}`;
        const read = live ? lineReading(id, drawing, state) : { value: "unknown", words: "not live" };
        const train = state.trains[id] || rows.get(key)?.train;
        const ends = [...(rows.get(key)?.ends ?? []), { site: state.site, id, other, read }];
        rows.set(key, { ends, train, track });
      }
    this.root.hidden = !rows.size;
    redraw(this.root, [...rows], () => [...rows.values()].map(lineRow));
  }
}

function lineRow({ ends: [left, right], train, track }) {
  const end = ({ site, id, read }) =>
    html("a", { href: `#/${site}?why=${id}` }, html("b", {}, site), html("small", {}, read.words));
  const rail = svg("path", { d: "M-90 0h70M20 0h70", class: "rail", "data-look": "plain" });
  const picture = svg(
    "svg",
    { viewBox: "-90 -12 180 24", "aria-hidden": "true" },
    rail,
    lineSymbol(left.read.value, 1),
  );
  return html(
    "li",
    { "data-line": left.id, "data-value": left.read.value },
    end(left),
    html("div", {}, picture, [track, train].filter(Boolean).join(": ")),
    right ? end(right) : html("b", {}, left.other),
  );
}
