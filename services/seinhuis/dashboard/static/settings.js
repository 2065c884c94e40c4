// The controls at the top right: who is at the desk, the theme and the horn.

import { forgetToken, hasToken, session } from "./api.js";
import { button, html, redraw, setText } from "./dom.js";

const THEME = "seinhuis-theme";
const NAME = "seinhuis-operator";
const prefersLight = matchMedia("(prefers-color-scheme: light)");

export function applyTheme() {
  const theme = localStorage.getItem(THEME) ?? (prefersLight.matches ? "light" : "dark");
  document.documentElement.dataset.theme = theme;
  return theme;
}

export class Settings {
  constructor(root, horn) {
    session.name = localStorage.getItem(NAME) ?? "";
    this.name = html("input", {
      maxlength: 200,
      placeholder: "Your name",
      "aria-label": "Your name",
      title: "Goes into the record with each request",
      autocomplete: "off",
      value: session.name,
      oninput: () => {
        session.name = this.name.value.trim();
        localStorage.setItem(NAME, session.name);
      },
    });
    this.user = html("span", { class: "tools" });
    this.theme = button("", () => {
      localStorage.setItem(THEME, document.documentElement.dataset.theme === "light" ? "dark" : "light");
      this.showTheme();
    });
    root.append(this.name, this.user, horn.root, this.theme);
    prefersLight.addEventListener("change", () => this.showTheme());
    // Other windows of this browser share the name and the theme.
    addEventListener("storage", () => {
      session.name = localStorage.getItem(NAME) ?? "";
      this.name.value = session.name;
      this.showTheme();
    });
    this.showTheme();
  }

  showTheme() {
    setText(this.theme, applyTheme() === "light" ? "Dark theme" : "Light theme");
  }

  showUser({ name, role }, record) {
    session.named = Boolean(name);
    this.name.hidden = Boolean(name) || record;
    const signOut = () => {
      forgetToken();
      location.reload();
    };
    redraw(this.user, [name, role], () => [
      name && html("span", { class: "quiet" }, `${name}, ${role}`),
      hasToken() && button("Sign out", signOut),
    ]);
  }
}
