// Sending an order to the monitor, and the token that it needs.

const TOKEN = "otnode-token";

export const isUnlocked = () => sessionStorage.getItem(TOKEN) !== null;
export const unlock = (token) => sessionStorage.setItem(TOKEN, token);

/** Move a token out of the address bar, where a projector would show it to the room. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  unlock(token);
  history.replaceState(null, "", location.pathname + location.search);
}

export function answer(element, words, failed = false) {
  element.textContent = words;
  element.classList.toggle("bad", failed);
}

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

const done = ({ action, node, to }) =>
  action in DONE ? `Node ${node} ${DONE[action]}.` : `The link from ${node} to ${to} ${DONE_TO_LINK[action]}.`;

/** Says in `element` how it went. */
export async function send(order, element) {
  answer(element, "Asking…");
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
    if (response.ok) answer(element, done(order));
    else answer(element, `That failed: ${(await response.json()).error}.`, true);
  } catch (error) {
    // A token with letters that no header can hold would otherwise fail for ever.
    if (/[^ -~]/.test(sessionStorage.getItem(TOKEN))) sessionStorage.removeItem(TOKEN);
    answer(element, `The order did not reach the monitor: ${error.message}`, true);
  }
}
