// The form that adds a node.

import { byId, fill, html } from "./dom.js";
import { form, Menu, NumberField, row } from "./fields.js";
import { shorten } from "./figures.js";
import { ASKING, isUnlocked, send, showAnswer, tokenForm } from "./orders.js";

export class JoinForm {
  #menus = [];
  #answer = null;

  constructor(redraw) {
    this.redraw = redraw;
  }

  show(shown) {
    byId("joining").hidden = !shown;
    if (!this.#answer?.pending) this.#answer = null;
  }

  draw(snapshot) {
    byId("add").hidden = !snapshot.controls.includes("join");
    if (byId("joining").hidden) return;
    fill(byId("join"), isUnlocked(), (unlocked) => [
      unlocked ? this.#build() : tokenForm("joining", (answer) => this.#tell(answer)),
    ]);
    for (const menu of this.#menus) menu.offer(snapshot.nodes.map(({ id }) => ({ key: id, name: shorten(id, 40) })));
    showAnswer(byId("join-answer"), this.#answer);
  }

  #tell(answer) {
    this.#answer = answer;
    this.redraw();
  }

  #build() {
    const name = html("input", { id: "new-node", required: "", autocomplete: "off" });
    const supply = new NumberField("new-node-supply", { required: "", value: 0 });
    const donors = new Menu({ id: "new-donors", multiple: "", size: 3 });
    const neighbours = new Menu({ id: "new-neighbours", multiple: "", required: "", size: 3 });
    const cost = new NumberField("new-node-cost", { required: "", value: 1 });
    const capacity = new NumberField("new-node-capacity", { placeholder: "unlimited" });
    this.#menus = [donors, neighbours];
    const fields = {
      Name: name,
      "Its supply": supply.element,
      "Taken from": donors.element,
      "Arcs with": neighbours.element,
      "Their cost": cost.element,
      "Their limit": capacity.element,
    };
    const rows = Object.entries(fields).map(([label, field]) => row(html("label", { for: field.id }, label), field));
    const note = html("small", {}, "The arcs go both ways. Hold Ctrl to choose several nodes, or none.");
    const keys = (menu) => menu.chosen.map(({ key }) => key);
    return form({ class: "stacked" }, [...rows, row(html("button", { class: "primary" }, "Join"), note)], async () => {
      if (this.#answer?.pending) return;
      const node = name.value.trim();
      const terms = { cost: cost.value, capacity: capacity.value, two_way: true };
      const arcs = keys(neighbours).map((to) => ({ from: node, to, ...terms }));
      this.#tell(ASKING);
      const answer = await send({ action: "join", node, supply: supply.value, arcs, takes_from: keys(donors) });
      if (!answer.failed && name.value.trim() === node) name.value = "";
      this.#tell(answer);
    });
  }
}
