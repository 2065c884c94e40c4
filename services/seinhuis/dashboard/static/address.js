// All that the page shows is in its address, so any view can be linked to:
// #/SITE?version=&at=&why=&chart=&span=&find=&side=

const SIDES = ["history", "lists", "training", "none"];

export function readAddress() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const given = new URLSearchParams(query);
  const whole = (name) => (/^[1-9]\d{0,15}$/.test(given.get(name)) ? Number(given.get(name)) : null);
  const id = (text) => (/^[a-z0-9][a-z0-9.-]*$|^[.-]+[a-z0-9][a-z0-9.-]*$/.test(text ?? "") ? text : null);
  return {
    site: path ? (id(path.toLowerCase()) ?? "unknown") : null,
    version: whole("version"),
    at: given.get("at"),
    why: id(given.get("why")),
    chart: (given.get("chart") ?? "").split(",").filter(id),
    span: whole("span"),
    find: given.get("find") || null,
    side: SIDES.find((side) => side === given.get("side")) ?? null,
  };
}

export function hashOf({ site, version, at, why, chart, span, find, side }) {
  const given = Object.entries({ version, at, why, chart: chart?.join(","), span, find, side }).filter(
    ([, value]) => value,
  );
  const query = String(new URLSearchParams(given)).replaceAll("%2C", ",");
  return `#/${site}${query && "?"}${query}`;
}

// The time that an address asks for, in milliseconds; null if it has none that can be read.
export function momentOf({ at }) {
  const ms = /^-?\d+$/.test(at) ? Number(at) : Date.parse(at?.replace(/ (?=\d\d:?\d\d$)/, "+"));
  return Number.isNaN(ms) ? null : ms;
}
