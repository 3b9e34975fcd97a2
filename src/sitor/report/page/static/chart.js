// The tab Chart: coastlines, a grid, the current messages, the positions that DSC calls gave, our boat and our route.

import { bindForm, choices, keep, showChoices, tabAsked } from "./address.js";
import { boat, ourPosition, setPosition } from "./boat.js";
import { drawCall, drawMessage, drawStation, keyOf } from "./cards.js";
import { $, ask, fill, say } from "./common.js";
import { Viewport } from "./viewport.js";
import { withNews } from "./visits.js";

const HUES = { A: "violet", L: "violet", B: "caution", C: "caution", D: "danger", E: "accent" };
const GRID_MINUTES = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600];
const GRID_PIXELS = 80;
const SCALE_PIXELS = 130; // at most
const REACH_PIXELS = 18;
const SETTLE_MS = 150;
const WORLD = [-180, -89, 180, 89];

const canvas = $("#chart canvas");
const pen = canvas.getContext("2d");
const view = new Viewport(canvas, moved, tapped);

let charted = [];
let chosen = [];
let route = [];
let hasBeenPlaced = false;
let world = { box: WORLD, rings: [] };
let nearby = null;
let colour, frame, timer;

const isSame = (a, b) => keyOf(a) === keyOf(b);
const pointsOf = (entries) => entries.flatMap(({ shapes }) => shapes.flatMap(({ points }) => points));
const shown = () => [...charted, ...chosen.filter((entry) => !charted.some((other) => isSame(entry, other)))];

function redraw() {
  frame ??= requestAnimationFrame(draw);
}

function moved() {
  redraw();
  clearTimeout(timer);
  timer = setTimeout(() => {
    if (hasBeenPlaced && tabAsked() === "chart") keep({ view: [view.x, view.y, view.scale] }); // for Reload
    fetchCoast();
  }, SETTLE_MS);
}

/** For twice the view, so that a short drag needs nothing new. Meanwhile, the crude world shows. */
async function fetchCoast() {
  const box = view.box(2);
  if (!view.width || box[2] - box[0] > 240) return;
  if (covers(nearby) && nearby.box[2] - nearby.box[0] < 1.6 * (box[2] - box[0])) return;
  const rings = await ask("coast", { box }).catch(() => null);
  if (rings) nearby = { box, rings };
  redraw();
}

function covers(coast) {
  const [west, south, east, north] = view.box();
  return coast && coast.box[0] <= west && coast.box[1] <= south && coast.box[2] >= east && coast.box[3] >= north;
}

function trace(pixels) {
  pen.beginPath();
  for (const [x, y] of pixels) pen.lineTo(x, y);
}

function draw() {
  frame = null;
  if (!view.width) return;
  const style = getComputedStyle(canvas);
  colour = (name) => style.getPropertyValue(`--${name}`);
  canvas.width = view.width * devicePixelRatio;
  canvas.height = view.height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";
  drawCoast();
  drawGrid();
  showScale();
  drawRoute();
  // Distress and news are drawn last, and so on top, but are the first to get room for their names.
  const rank = (entry) => (entry.alarm ? 3 : entry.isNew ? 2 : isVoid(entry) ? 0 : 1);
  const entries = shown().sort((a, b) => rank(a) - rank(b));
  const anchors = entries.map(drawEntry);
  const taken = [];
  for (const [entry, anchor] of entries.map((each, index) => [each, anchors[index]]).reverse()) {
    drawName(entry, anchor, taken);
  }
  if (boat.point) drawBoat();
}

function drawRoute() {
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1.4 });
  pen.setLineDash([8, 5]);
  for (const { edge } of figuresOf({ shapes: route })) {
    trace(edge);
    pen.stroke();
  }
  pen.setLineDash([]);
}

/** Two rings, as a chart display marks its own ship. An old fix is hollow, and says so. */
function drawBoat() {
  const [[x, y]] = view.project([boat.point]);
  pen.strokeStyle = pen.fillStyle = colour(boat.isOld ? "caution" : "ink");
  pen.lineWidth = 2;
  for (const radius of [9, 4]) {
    ring(x, y, radius);
    pen.stroke();
  }
  if (boat.isOld) pen.fillText("OLD FIX", x + 14, y + 4);
  else pen.fill();
}

function drawCoast() {
  const [{ rings }, turns] = covers(nearby) ? [nearby, [0]] : [world, [-360, 0, 360]];
  pen.strokeStyle = colour("shore");
  for (const { lake, points } of rings) {
    pen.fillStyle = colour(lake ? "sea" : "land");
    for (const turn of turns) {
      trace(view.project(points, turn));
      pen.fill();
      pen.stroke();
    }
  }
}

function drawGrid() {
  const [west, south, east, north] = view.box();
  const lines = (from, to, pixels) => {
    const step = GRID_MINUTES.find((each) => (each / 60 / (to - from)) * pixels > GRID_PIXELS) ?? 3600;
    const first = Math.ceil((from * 60) / step);
    return Array.from({ length: Math.floor((to * 60) / step) - first + 1 }, (_, index) => (first + index) * step);
  };
  Object.assign(pen, { strokeStyle: colour("grid"), fillStyle: colour("dim"), font: `11px ${colour("mono")}` });
  for (const minutes of lines(west, east, view.width)) {
    const [[x]] = view.project([[minutes / 60, 0]], 0);
    trace([[x, 0], [x, view.height]]);
    pen.stroke();
    pen.fillText(angle(minutes - 21_600 * Math.round(minutes / 21_600), "EW"), x + 4, 14);
  }
  for (const minutes of lines(south, north, view.height)) {
    const [[, y]] = view.project([[0, minutes / 60]]);
    trace([[0, y], [view.width, y]]);
    pen.stroke();
    if (y > 32) pen.fillText(angle(minutes, "NS"), 4, y - 4);
  }
}

/** A bar of a round number of miles. The scale changes with latitude, so a tall view says where the bar is true. */
function showScale() {
  const most = SCALE_PIXELS / view.pixelsPerMile;
  const decade = 10 ** Math.floor(Math.log10(most));
  const miles = [5, 2, 1].find((times) => times * decade <= most) * decade;
  const [[, south, , north], [, middle]] = [view.box(), view.box(0)];
  const where = north - south > 10 ? ` at ${angle(60 * Math.round(middle), "NS")}` : "";
  say($("#miles"), `${+miles.toPrecision(1)} NM${where}`);
  $("#miles").style.width = `${miles * view.pixelsPerMile}px`;
}

function angle(minutes, letters) {
  const [degrees, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
  return `${degrees}°${rest ? `${String(rest).padStart(2, "0")}'` : ""}${minutes ? letters[+(minutes < 0)] : ""}`;
}

const isVoid = ({ status, cancelled }) => cancelled || (status && status !== "current");
const hueOf = (entry) => {
  return colour(isVoid(entry) ? "dim" : entry.id ? (HUES[entry.id[1]] ?? "dim") : entry.alarm ? "danger" : "good");
};

/** The pixels of each edge of an entry, and of what the edge encloses, on each turn of the globe that shows. */
function figuresOf({ shapes }) {
  return shapes.flatMap(({ kind, points, pole }) => {
    const inside = pole ? [...points, [points.at(-1)[0], pole], [points[0][0], pole]] : points;
    return view.turnsOf(points).map((turn) => {
      return { edge: view.project(points, turn), inside: kind === "line" ? [] : view.project(inside, turn) };
    });
  });
}

/** Returns where its name belongs. */
function drawEntry(entry) {
  pen.strokeStyle = pen.fillStyle = hueOf(entry);
  pen.lineWidth = chosen.some((other) => isSame(entry, other)) ? 3.5 : 1.6;
  pen.setLineDash(isVoid(entry) ? [4, 4] : []);
  const anchors = figuresOf(entry).map(({ edge, inside }) => {
    const [x, y] = edge.reduce((a, b) => (b[0] > a[0] && b[0] < view.width ? b : a));
    const isTiny = edge.every(([otherX, otherY]) => Math.hypot(otherX - x, otherY - y) < 8);
    if (!entry.id) trace([[x, y - 8], [x + 6, y + 6], [x - 6, y + 6], [x, y - 8]]);
    else if (!isTiny) trace(edge);
    else ring(x, y, 5);
    pen.stroke();
    if (!isTiny) trace(inside);
    pen.globalAlpha = entry.alarm ? 1 : 0.22;
    pen.fill();
    pen.globalAlpha = 1;
    for (const radius of entry.alarm ? [14, 20] : []) {
      ring(x, y, radius);
      pen.stroke();
    }
    return [x + (entry.alarm ? 26 : 10), y + 4];
  });
  pen.setLineDash([]);
  return anchors[0];
}

function ring(x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function drawName(entry, [x, y], taken) {
  const words = `${entry.alarm ? "DISTRESS " : ""}${entry.name ?? entry.station ?? entry.id}${entry.isNew ? " NEW" : ""}`;
  Object.assign(pen, { font: `bold 12px ${colour("mono")}`, lineWidth: 3 });
  const { width } = pen.measureText(words);
  if (x < view.width + 10 && x + width > view.width) x -= width + (entry.alarm ? 52 : 20);
  if (taken.some(([left, right, line]) => x < right && x + width > left && Math.abs(y - line) < 13)) return;
  taken.push([x, x + width, y]);
  Object.assign(pen, { strokeStyle: colour("sea"), fillStyle: hueOf(entry) });
  pen.strokeText(words, x, y);
  if (entry.isNew) {
    pen.fillRect(x - 2, y - 11, width + 4, 14);
    pen.fillStyle = colour("sea");
  }
  pen.fillText(words, x, y);
}

/** Marks and edges within a finger's reach come first, and then the areas that lie beneath. */
function tapped(x, y) {
  if (boat.isBeingTapped) return setPosition(view.placeAt(x, y).reverse().map((angle) => angle.toFixed(4)).join(" "));
  pen.resetTransform();
  Object.assign(pen, { lineWidth: 2 * REACH_PIXELS, lineCap: "round" });
  const hits = (pixelsOf, test) => shown().filter((entry) => figuresOf(entry).some((figure) => {
    trace(pixelsOf(figure));
    return pen[test](x, y);
  }));
  const touched = hits(({ edge }) => [[edge[0][0] + 0.1, edge[0][1]], ...edge], "isPointInStroke");
  choose([...new Set([...touched, ...hits(({ inside }) => inside, "isPointInPath")])]);
  $("#beside .head")?.scrollIntoView({ block: "nearest" });
}

function choose(entries) {
  chosen = entries;
  fill($("#beside .list"), chosen, (entry) => (entry.station ? drawStation : entry.id ? drawMessage : drawCall)(entry));
  redraw();
}

/** Returns whether there was anything to show. */
function showEverything() {
  const points = [...pointsOf([...charted, { shapes: route }]), ...(boat.point ? [boat.point] : [])];
  if (points.length) view.fit(points, 1);
  else view.moveTo(0, 20, 0);
  return points.length > 0;
}

const [zoomIn, zoomOut, home] = $("#zoom").children;
zoomIn.onclick = () => view.zoom(2);
zoomOut.onclick = () => view.zoom(0.5);
home.onclick = showEverything;
new ResizeObserver(() => view.width && view.zoom(1)).observe(canvas);

addEventListener("place", ({ detail: entry }) => {
  hasBeenPlaced = true;
  location.hash = $("nav [data-tab=chart]").hash;
  $("#tab-chart").hidden = false;
  choose([entry]);
  view.fit([...pointsOf(chosen), ...(entry.station && boat.point ? [boat.point] : [])], 1.5);
});

let [answered, drawnBoat] = [null, null];
let isAsking = false;

bindForm("chart", () => showChoices("chart"));

/** Ask again if the log or the address has changed. */
async function update(revision) {
  showChoices("chart");
  if (JSON.stringify(boat) !== drawnBoat) redraw();
  drawnBoat = JSON.stringify(boat);
  const question = `${revision} ${location.hash}`;
  if (isAsking || question === answered) return;
  isAsking = true;
  try {
    if (!answered) {
      const rings = await ask("coast", { box: WORLD });
      world = { box: WORLD, rings: rings ?? [] };
      say($("#coast"), rings ? "Coastlines: GSHHG" : "For coastlines, install sitor with its extra: .[chart]");
    }
    const run = revision.split(" ")[0];
    if (!answered?.startsWith(run)) route = (await ask("route")).map((points) => ({ kind: "line", points }));
    const chosenHere = choices();
    const answer = await ask("chart", { ...chosenHere, ...ourPosition() });
    const before = charted;
    [charted, answered] = [withNews([...answer.ships, ...answer.messages], answer.until), question];
    describe(answer, chosenHere);
    // What has been cancelled meanwhile is let go.
    const current = (entry) => charted.find((other) => isSame(entry, other));
    choose(chosen.filter((entry) => current(entry) || !before.includes(entry)).map((entry) => current(entry) ?? entry));
    if (!hasBeenPlaced && history.state?.view) view.moveTo(...history.state.view);
    if (view.width) hasBeenPlaced ||= Boolean(history.state?.view) || showEverything();
  } catch (error) {
    say($("#charted"), `No answer: ${error.message}`);
  }
  isAsking = false;
}

function describe({ messages, unplaced, lapsed, ages }, chosenHere) {
  const news = charted.filter(({ isNew }) => isNew).length;
  const others = unplaced ? `, and ${unplaced} with no sure position: see Messages` : "";
  say($("#charted"), `${"all" in chosenHere ? "Current or lapsed" : "Current"}: ${messages.length} on the chart${others}`);
  say($("#news"), news ? `${news} new since your last visit` : "");
  say($("#tab-chart .ages"), ages.join(" "));
  say($("#tab-chart .rest span"), `Show ${lapsed ? `${lapsed} lapsed, and ` : ""}older positions of ships too`);
  $("#gpx").search = new URLSearchParams(chosenHere);
}

export const chart = { update, redraw };
