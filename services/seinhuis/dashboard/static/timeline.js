// Cause and effect, the newest first: around the moment on show, or what a search of the whole history finds.

import { get, newestOnly } from "./api.js";
import { button, card, html, redraw } from "./dom.js";
import { rove } from "./keyboard.js";
import { day, exact } from "./times.js";

const ENTRIES = 40;
const AHEAD = 2; // in a replay, what comes next is shown too
const MAX_LETTERS = 160; // a gateway's first report names every input

const shortened = (text) => (text.length > MAX_LETTERS ? `${text.slice(0, MAX_LETTERS)}…` : text);

export class Timeline {
  entries = [];
  rows = new Map();
  covered = null; // the versions that `entries` come from: past `after`, and up to `upto`
  filter = { id: null, find: null };
  round = 0; // an answer to an earlier round is dropped
  searching = false;
  paged = false; // older entries were asked for, so the list stays where it is
  first = 1; // the oldest version there is; older ones are in an archive that is elsewhere
  failure = "";
  progress = html("span");

  // `hold` stops the playing, so that the list stands still under a press.
  constructor(change, hold) {
    this.change = change;
    this.only = html("input", { type: "checkbox", onchange: () => this.update(this.scene) });
    this.onlyLabel = html("label", { class: "quiet" }, this.only, " only the chosen id");
    this.sought = html("input", {
      type: "search",
      maxlength: 200,
      "aria-label": "Search the history",
      placeholder: "key=out, or words",
      oninput: () => this.sought.value || change({ find: null }),
    });
    const onsubmit = (event) => {
      event.preventDefault();
      change({ find: this.sought.value.trim() || null });
    };
    const search = html("form", { class: "search", onsubmit }, this.sought, html("button", {}, "Search"));
    this.list = html("ol", { class: "timeline", onpointerdown: hold });
    this.foot = html("p", { class: "tools quiet foot" });
    this.root = card("Timeline", [this.onlyLabel, search], this.list, this.foot);
    this.resetTabStop = rove(this.list, "button");
  }

  get filtered() {
    return Boolean(this.filter.id || this.filter.find);
  }

  update(scene) {
    this.scene = scene;
    const { address, state, mode, head } = scene;
    this.onlyLabel.hidden = !address.why;
    const filter = { id: this.only.checked ? address.why : null, find: address.find };
    const changed = filter.id !== this.filter.id || filter.find !== this.filter.find;
    if (filter.find !== this.filter.find) this.sought.value = filter.find ?? "";
    this.filter = filter;
    const upto = this.filtered ? head : Math.min(state.version + (mode === "replay" ? AHEAD : 0), head);
    const within =
      this.covered && state.version > this.covered.after && (mode !== "replay" || upto <= this.covered.upto);
    if (changed) this.restart(upto);
    else if (this.filtered || (this.paged && within)) this.catchUp();
    else if (upto !== this.followed) this.follow(upto);
    this.followed = upto;
    this.show();
  }

  async ask(query) {
    const path = `api/v1/sites/${this.scene.site}/timeline`;
    const { first, ...answer } = await get(path, { ...this.filter, limit: ENTRIES, ...query });
    this.first = first;
    return answer;
  }

  restart(upto) {
    this.round += 1;
    this.entries = [];
    this.covered = { after: upto, upto };
    this.paged = false;
    this.older();
  }

  // Runs `work` with a test of whether it is still wanted, and shows how it ended.
  async attempt(work) {
    const round = this.round;
    const wanted = () => round === this.round;
    try {
      await work(wanted);
      if (wanted()) this.failure = "";
    } catch (error) {
      if (wanted()) this.failure = `No timeline: ${error.message}`;
    }
    if (wanted()) this.show();
  }

  follow = newestOnly(async (upto) => {
    if (this.filtered) return;
    this.stop();
    await this.attempt(async (wanted) => {
      const { entries, ...covered } = await this.ask({ upto });
      if (wanted()) Object.assign(this, { entries: entries.reverse(), covered, paged: false });
    });
  }, 400);

  catchUp = newestOnly(async () => {
    if (this.covered.upto >= this.scene.head) return;
    const covered = this.covered;
    await this.attempt(async () => {
      const { entries, upto } = await this.ask({ after: covered.upto });
      if (covered !== this.covered) return;
      this.entries.unshift(...entries.reverse());
      covered.upto = upto;
    });
  }, 400);

  // Goes back, a stretch at a time, until it has a page of entries or the history begins.
  older() {
    this.searching = true;
    return this.attempt(async (wanted) => {
      const enough = this.entries.length + ENTRIES;
      try {
        while (this.entries.length < enough && this.covered.after >= this.first) {
          const { entries, after } = await this.ask({ upto: this.covered.after });
          if (!wanted()) return;
          this.entries.push(...entries.reverse());
          this.covered.after = after;
          this.show();
        }
      } finally {
        if (wanted()) this.searching = false;
      }
    });
  }

  stop() {
    this.round += 1;
    this.searching = false;
  }

  show() {
    const { state, mode } = this.scene;
    const [current, today] = [mode === "replay" ? state.version : null, day(this.scene.moment)];
    // Rows that stay are left in place, so that a click or the focus survives on a busy site.
    const rows = new Map();
    for (const entry of this.entries) {
      const key = `${entry.version} ${today}`;
      const row = this.rows.get(key) ?? this.row(entry, today);
      row.firstChild.ariaCurrent = entry.version === current ? "true" : null;
      row.firstChild.classList.toggle("ahead", Boolean(current) && entry.version > current);
      rows.set(key, row);
    }
    const focused = this.list.querySelector(":focus")?.dataset.version;
    for (const [key, row] of this.rows) if (!rows.has(key)) row.remove();
    [...rows.values()].forEach((row, index) => {
      if (!row.parentNode) this.list.insertBefore(row, this.list.children[index] ?? null);
    });
    this.rows = rows;
    if (!this.list.querySelector('[tabindex="0"]')) this.resetTabStop();
    if (focused) this.list.querySelector(`[data-version="${focused}"]`)?.focus({ preventScroll: true });
    this.showFoot();
  }

  showFoot() {
    const { after, upto } = this.covered ?? { after: 0, upto: 0 };
    const count = (number) => number.toLocaleString("en");
    const more = after >= this.first;
    const searched = `${more ? `the newest ${count(upto - after)} of` : "all"} ${count(upto - this.first + 1)}`;
    this.progress.textContent =
      this.failure || (this.filtered ? `${count(this.entries.length)} found in ${searched} events.` : "");
    const act = () => {
      this.paged = true;
      if (this.searching) this.stop();
      else this.older();
      this.show();
    };
    redraw(this.foot, [this.searching, more], () => [
      more && button(this.searching ? "Stop searching" : "Older", act),
      this.progress,
    ]);
  }

  row({ version, at, cause, effects, refusals, note }, today) {
    const onclick = () => this.change({ version, at: null });
    const time = html("time", {}, day(at) !== today && `${day(at)} `, exact(at));
    const results = effects.map(({ id, value }) => `${id} ${value ?? "is gone"}`);
    const words = html(
      "span",
      {},
      html("span", { title: cause }, shortened(cause)),
      results.length > 0 &&
        html("small", { title: results.join("\n") }, `→ ${shortened(results.join(", "))}`),
      refusals.map((why) => html("small", { class: "warning" }, `✕ refused: ${why}`)),
      note && html("small", { class: "note" }, `✎ ${note}`),
    );
    const marks = { tabindex: -1, "data-version": version };
    return html("li", {}, html("button", { type: "button", onclick, ...marks }, time, words));
  }
}
