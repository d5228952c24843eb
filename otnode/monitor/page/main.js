// Follows the monitor's stream, and hands each snapshot to the parts of the page.

import { drawCharts } from "./charts.js";
import { NodeControls } from "./controls.js";
import { drawDispatch } from "./dispatch.js";
import { byId } from "./dom.js";
import { readArcs } from "./figures.js";
import { JoinForm } from "./joining.js";
import { NetworkMap } from "./map.js";
import { takeToken } from "./orders.js";
import * as panels from "./panels.js";
import { atPeriod, PeriodControl } from "./periods.js";
import { drawSchedule } from "./schedule.js";
import { drawShortage } from "./shortage.js";
import { drawAge, drawCost, drawRoundTrips } from "./timeline.js";

const THEME = "otnode-theme";
const RETRY_MS = 1500;
// The monitor says something every five seconds, and a dead connection may never close by itself.
const SILENCE_MS = 15000;
// The monitor takes one sample a second.
const TIMELINE_MS = 900;

const map = new NetworkMap(byId("map"), select);
const controls = new NodeControls(draw);
const joinForm = new JoinForm(draw);
const period = new PeriodControl(draw);
let received = null;
/** What was received, as it stands in the chosen period. */
let snapshot = null;
let timeline = { ago_s: [], current: [], age_s: [], cost: [], unmet: [], links: [] };
let timelineAskedAt = -Infinity;
let selected = null;
let stream = null;
let timer = 0;

function draw() {
  if (!received) return;
  snapshot = atPeriod(received, period.draw(received));
  // The map needs the room that two rows of charts would take.
  const home = byId(snapshot.periods > 1 ? "link-list" : "network");
  if (byId("timeline").parentElement !== home) home.append(byId("timeline"));
  const arcs = readArcs(snapshot);
  const nodes = [...snapshot.nodes, ...snapshot.absent];
  const node = nodes.find(({ id }) => id === selected);
  byId("details").hidden = !node;
  if (node) {
    panels.drawFacts(node, snapshot);
    controls.draw(node, arcs, snapshot);
  }
  panels.drawFigures(snapshot);
  panels.drawPicker(nodes, node?.id);
  panels.drawEvents(snapshot);
  panels.drawFlows(snapshot, arcs, selected);
  drawDispatch(snapshot, selected);
  drawShortage(received);
  panels.drawLinks(snapshot, selected);
  joinForm.draw(snapshot);
  drawAllCharts();
  map.show(snapshot, arcs, selected);
}

function drawAllCharts() {
  if (!snapshot) return;
  // Under a stream each solve is over in a moment, and its curve would only flicker.
  if (snapshot.following) drawCost(byId("charts"), timeline);
  else drawCharts(byId("charts"), snapshot);
  drawRoundTrips(byId("round-trips"), timeline, snapshot, selected);
  drawAge(byId("ages"), timeline);
  drawSchedule(snapshot, selected, (place) => period.choose(place));
}

async function refreshTimeline() {
  if (performance.now() - timelineAskedAt < TIMELINE_MS) return;
  timelineAskedAt = performance.now();
  try {
    const response = await fetch(`api/timeline?${new URLSearchParams(selected ? { node: selected } : {})}`);
    if (response.ok) timeline = await response.json();
  } catch {
    // The stream notices that the monitor has gone, and says so.
    return;
  }
  drawAllCharts();
}

function showJoining(shown) {
  joinForm.show(shown);
  if (!shown) return;
  select(null, false);
  byId("joining").querySelector("input").focus();
}

function select(id, moveFocus) {
  if (id !== selected) controls.dismissAnswer(selected);
  selected = id;
  if (id !== null) showJoining(false);
  draw();
  if (id === null) return;
  map.reveal(id);
  if (moveFocus) byId("details").focus({ preventScroll: true });
  byId("details").scrollIntoView({ block: "nearest" });
}

function deselect() {
  const hadFocus = byId("details").contains(document.activeElement);
  const node = document.querySelector("#map .selected");
  select(null, false);
  if (hadFocus) node?.focus();
}

function after(delayMs, action) {
  clearTimeout(timer);
  timer = setTimeout(action, delayMs);
}

function hangUp() {
  stream?.close();
  clearTimeout(timer);
}

function connect() {
  hangUp();
  // A browser allows only six connections to one host, so a hidden tab gives its own up.
  if (document.hidden && snapshot) return;
  stream = new EventSource("api/events");
  after(SILENCE_MS, goOffline);
  stream.addEventListener("error", goOffline);
  stream.addEventListener("alive", () => after(SILENCE_MS, goOffline));
  stream.addEventListener("message", (event) => {
    after(SILENCE_MS, goOffline);
    received = JSON.parse(event.data);
    document.body.classList.remove("offline");
    panels.drawHeadline(received);
    draw();
    refreshTimeline();
  });
}

function goOffline() {
  hangUp();
  document.body.classList.add("offline");
  panels.drawHeadline({ status: "offline", sentence: "The monitor does not answer, so this page may be old. Trying again." });
  after(RETRY_MS, connect);
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
  localStorage.setItem(THEME, dataset.theme);
}

byId("theme").addEventListener("click", switchTheme);
byId("zoom-in").addEventListener("click", () => map.viewport.zoomBy(1.5));
byId("zoom-out").addEventListener("click", () => map.viewport.zoomBy(1 / 1.5));
byId("zoom-fit").addEventListener("click", () => map.viewport.fit());
byId("picker").addEventListener("change", (event) => select(event.target.value || null, false));
byId("close").addEventListener("click", deselect);
for (const id of ["unused", "all-short"]) byId(id).addEventListener("change", draw);
byId("add").addEventListener("click", () => showJoining(true));
byId("close-joining").addEventListener("click", () => showJoining(false));
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  showJoining(false);
  deselect();
});
addEventListener("hashchange", () => takeToken().then(draw));
document.addEventListener("visibilitychange", connect);
const resizing = new ResizeObserver(drawAllCharts);
for (const plot of document.querySelectorAll(".plot")) resizing.observe(plot);

if (localStorage.getItem(THEME)) document.documentElement.dataset.theme = localStorage.getItem(THEME);
takeToken().then(draw);
connect();
