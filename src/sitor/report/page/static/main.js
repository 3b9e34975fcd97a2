// Asks the receiver how it is, twice a second, and brings the open tab up to date.

import { tabAsked } from "./address.js";
import { alarmWords, updateAlarms } from "./alarms.js";
import { ourPosition, showBoat } from "./boat.js";
import { chart } from "./chart.js";
import { $, ask, remembered, say, showAges } from "./common.js";
import { calls, messages, stations } from "./lists.js";
import { rowsHeld, showNow } from "./now.js";

const POLL_MS = 500;
const LOST_MS = 5000;
const PALETTES = ["Dusk", "Night", "Day"];
const lists = { messages, chart, calls, stations };

let status = null;
let heardAt = null;

function openTab() {
  const names = [...(status?.live ? ["now"] : []), ...Object.keys(lists)];
  return names.includes(tabAsked()) ? tabAsked() : names[0];
}

function show() {
  if (!status) return;
  const open = openTab();
  for (const link of document.querySelectorAll("nav a")) {
    const name = link.dataset.tab;
    link.hidden = name === "now" && !status.live;
    link.setAttribute("aria-current", name === open ? "page" : "false");
    $(`#tab-${name}`).hidden = name !== open;
  }
  document.body.dataset.tab = open;
  $("#indexing").hidden = status.indexed === null;
  $("#indexing progress").value = status.indexed;
  say($("#indexing span"), `${Math.floor(100 * status.indexed)}%`);
  showBoat(status.boat, open);
  $("#tab-messages [name=order]").hidden = !status.measures;
  updateAlarms(status.revision);
  lists[open]?.update(`${status.revision} ${ourPosition().position}`);
}

function tell(state, trouble) {
  say($("#state"), state);
  document.body.dataset.state = state;
  say($("#trouble"), trouble ?? "");
  $("#trouble").hidden = !trouble;
  document.title = `${alarmWords()}sitor · ${state}`;
}

async function poll() {
  const answer = await ask("now", { rows: rowsHeld(), ...ourPosition() }, LOST_MS).catch(() => null);
  setTimeout(poll, document.hidden ? 4 * POLL_MS : POLL_MS);
  if (!answer) {
    const since = heardAt ? ` at ${heardAt.toISOString().slice(11, 19)} UTC` : "";
    tell("No connection", `The connection to sitor was lost${since}, so nothing here is new. Trying again…`);
    return;
  }
  [status, heardAt] = [answer, new Date()];
  tell(status.live ? status.state : status.title, status.trouble);
  show();
  if (status.live) showNow(status);
}

const palette = remembered("palette", PALETTES[0]);

function showPalette() {
  document.documentElement.dataset.palette = $("#palette").textContent = palette.get();
  $("meta[name=theme-color]").content = getComputedStyle(document.body).backgroundColor;
  chart.redraw();
}

$("#palette").onclick = () => {
  palette.set(PALETTES[(PALETTES.indexOf(palette.get()) + 1) % PALETTES.length]);
  showPalette();
};
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  show();
});
showPalette();
setInterval(showAges, 20_000);
poll();
