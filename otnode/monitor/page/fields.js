// Form fields that last from one snapshot to the next. What the user touched stays, and the rest follows the data.

import { html, reconcile, setText } from "./dom.js";

/** A number that shows the data's value until the user types another. Empty stands for `null`. */
export class NumberField {
  #touched = false;
  #followed;

  constructor(id, attributes = { required: "" }) {
    this.element = html("input", { id, type: "number", step: "any", ...attributes });
    this.element.addEventListener("input", () => (this.#touched = true));
  }

  get value() {
    return this.element.value === "" ? null : this.element.valueAsNumber;
  }

  follow(value) {
    if (!this.#touched && value !== this.#followed) this.element.value = value ?? "";
    this.#followed = value;
  }

  /** What was typed has been set. It stays until the data next changes, so the old value never flashes back. */
  release() {
    this.#touched = false;
  }

  reset(value) {
    this.#touched = false;
    this.#followed = value;
    this.element.value = value ?? "";
  }
}

/** A menu whose choice never moves by itself. An entry that is chosen and then goes from the data stays, marked. */
export class Menu {
  #entries = new Map();

  constructor(attributes) {
    this.element = html("select", attributes);
  }

  get chosen() {
    return [...this.element.selectedOptions].map((option) => this.#entries.get(option.value));
  }

  /** Each entry has a `key` and a `name`. */
  offer(entries) {
    const current = new Map(entries.map((entry) => [entry.key, entry]));
    for (const entry of this.chosen) {
      if (!current.has(entry.key)) current.set(entry.key, { ...entry, gone: true });
    }
    this.#entries = current;
    reconcile(
      this.element,
      [...current.values()],
      ({ key }) => html("option", { value: key }),
      (option, { name, gone }) => setText(option, gone ? `${name} (gone)` : name),
    );
  }
}

// The second click of a double click would repeat an order that the first has just made pointless.
const isRepeat = (event) => event.detail > 1;

export function button(words, kind, onClick) {
  const element = html("button", { type: "button", class: kind }, words);
  element.addEventListener("click", (event) => isRepeat(event) || onClick());
  return element;
}

export function form(attributes, children, onSubmit) {
  const element = html("form", attributes, ...children);
  element.addEventListener("click", (event) => {
    if (isRepeat(event) && event.target.type === "submit") event.preventDefault();
  });
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

/** A label, its fields and a button, on one line. */
export function lineForm(name, label, fields, verb, onSubmit) {
  const submit = html("button", { "aria-label": `${verb} ${name}` }, verb);
  return form({}, [html("label", { for: `new-${name}` }, label), ...fields, submit], onSubmit);
}

export const row = (...children) => html("div", { class: "row" }, ...children);
