// The control that chooses a period, and a snapshot as it stands in that period.

import { byId, setAttributes, setText } from "./dom.js";
import { brief, inPeriod, periodName, sum } from "./figures.js";

export class PeriodControl {
  /** The period's own number, so that the choice holds while the plan rolls on. Null follows the first. */
  #chosen = null;
  #start = 0;

  constructor(redraw) {
    this.redraw = redraw;
    byId("period").addEventListener("input", (event) => this.choose(event.target.valueAsNumber));
    byId("period-now").addEventListener("click", () => this.choose(0));
  }

  choose(place) {
    this.#chosen = place ? this.#start + place : null;
    this.redraw();
  }

  /** Returns the place of the chosen period in the plan's lists. */
  draw(snapshot) {
    const { start, periods } = snapshot;
    this.#start = start;
    if (this.#chosen !== null && !(start < this.#chosen && this.#chosen < start + periods)) this.#chosen = null;
    const place = this.#chosen === null ? 0 : this.#chosen - start;
    const words = `${periodName(snapshot, place)}, ${place ? `${place} ahead` : "now"}`;
    byId("schedule").hidden = periods === 1;
    setAttributes(byId("period"), { max: periods - 1, "aria-valuetext": words });
    if (byId("period").valueAsNumber !== place) byId("period").value = place;
    setText(byId("period-name"), words);
    return place;
  }
}

/** The same keys, with the amounts and terms of one period in place of the first's. */
export function atPeriod(snapshot, place) {
  const flows = snapshot.flows.map((arc) => arcAt(arc, place));
  const nodes = snapshot.nodes.map((node) => nodeAt(node, place));
  const bottleneck = snapshot.bottleneck.filter(({ periods }) => periods?.includes(snapshot.start + place) ?? true);
  return { ...snapshot, place, flows, nodes, bottleneck };
}

function arcAt(arc, place) {
  const { curve, ...byPeriod } = arc.list_terms ?? {};
  const terms = Object.fromEntries(Object.entries(byPeriod).map(([name, values]) => [name, inPeriod(values, place)]));
  const flow = arc.schedule?.[place] ?? arc.flow;
  const efficiency = terms.efficiency ?? arc.efficiency ?? 1;
  return { ...arc, ...terms, curve, flow, efficiency, received: flow * efficiency };
}

function nodeAt(node, place) {
  const dispatched = (list = []) => list.map((each) => ({ ...each, amount: each.schedule[place] }));
  const [offers, bids] = [dispatched(node.offers), dispatched(node.bids)];
  const assigned = node.assigned_by_period?.[place] ?? node.assigned;
  const unmet = place ? (node.unmet_by_period?.[place] ?? 0) : node.unmet;
  const goesShort = node.short_in.includes(place);
  const stored = node.storage && {
    level: node.storage.level[place],
    given: node.storage.discharge[place] - node.storage.charge[place],
    capacity: node.storage.terms.capacity,
  };
  const later = {
    plan_supply: node.supply_by_period?.[place],
    unmet: goesShort ? unmet : 0,
    demand_cut: 0,
    causes: goesShort ? [{ label: `${brief(unmet)} short`, sentence: `${brief(unmet)} of its demand is unmet.` }] : [],
  };
  const amounts = [assigned, stored?.given ?? 0, ...offers.map((each) => each.amount), ...bids.map((each) => -each.amount)];
  return {
    ...node,
    ...(place ? later : {}),
    assigned,
    offers,
    bids,
    stored,
    marginal_cost: node.marginal_costs?.[place] ?? node.marginal_cost,
    net: sum(amounts),
  };
}
