// The bar above the diagram about the site file: a change of rules that waits and, while `seinhuis demo` follows
// a file, its mistake or the verdict of its proof.

import { html, plural, redraw } from "./dom.js";

const VERDICTS = {
  running: ["quiet", "Proving the file…"],
  proved: ["good", "✓ Proved"],
  broken: ["bad", "✕ Not proved: something unsafe can happen"],
  undecided: ["warning", "? The proof is undecided"],
};

export class DraftBar {
  root = html("div", { class: "draft", role: "status", hidden: true });

  update(site, changeWaits, draft) {
    this.root.hidden = !changeWaits && !draft;
    redraw(this.root, [changeWaits, draft], () => [
      changeWaits && html("p", { class: "warning" }, changeWaits.replace(`${site}: `, "The site file: ")),
      draft && (draft.mistake ? mistake(draft) : verdict(draft)),
    ]);
  }
}

function mistake(draft) {
  return html(
    "p",
    { class: "bad" },
    `✕ ${draft.mistake}`,
    html("small", {}, " The last good file still runs."),
  );
}

function verdict({ verdict: outcome, lines, warnings, counterexample }) {
  const [kind, words] = VERDICTS[outcome] ?? ["quiet", "The file is in force."];
  const more = [...lines, ...warnings];
  const summary = [
    html("span", { class: kind }, words),
    warnings.length > 0 && `, with ${plural(warnings.length, "warning")}`,
  ];
  const play =
    counterexample &&
    html("a", { class: "button", href: `#/${counterexample}?version=1` }, "Play how it happens");
  const detail = html(
    "div",
    { class: "card" },
    more.map((line) => html("p", {}, line)),
  );
  return [
    more.length ? html("details", {}, html("summary", {}, summary), detail) : html("p", {}, summary),
    play,
  ];
}
