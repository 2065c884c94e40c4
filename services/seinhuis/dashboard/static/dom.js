// Building elements. Text only ever goes in as text nodes, so nothing that a user typed becomes markup.

/** @returns {any} since its type depends on the tag */
export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}

export function button(text, onclick, attributes) {
  return html("button", { type: "button", onclick, ...attributes }, text);
}

export function card(title, tools, ...body) {
  const head = html("header", {}, html("h2", {}, title), tools);
  return html("section", { class: "card", "aria-label": title }, head, body);
}

const drawnFrom = new WeakMap();

// Fills an element anew only when what it shows has changed, so that clicks, focus and open lists survive.
export function redraw(element, facts, build) {
  const key = JSON.stringify(facts);
  if (drawnFrom.get(element) === key) return;
  drawnFrom.set(element, key);
  element.replaceChildren(...present([build()]));
}

export function setText(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text;
}

let noticeTimer;

export function notify(text, bad = false) {
  const notice = document.getElementById("notice");
  notice.textContent = text;
  notice.className = bad ? "bad" : "";
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(
    () => Object.assign(notice, { hidden: true, textContent: "" }),
    bad ? 10000 : 3000,
  );
}

export function plural(count, word) {
  return `${count} ${word}${count === 1 ? "" : "s"}`;
}
