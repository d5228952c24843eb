// Follows the monitor's stream, and hands each picture to the parts of the page.

import { drawCharts } from "./charts.js";
import { answer, drawControls, takeToken } from "./controls.js";
import { byId } from "./dom.js";
import { readArcs } from "./figures.js";
import { NetworkMap } from "./map.js";
import { drawEvents, drawFacts, drawFigures, drawFlows, drawHeadline, drawPicker } from "./panels.js";

const THEME = "otnode-theme";
const RETRY_MS = 1500;
// The monitor says something every five seconds, and a dead connection may never close by itself.
const SILENCE_MS = 15000;

const map = new NetworkMap(byId("map"), select);
let picture = null;
let selected = null;
let stream = null;
let timer = 0;

function draw() {
  if (!picture) return;
  const arcs = readArcs(picture);
  const nodes = [...picture.nodes, ...picture.absent];
  const node = nodes.find(({ id }) => id === selected);
  byId("details").hidden = !node;
  if (node) {
    drawFacts(node, picture);
    drawControls(node, arcs, picture.controls, draw);
  }
  drawFigures(picture);
  drawPicker(nodes, node?.id);
  drawEvents(picture);
  drawFlows(picture, arcs, selected);
  drawCharts(byId("charts"), picture);
  map.show(picture, arcs, selected);
}

function select(id, moveFocus) {
  selected = id;
  answer("");
  draw();
  if (id === null) return;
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
  if (document.hidden && picture) return;
  stream = new EventSource("api/events");
  after(SILENCE_MS, goOffline);
  stream.addEventListener("error", goOffline);
  stream.addEventListener("alive", () => after(SILENCE_MS, goOffline));
  stream.addEventListener("message", (event) => {
    after(SILENCE_MS, goOffline);
    picture = JSON.parse(event.data);
    document.body.classList.remove("offline");
    drawHeadline(picture.status, picture.sentence);
    draw();
  });
}

function goOffline() {
  hangUp();
  document.body.classList.add("offline");
  drawHeadline("offline", "The monitor does not answer, so this picture may be old. Trying again.");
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
byId("unused").addEventListener("change", draw);
addEventListener("keydown", (event) => event.key === "Escape" && deselect());
addEventListener("hashchange", () => {
  takeToken();
  draw();
});
document.addEventListener("visibilitychange", connect);
new ResizeObserver(() => picture && drawCharts(byId("charts"), picture)).observe(byId("plot"));

if (localStorage.getItem(THEME)) document.documentElement.dataset.theme = localStorage.getItem(THEME);
takeToken();
connect();
