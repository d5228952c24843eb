// The buttons and forms that change a node, its arcs and its links, and the form that adds a node.

import { byId, fill, html } from "./dom.js";
import { shorten } from "./figures.js";
import { answer, isUnlocked, send, unlock } from "./orders.js";

const FIRST_DELAY_MS = 200;
// The forms read the latest values from here, so that typing is never interrupted by a new snapshot.
const latest = {};

export function drawControls(node, arcs, actions, redraw) {
  const parent = byId("controls");
  const hadFocus = parent.contains(document.activeElement);
  const outgoing = arcs.filter((arc) => arc.from === node.id);
  Object.assign(latest, { node, outgoing, redraw });
  const shape = {
    id: node.id,
    actions,
    state: node.links ? "present" : node.state,
    arcs: outgoing.map((arc) => arc.key),
    links: node.links?.map((link) => link.id),
    unlocked: isUnlocked(),
  };
  fill(parent, shape, build);
  if (hadFocus && !parent.contains(document.activeElement)) byId("details").focus({ preventScroll: true });
}

const order = (fields, element = byId("answer")) => send(fields, element).then(latest.redraw);

function button(words, kind, onClick) {
  const element = html("button", { type: "button", class: kind }, words);
  element.addEventListener("click", onClick);
  return element;
}

function build({ id, actions, state, arcs, links, unlocked }) {
  if (actions.length === 0 || state === "unreported") return [];
  if (!unlocked) return [tokenForm("controls", byId("answer"))];
  const offer = (action, kind, words) =>
    actions.includes(action) ? button(words, kind, () => order({ action, node: id })) : "";
  if (state !== "present") return [html("div", { class: "row" }, offer("restart", "primary", "Bring back"))];
  return [
    supplyForm(id),
    ...(arcs.length ? arcForms(id) : []),
    ...(links.length && actions.includes("cut") ? linkForms(id, links) : []),
    html("div", { class: "row" }, offer("leave", "primary", "Leave"), offer("crash", "danger", "Crash")),
  ];
}

function onSubmit(element, action) {
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
  return element;
}

function form(name, label, fields, verb, action) {
  const submit = html("button", { "aria-label": `${verb} ${name}` }, verb);
  return onSubmit(html("form", {}, html("label", { for: `new-${name}` }, label), ...fields, submit), action);
}

const numberField = (name, value, more = { required: "" }) =>
  html("input", { id: `new-${name}`, type: "number", step: "any", value, ...more });
const capacityField = (name, value) => numberField(name, value ?? "", { placeholder: "unlimited" });
const capacityIn = (field) => (field.value === "" ? null : field.valueAsNumber);
const choiceOf = (label, names) =>
  html("select", { "aria-label": label }, ...names.map((name) => html("option", {}, name)));

function tokenForm(name, answerElement) {
  const field = html("input", { id: `new-${name}`, type: "password", required: "", autocomplete: "off" });
  return form(name, "Token", [field], "Unlock", () => {
    unlock(field.value.trim());
    answer(answerElement, "");
    latest.redraw();
  });
}

function supplyForm(node) {
  const field = numberField("supply", latest.node.supply);
  return form("supply", "Supply", [field], "Set", () =>
    order({ action: "supply", node, supply: field.valueAsNumber }),
  );
}

function arcForms(node) {
  const names = latest.outgoing.map((arc) => `to ${shorten(arc.to, 24)}${arc.index ? ` #${arc.index}` : ""}`);
  const termForm = (term, label, field, read) => {
    const choice = choiceOf(term === "cost" ? "Arc" : "Arc to limit", names);
    const chosen = () => latest.outgoing[choice.selectedIndex];
    choice.addEventListener("change", () => (field.value = chosen()[term] ?? ""));
    return form(term, label, [choice, field], "Set", () =>
      order({ action: term, node, to: chosen().to, index: chosen().index, [term]: read(field) }),
    );
  };
  const [first] = latest.outgoing;
  return [
    termForm("cost", "Arc cost", numberField("cost", first.cost), (field) => field.valueAsNumber),
    termForm("capacity", "Capacity", capacityField("capacity", first.capacity), capacityIn),
  ];
}

function linkForms(node, links) {
  const choice = choiceOf("Link", links.map((id) => `to ${shorten(id, 24)}`));
  const onLink = (action, more) => order({ action, node, to: links[choice.selectedIndex], ...more });
  const delay = numberField("link", FIRST_DELAY_MS, { required: "", min: 0 });
  const cutAndHeal = [button("Cut", "danger", () => onLink("cut")), button("Heal", "", () => onLink("heal"))];
  return [
    html("div", { class: "row" }, html("span", {}, "Link"), choice, ...cutAndHeal),
    form("link", "Delay", [delay, html("small", {}, "ms each way")], "Slow", () =>
      onLink("slow", { delay_s: delay.valueAsNumber / 1000 }),
    ),
  ];
}

export function drawJoining(snapshot, redraw) {
  latest.redraw = redraw;
  byId("add").hidden = !snapshot.controls.includes("join");
  if (byId("joining").hidden) return;
  const shape = { ids: snapshot.nodes.map((node) => node.id), unlocked: isUnlocked() };
  fill(byId("join"), shape, ({ ids, unlocked }) => [
    unlocked ? joinForm(ids) : tokenForm("joining", byId("join-answer")),
  ]);
}

function joinForm(ids) {
  const fields = {
    Name: html("input", { id: "new-node", required: "", autocomplete: "off" }),
    "Its supply": numberField("node-supply", 0),
    "Arcs with": html(
      "select",
      { id: "new-neighbours", multiple: "", required: "", size: Math.min(ids.length, 4) },
      ...ids.map((id) => html("option", { value: id }, shorten(id, 40))),
    ),
    "Their cost": numberField("node-cost", 1),
    "Their limit": capacityField("node-capacity"),
  };
  const [name, supply, neighbours, cost, capacity] = Object.values(fields);
  const rows = Object.entries(fields).map(([label, field]) =>
    html("div", { class: "row" }, html("label", { for: field.id }, label), field),
  );
  const note = html("small", {}, "The arcs go both ways. Hold Ctrl to choose several nodes.");
  const submit = html("div", { class: "row" }, html("button", { class: "primary" }, "Join"), note);
  return onSubmit(html("form", { class: "stacked" }, ...rows, submit), () => {
    const node = name.value.trim();
    const terms = { cost: cost.valueAsNumber, capacity: capacityIn(capacity), two_way: true };
    const arcs = [...neighbours.selectedOptions].map((option) => ({ from: node, to: option.value, ...terms }));
    order({ action: "join", node, supply: supply.valueAsNumber, arcs }, byId("join-answer"));
  });
}
