// Keeps one stream open for the view that the address asks for, and says when it is lost.

import { readAddress } from "./address.js";
import { get, hasToken, keepToken, session } from "./api.js";
import { html, plural, redraw } from "./dom.js";
import { Horn } from "./horn.js";
import { Overview } from "./overview.js";
import { Settings } from "./settings.js";
import { SiteView } from "./site.js";
import { listen } from "./stream.js";
import { clock } from "./times.js";

const main = document.getElementById("view");
const banner = document.getElementById("connection");
const HIDDEN_POLL_MS = 2000;
const horn = new Horn();
const controls = new Settings(document.getElementById("settings"), horn);
let view = null;
let hangUp = () => {};
let heardAt = null;
let settings = null;

function route() {
  const address = readAddress();
  if (view && view.site === address.site) return view.open?.(address);
  view?.close?.();
  view = address.site ? new SiteView(address) : new Overview();
  main.replaceChildren(view.root);
  connect();
}

function connect() {
  hangUp();
  settings = null;
  if (document.hidden) return;
  hangUp = listen(view.site, { state: (state) => view.onState(state), sites: onSites, lost: onLost });
}

function onSites(sites) {
  heardAt = Date.now();
  banner.hidden = true;
  settings ??= get("page/settings").then(
    (given) => {
      const record = sites.some((site) => site.record);
      session.mayAct = given.user.role === "operator" && !record;
      controls.showUser(given.user, record);
      view?.onSettings?.(given);
    },
    () => (settings = null),
  );
  horn.update(sites);
  showSites(sites);
  view.onSites(sites);
}

function onLost(error) {
  settings = null;
  if (error?.status === 401) return replaceView(tokenForm());
  if (error?.status === 404)
    return replaceView(
      html("p", { class: "plain" }, `${error.message}. `, html("a", { href: "#/" }, "All sites")),
    );
  const since = heardAt ? ` Last heard at ${clock(heardAt)}.` : "";
  const cause = error?.status ? ` (${error.message})` : "";
  const words = `Connection lost${cause}. Nothing here is live.${since} Trying again.`;
  if (banner.textContent !== words) banner.textContent = words;
  banner.hidden = false;
  document.title = "Connection lost · Seinhuis";
  goDark();
}

function goDark() {
  document.getElementById("sites").classList.add("stale");
  view?.onLost();
}

function replaceView(content) {
  hangUp();
  view.close?.();
  view = null;
  banner.hidden = true;
  main.replaceChildren(content);
  content.querySelector("input")?.focus();
}

function tokenForm() {
  const token = html("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "current-password",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    keepToken(token.value.trim());
    route();
  };
  return html(
    "form",
    { class: "card plain", onsubmit },
    html("h1", {}, "Sign in"),
    html("p", {}, hasToken() ? "That token is not the right one." : "This dashboard needs a token."),
    html("label", {}, "Token ", token),
    html("button", {}, "Open"),
  );
}

function showSites(sites) {
  const nav = document.getElementById("sites");
  nav.classList.remove("stale");
  const facts = sites.map(({ site, live, unacknowledged, alarms }) => [site, live, unacknowledged, alarms]);
  redraw(nav, [view.site, facts], () => [
    html("a", { href: "#/", "aria-current": !view.site && "page" }, "Overview"),
    sites.map(siteLink),
  ]);
  const waiting = sites.reduce((sum, site) => sum + site.unacknowledged, 0);
  document.title = `${waiting ? `(${waiting}) ` : ""}${view.site ?? "Overview"} · Seinhuis`;
}

function siteLink({ site, live, record, alarms, unacknowledged }) {
  const title = `${plural(alarms, "alarm")}, ${unacknowledged} to acknowledge`;
  return html(
    "a",
    { href: `#/${site}`, "aria-current": view.site === site && "page" },
    site,
    !live && !record && html("span", { class: "count off" }, "not live"),
    alarms > 0 &&
      html(
        "span",
        { class: unacknowledged ? "count new" : "count", title },
        `${unacknowledged ? "▲" : "△"} ${alarms}`,
      ),
  );
}

// A hidden tab gives its stream back: a browser allows only six connections to one address.
document.addEventListener("visibilitychange", () => {
  if (!view) return;
  if (!document.hidden) return connect();
  hangUp();
  goDark();
  document.title = `${view.site ?? "Overview"} · Seinhuis`;
});
// It still listens for alarms.
setInterval(() => {
  if (document.hidden && view && !horn.muted)
    get("api/v1/sites").then(
      (sites) => horn.update(sites),
      () => {},
    );
}, HIDDEN_POLL_MS);
addEventListener("hashchange", route);
route();
