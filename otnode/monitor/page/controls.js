// The buttons and forms that change a node, its arcs and its links.

import { byId, fill, html } from "./dom.js";
import { button, lineForm, Menu, NumberField, row } from "./fields.js";
import { isGone, shorten } from "./figures.js";
import { ASKING, isUnlocked, send, showAnswer, tokenForm } from "./orders.js";

const FIRST_DELAY_MS = 200;
// Long enough for the neighbours to miss a node that has crashed.
const MOST_WAIT_MS = 10000;
const COMINGS_AND_GOINGS = ["leave", "crash", "restart"];

export class NodeControls {
  #answers = new Map();
  /** By node, the leave, crash or return that has been ordered and does not show yet. */
  #awaited = new Map();
  #updates = [];

  constructor(redraw) {
    this.redraw = redraw;
  }

  /** The forms are built once for a node, and each snapshot only updates them. */
  draw(node, arcs, snapshot) {
    const parent = byId("controls");
    const hadFocus = parent.contains(document.activeElement);
    const shape = { id: node.id, actions: snapshot.controls, unlocked: isUnlocked() };
    fill(parent, shape, () => this.#build(shape));
    const awaited = this.#awaited.get(node.id);
    if (awaited && (awaited.gone === isGone(node) || performance.now() > awaited.until)) this.#awaited.delete(node.id);
    const outgoing = arcs.filter((arc) => arc.from === node.id);
    for (const update of this.#updates) update(node, outgoing, snapshot);
    showAnswer(byId("answer"), this.#answers.get(node.id));
    const focusable = parent.contains(document.activeElement) && document.activeElement.offsetParent !== null;
    if (hadFocus && !focusable) byId("details").focus({ preventScroll: true });
  }

  /** An answer is for the moment. One that comes while its node is not shown waits for the next look. */
  dismissAnswer(id) {
    if (!this.#answers.get(id)?.pending) this.#answers.delete(id);
  }

  #answer(id, answer) {
    this.#answers.set(id, answer);
    this.redraw();
  }

  /** Resolves to whether it was done. */
  async #order(order) {
    if (COMINGS_AND_GOINGS.includes(order.action)) {
      if (this.#awaited.has(order.node)) return false;
      this.#awaited.set(order.node, { gone: order.action !== "restart", until: performance.now() + MOST_WAIT_MS });
    }
    this.#answer(order.node, ASKING);
    const answer = await send(order);
    if (answer.failed) this.#awaited.delete(order.node);
    this.#answer(order.node, answer);
    return !answer.failed;
  }

  #build({ id, actions, unlocked }) {
    this.#updates = [];
    if (actions.length === 0) return [];
    if (!unlocked) return [tokenForm("controls", (answer) => this.#answer(id, answer))];
    // Leave and Crash come first, so that nothing above them can come or go and move them.
    const forms = [this.#departures(id, actions), this.#supplyForm(id), ...this.#arcForms(id)];
    const note = html("small", {}, "Set gives every period this one number.");
    forms.push(note);
    const present = html("div", {}, ...forms, ...(actions.includes("cut") ? this.#linkForms(id) : []));
    const absent = row(button("Bring back", "primary", () => this.#order({ action: "restart", node: id })));
    this.#updates.push((node, outgoing, snapshot) => {
      note.hidden = snapshot.periods === 1;
      present.hidden = !node.links;
      absent.hidden = !isGone(node) || !actions.includes("restart");
    });
    return [present, absent];
  }

  #departures(id, actions) {
    const heir = new Menu({ "aria-label": "Heir" });
    this.#updates.push((node, outgoing, snapshot) => {
      const others = snapshot.nodes.filter((other) => other.id !== id);
      const named = others.map((other) => ({ key: other.id, name: `heir: ${shorten(other.id, 24)}` }));
      heir.offer([{ key: "", name: "no heir named" }, ...named]);
    });
    const to = () => heir.chosen.map(({ key }) => key).filter(Boolean);
    return row(
      button("Leave", "primary first", () => this.#order({ action: "leave", node: id, to: to() })),
      heir.element,
      actions.includes("crash") ? button("Crash", "danger", () => this.#order({ action: "crash", node: id })) : "",
    );
  }

  #supplyForm(id) {
    const field = new NumberField("new-supply");
    this.#updates.push((node) => field.follow(node.supply));
    return lineForm("supply", "Supply", [field.element], "Set", async () => {
      if (await this.#order({ action: "supply", node: id, supply: field.value })) field.release();
    });
  }

  #arcForms(id) {
    const termForm = (term, label, menuLabel, attributes) => {
      const [menu, field] = [new Menu({ "aria-label": menuLabel }), new NumberField(`new-${term}`, attributes)];
      const arc = () => menu.chosen[0]?.arc;
      const element = lineForm(term, label, [menu.element, field.element], "Set", async () => {
        const order = { action: term, node: id, to: arc().to, index: arc().index, [term]: field.value };
        if (await this.#order(order)) field.release();
      });
      menu.element.addEventListener("change", () => field.reset(arc()[term]));
      this.#updates.push((node, outgoing) => {
        const name = ({ to, index }) => `to ${shorten(to, 24)}${index ? ` #${index}` : ""}`;
        menu.offer(outgoing.map((each) => ({ key: each.key, name: name(each), arc: each })));
        field.follow(arc()?.[term]);
        element.hidden = !arc();
      });
      return element;
    };
    return [
      termForm("cost", "Arc cost", "Arc"),
      termForm("capacity", "Capacity", "Arc to limit", { placeholder: "unlimited" }),
    ];
  }

  #linkForms(id) {
    const menu = new Menu({ "aria-label": "Link" });
    const delay = new NumberField("new-link", { required: "", min: 0, value: FIRST_DELAY_MS });
    const onLink = (action, more) => this.#order({ action, node: id, to: menu.chosen[0].key, ...more });
    const cutAndHeal = [button("Cut", "danger", () => onLink("cut")), button("Heal", "", () => onLink("heal"))];
    const forms = [
      row(html("span", {}, "Link"), menu.element, ...cutAndHeal),
      lineForm("link", "Delay", [delay.element, html("small", {}, "ms each way")], "Slow", () =>
        onLink("slow", { delay_s: delay.value / 1000 }),
      ),
    ];
    this.#updates.push((node) => {
      menu.offer((node.links ?? []).map((link) => ({ key: link.id, name: `to ${shorten(link.id, 24)}` })));
      for (const each of forms) each.hidden = menu.chosen.length === 0;
    });
    return forms;
  }
}
