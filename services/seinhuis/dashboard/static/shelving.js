// Shelving hides an alarm from everyone, so it is asked for in a dialog and never by one slip of a key.

import { requestOrNotify } from "./api.js";
import { button, html } from "./dom.js";

const SHELVES = { "10 min": 600, "1 hour": 3600, "8 hours": 28800, "1 day": 86400 };

export function askToShelve({ site, id, text }) {
  const times = Object.keys(SHELVES).map((text) => html("option", {}, text));
  const time = html("select", { "aria-label": "Shelve for" }, times);
  const reason = html("input", {
    maxlength: 1000,
    "aria-label": "Why",
    placeholder: "Reason, for the record",
  });
  const shelve = () => {
    dialog.close();
    requestOrNotify(site, {
      action: "shelve",
      target: id,
      seconds: SHELVES[time.value],
      reason: reason.value.trim(),
    });
  };
  const dialog = html(
    "dialog",
    { "aria-labelledby": "shelving", onclose: () => dialog.remove() },
    html("h2", { id: "shelving" }, `Shelve this alarm of ${site}?`),
    html("p", {}, text),
    html(
      "p",
      { class: "quiet" },
      "While it is shelved it will not sound or ask for attention, on any screen.",
    ),
    html("div", { class: "acts" }, "For", time, reason),
    html(
      "div",
      { class: "acts" },
      button("Keep it", () => dialog.close(), { autofocus: true }),
      button("Shelve", shelve, { class: "grave" }),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}
