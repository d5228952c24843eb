// The buttons and forms that change a node, and the token that they need.

import { byId, fill, html } from "./dom.js";
import { shorten } from "./figures.js";

const TOKEN = "otnode-token";

/** Move a token out of the address bar, where a projector would show it to the room. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  sessionStorage.setItem(TOKEN, token);
  history.replaceState(null, "", location.pathname + location.search);
}

export function answer(words, failed = false) {
  byId("answer").textContent = words;
  byId("answer").className = failed ? "bad" : "";
}

export function drawControls(node, arcs, actions, redraw) {
  const parent = byId("controls");
  const hadFocus = parent.contains(document.activeElement);
  const outgoing = arcs.filter((arc) => arc.from === node.id);
  // The forms read the latest values from here, so that typing is never interrupted by a new picture.
  Object.assign(latest, { node, outgoing, redraw });
  const shape = {
    id: node.id,
    actions,
    state: node.links ? "present" : node.state,
    arcs: outgoing.map((arc) => arc.key),
    unlocked: sessionStorage.getItem(TOKEN) !== null,
  };
  fill(parent, shape, build);
  if (hadFocus && !parent.contains(document.activeElement)) byId("details").focus({ preventScroll: true });
}

const latest = {};

function build({ id, actions, state, arcs, unlocked }) {
  if (actions.length === 0) return [];
  if (!unlocked) return [tokenForm()];
  const button = (action, kind, words) => {
    if (!actions.includes(action)) return "";
    const element = html("button", { type: "button", class: kind }, words);
    element.addEventListener("click", () => send({ action, node: id }));
    return element;
  };
  if (state !== "present") return [html("div", { class: "row" }, button("restart", "primary", "Bring back"))];
  return [
    html("div", { class: "row" }, button("leave", "primary", "Leave"), button("crash", "danger", "Crash")),
    supplyForm(id),
    ...(arcs.length ? [costForm(id)] : []),
  ];
}

function form(name, label, fields, verb, onSubmit) {
  const submit = html("button", { "aria-label": `${verb} ${name}` }, verb);
  const element = html("form", {}, html("label", { for: `new-${name}` }, label), ...fields, submit);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

const numberField = (name, value) =>
  html("input", { id: `new-${name}`, type: "number", step: "any", required: "", value });

function tokenForm() {
  const field = html("input", { id: "new-controls", type: "password", required: "", autocomplete: "off" });
  return form("controls", "Token", [field], "Unlock", () => {
    sessionStorage.setItem(TOKEN, field.value.trim());
    answer("");
    latest.redraw();
  });
}

function supplyForm(node) {
  const field = numberField("supply", latest.node.supply);
  return form("supply", "Supply", [field], "Set", () =>
    send({ action: "supply", node, supply: field.valueAsNumber }),
  );
}

function costForm(node) {
  const name = (arc) => `to ${shorten(arc.to, 24)}${arc.index ? ` #${arc.index}` : ""}`;
  const choice = html(
    "select",
    { "aria-label": "Arc" },
    ...latest.outgoing.map((arc) => html("option", {}, name(arc))),
  );
  const chosen = () => latest.outgoing[choice.selectedIndex];
  const field = numberField("cost", chosen().cost);
  choice.addEventListener("change", () => (field.value = chosen().cost));
  return form("cost", "Arc cost", [choice, field], "Set", () => {
    send({ action: "cost", node, to: chosen().to, index: chosen().index, cost: field.valueAsNumber });
  });
}

const DONE = {
  leave: "has left",
  crash: "has crashed",
  restart: "is back",
  supply: "has its new supply",
  cost: "has the new cost",
};

async function send(order) {
  answer("Asking…");
  try {
    const response = await fetch("api/control", {
      method: "POST",
      headers: {
        "Content-Type": "application/json",
        Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}`,
      },
      body: JSON.stringify(order),
    });
    if (response.status === 401) sessionStorage.removeItem(TOKEN);
    if (response.ok) answer(`Node ${order.node} ${DONE[order.action]}.`);
    else answer(`That failed: ${(await response.json()).error}.`, true);
  } catch (error) {
    // A token with letters that no header can hold would otherwise fail for ever.
    if (/[^ -~]/.test(sessionStorage.getItem(TOKEN))) sessionStorage.removeItem(TOKEN);
    answer(`The order did not reach the monitor: ${error.message}`, true);
  }
  latest.redraw();
}
