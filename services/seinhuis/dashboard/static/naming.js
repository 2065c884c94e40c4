// What the desk calls things: their captions on the diagram, with their kind where a caption is only a number.

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function nameOf(id, drawing) {
  const { name, look } = drawing.items[id] ?? { name: id };
  if (drawing.desk.routes[id]) return `the route ${spanOf([id], drawing)}`;
  const needsKind = ["signal", "points", "route"].includes(look) && !name.toLowerCase().includes(look);
  const isNamesake = (other) => other.look === look && other.name === name;
  const isShared = Object.values(drawing.items).filter(isNamesake).length > 1;
  return (needsKind ? `${look} ${name}` : name) + (isShared ? ` (${id.replace(`${look}-`, "")})` : "");
}

export function destinationOf(route, drawing) {
  const { exit, track } = drawing.desk.routes[route];
  return exit || track ? nameOf(exit ?? track, drawing) : `the end of ${drawing.items[route].name}`;
}

// "from signal 1 to signal 9", for routes that follow each other.
export function spanOf(routes, drawing) {
  const first = drawing.desk.routes[routes[0]];
  return `from ${nameOf(first.signal, drawing)} to ${destinationOf(routes.at(-1), drawing)}`;
}

// "To signal 5", and as much more as tells this route from the others of its signal.
export function labelOf(route, siblings, drawing) {
  const { routes } = drawing.desk;
  const own = routes[route];
  const place = destinationOf(route, drawing);
  const twins = siblings.filter((other) => other !== route && destinationOf(other, drawing) === place);
  const alike = twins.filter((other) => routes[other].on_sight === own.on_sight);
  const manner = own.on_sight && alike.length < twins.length && (own.shunt ? "shunting" : "on sight");
  const partings = alike.map((other) =>
    Object.keys(own.lies).find(
      (points) => (routes[other].lies[points] ?? own.lies[points]) !== own.lies[points],
    ),
  );
  const lies = [...new Set(partings)].map((points) =>
    points ? `${nameOf(points, drawing)} ${own.lies[points]}` : route,
  );
  return [`To ${place}`, manner, ...lies].filter(Boolean).join(", ");
}
