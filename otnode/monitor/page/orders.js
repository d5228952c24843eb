// Sending an order to the monitor, the token that it needs, and the answer that it gets.

import { html, setText } from "./dom.js";
import { lineForm } from "./fields.js";

const TOKEN = "otnode-token";
const DONE = {
  leave: "has left",
  crash: "has crashed",
  restart: "is back",
  join: "has joined",
  supply: "has its new supply",
  cost: "has the new cost",
  capacity: "has the new capacity",
};
const DONE_TO_LINK = { cut: "is cut", slow: "is slowed", heal: "is healed" };
const WRONG_TOKEN = { words: "That is not the monitor's token.", failed: true };

export const ASKING = { words: "Asking…", pending: true };
export const isUnlocked = () => sessionStorage.getItem(TOKEN) !== null;

export function showAnswer(element, answer) {
  setText(element, answer?.words ?? "");
  element.classList.toggle("bad", Boolean(answer?.failed));
}

async function post(path, token, body, success) {
  // No header can hold other letters, and so no token has them.
  if (/[^ -~]/.test(token)) return WRONG_TOKEN;
  try {
    const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
    const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
    if (response.ok) return { words: success };
    if (response.status === 401) return WRONG_TOKEN;
    return { words: `That failed: ${(await response.json()).error}.`, failed: true };
  } catch (error) {
    return { words: `That did not reach the monitor: ${error.message}`, failed: true };
  }
}

/** Keeps the token only if the monitor knows it. */
async function unlock(token) {
  const answer = await post("api/token", token, {}, "");
  if (!answer.failed) sessionStorage.setItem(TOKEN, token);
  return answer;
}

/** Move a token out of the address bar, where a projector would show it to the room. */
export async function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  history.replaceState(null, "", location.pathname + location.search);
  await unlock(token);
}

export function tokenForm(name, onAnswer) {
  const field = html("input", { id: `new-${name}`, type: "password", required: "", autocomplete: "off" });
  return lineForm(name, "Token", [field], "Unlock", async () => onAnswer(await unlock(field.value.trim())));
}

function done({ action, node, to }) {
  if (action in DONE_TO_LINK) return `The link from ${node} to ${to} ${DONE_TO_LINK[action]}.`;
  const heirs = action === "leave" && to.length ? `, and named ${to.join(", ")} as its heir` : "";
  return `Node ${node} ${DONE[action]}${heirs}.`;
}

export async function send(order) {
  const answer = await post("api/control", sessionStorage.getItem(TOKEN), order, done(order));
  if (answer === WRONG_TOKEN) sessionStorage.removeItem(TOKEN);
  return answer;
}
