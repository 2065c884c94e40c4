// The page of figures: stats#SITE?days=30. Without days, it covers the whole history.

import { call, get, parse } from "./api.js";
import { card, html, plural, setText } from "./dom.js";
import { duration, plot } from "./plots.js";
import { applyTheme } from "./settings.js";
import { clock, day } from "./times.js";

const PERIODS = {
  "The last day": "1",
  "The last 7 days": "7",
  "The last 30 days": "30",
  "The last year": "365",
  All: "",
};
const main = document.getElementById("view");
let asking = new AbortController();

const percent = (share) =>
  share == null ? "–" : `${share === 1 ? 100 : Math.min(share * 100, 99.99).toFixed(2)}%`;
const lengths = (it) => [it?.mean_s, it?.longest_s, it?.count ? it.total_s : null].map(duration);
const rowsOf = (things, cells) => Object.entries(things).map(([id, it]) => [id, ...cells(it)]);

const sectionAndTime = ({ section, entered }) => [section, `${day(entered)} ${clock(entered)}`];

function table(header, rows) {
  const row = (tag) => (cells) =>
    html(
      "tr",
      {},
      cells.map((it) => html(tag, {}, String(it ?? "–"))),
    );
  return rows.length > 0 && html("table", {}, row("th")(header), rows.map(row("td")));
}

function cards({ bridges, signals, resets, points, gateways, alarms, series, trains }, graph) {
  const section = (title, header, rows, ...plots) =>
    rows.length > 0 && card(title, null, plots, table(header, rows));
  return [
    section(
      "Bridge openings",
      ["bridge", "openings", "mean", "longest", "in all"],
      rowsOf(bridges, (it) => [it.openings, ...lengths(it.open)]),
      plot(series, "openings", "Openings"),
      plot(series, "open_s", "Minutes open", { scale: 1 / 60 }),
    ),
    section(
      "Named trains",
      ["train", "from", "at", "to", "at"],
      trains.map(({ name, passages }) => [name, ...[passages[0], passages.at(-1)].flatMap(sectionAndTime)]),
      trains.length > 0 && new DOMParser().parseFromString(graph, "image/svg+xml").documentElement,
    ),
    section(
      "Trains at signals",
      ["signal", "trains", "stood", "mean", "longest", "in all"],
      rowsOf(signals, (it) => [it.trains, it.stood?.count, ...lengths(it.stood)]),
      plot(series, "trains", "Trains"),
      plot(series, "stood_s", "Minutes before a signal at stop", { scale: 1 / 60 }),
    ),
    section(
      "Points",
      ["points", "throws", "mean", "longest", "at first", "at last", "drift", "unfinished"],
      rowsOf(points, ({ throws, first_s, last_s, drift_s, unfinished }) => [
        throws.count,
        ...[throws.mean_s, throws.longest_s, first_s, last_s].map(duration),
        `${drift_s > 0 ? "+" : ""}${duration(drift_s)}`,
        unfinished,
      ]),
      plot(series, "throw_s", "Mean seconds of a throw", { lines: true }),
    ),
    section(
      "Gateways",
      ["gateway", "heard", "outages", "longest", "reboots", "losses"],
      rowsOf(gateways, ({ availability, outages, reboots, losses }) => [
        percent(availability),
        outages.count,
        duration(outages.longest_s),
        reboots,
        losses,
      ]),
      plot(series, "availability", "Per cent of the time heard", { lines: true, scale: 100 }),
    ),
    card("Alarms", null, plot(series, "alarms", "Alarms raised"), alarmTables(alarms)),
    section(
      "Resets",
      ["by", "action", "of", "granted", "refused"],
      resets.map((it) => [it.by, it.action, it.target, it.granted, it.refused]),
      plot(series, "resets", "Resets granted"),
    ) || card("Resets", null, html("p", { class: "quiet" }, "None.")),
  ];
}

function alarmTables(it) {
  const list = (things, words) =>
    rowsOf(things, (value) => [`(${words(value)})`])
      .map((row) => row.join(" "))
      .join(", ");
  return [
    table(
      ["ISA-18.2", ""],
      [
        ["raised", `${it.raised}: ${list(it.by_priority, String)}`],
        ["while shelved", it.while_shelved],
        ["in 10 min", `${it.per_10_min ?? 0} on average, ${it.peak_10_min} at the peak`],
        [
          "floods",
          it.floods.count ? `${it.floods.count}, for ${percent(it.flood_share)} of the time` : "none",
        ],
        ["chattering", list(it.chattering, String) || "none"],
        ["standing", list(it.standing, duration) || "none"],
        ["mean time to acknowledge", duration(it.to_acknowledge.mean_s)],
      ],
    ),
    table(
      ["the ten worst", "raised", "share", "priority"],
      it.worst.map(({ id, count, share, priority }) => [id, count, `${Math.round(share * 100)}%`, priority]),
    ),
  ];
}

async function* answers(site, days, signal) {
  const response = await call(
    `page/sites/${encodeURIComponent(site)}/stats`,
    { days: days || null, zone: Intl.DateTimeFormat().resolvedOptions().timeZone },
    { signal },
  );
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    yield* lines.map(parse);
  }
}

async function show() {
  asking.abort();
  asking = new AbortController();
  const { signal } = asking;
  const [named, query] = location.hash.slice(1).split("?");
  const days = new URLSearchParams(query).get("days") ?? "";
  const status = html("p", { class: "quiet", role: "status" }, "Counting…");
  main.replaceChildren(status);
  try {
    const sites = await get("api/v1/sites");
    if (signal.aborted) return;
    const site = named || sites[0].site;
    const link = (it) =>
      html("a", { href: `#${it.site}?days=${days}`, "aria-current": it.site === site && "page" }, it.site);
    document.getElementById("sites").replaceChildren(...sites.map(link));
    document.title = `Figures of ${site} · Seinhuis`;
    const options = Object.entries(PERIODS).map(([text, value]) =>
      html("option", { value, selected: value === days }, text),
    );
    const onchange = ({ target }) => location.assign(`#${site}?days=${target.value}`);
    const period = html("select", { "aria-label": "Period", onchange }, options);
    const back = html("a", { class: "button", href: `./#/${site}` }, "Diagram");
    main.replaceChildren(html("header", {}, html("h1", {}, `Figures of ${site}`), status, period, back));
    for await (const { done, of, figures, graph, error } of answers(site, days, signal)) {
      if (error) throw new Error(error);
      if (!figures) {
        setText(status, `Counting: ${Math.floor((done / of) * 100)}% of ${plural(of, "event")}`);
        continue;
      }
      const [from, to] = [figures.from, figures.to].map(Date.parse).map((it) => `${day(it)} ${clock(it)}`);
      const down = figures.down_s ? `, and was down for ${duration(figures.down_s)}` : "";
      setText(
        status,
        `${from} to ${to}: ${plural(figures.events, "event")}. The service ran for ${duration(figures.running_s)}${down}.`,
      );
      return main.append(html("div", { class: "figures" }, cards(figures, graph)));
    }
    throw new Error("the service stopped answering");
  } catch (error) {
    setText(
      status,
      error.status === 401 ? "Sign in on the dashboard first." : `No figures: ${error.message}`,
    );
  }
}

applyTheme();
addEventListener("hashchange", show);
show();
