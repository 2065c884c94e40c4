// All that the page shows is in its address, so any view can be linked to: #/SITE?version=&at=&why=&chart=&span=&find=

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
  };
}

export function hashOf({ site, version, at, why, chart, span, find }) {
  const given = Object.entries({ version, at, why, chart: chart?.join(","), span, find }).filter(
    ([, value]) => value,
  );
  const query = String(new URLSearchParams(given)).replaceAll("%2C", ",");
  return `#/${site}${query && "?"}${query}`;
}
