// A NAVTEX message, a transmission or a station, as a card.

import { go } from "./address.js";
import { age, button, make, printed } from "./common.js";

const FOLDED_LINES = 8;
const STATUS_WORDS = { cancelled: "cancelled", lapsed: "lapsed: no longer broadcast, but the hazard may remain" };
// A card is drawn again when more is heard, and what the reader has opened on it stays open.
const opened = new Set();

/** What tells an entry from the others, and stays when more of it is heard. */
export function keyOf({ station, name, id, first, when, where, source }) {
  return station ? `${station} ${name}` : id ? `${id} ${first ?? source}` : `${when} ${where}`;
}

const toChart = (words, entry) => {
  const show = () => dispatchEvent(new CustomEvent("place", { detail: entry }));
  return entry.shapes.length > 0 && Object.assign(button(words, show), { className: "place" });
};

function facts({ time, where, snr, source }, ...more) {
  const words = [where, snr, ...more, time === null && source].filter(Boolean);
  return make("p.facts", words.map((each) => make("span", each)));
}

const moment = ({ when, time }) => make("p.facts.moment", make("span", when), age(time));

/** Long text shows its first lines, and the rest when asked. */
function folded(element, text, key) {
  const count = text.split("\n").length;
  if (count <= FOLDED_LINES + 2 || opened.has(key)) return element;
  element.classList.add("folded");
  const more = button(`Show all ${count} lines`, () => {
    opened.add(key);
    element.classList.remove("folded");
    more.remove();
  });
  return [element, more];
}

function drawCopies({ heard, copies }, key) {
  const details = make(
    "details",
    make("summary", heard.length < copies ? `The last ${heard.length} copies` : "The copies"),
    heard.map(({ id, when, snr, text }) => {
      return make("div.turn", make("span.sender", `${id}  ${when}  ${snr}`), make("pre", printed(text)));
    }),
  );
  return Object.assign(details, { open: opened.has(key), ontoggle: () => opened[details.open ? "add" : "delete"](key) });
}

export function drawMessage(message) {
  const { id, subject, text, condition, damaged, complete, status, isNew, copies, first, heard } = message;
  const title = make("h3", make("span.tag", id), " ", make("span.subject", subject), isNew && make("span.new", "new"));
  return make(
    `article.card.message.subject-${id.slice(1, 2).replace(/[^A-Z]/, "")}.${status === "current" ? "" : "void"}`,
    make("div.head", title, moment(message)),
    message.whereabouts && make("p.whereabouts", message.whereabouts),
    status !== "current" && make("p.damage", STATUS_WORDS[status]),
    damaged && make("p.damage", id.includes("*") ? `${condition}, and its id is damaged` : condition),
    folded(make("pre", printed(text), !complete && make("mark.cut", "cut off")), text, keyOf(message)),
    facts(message, message.transmitter, copies > 1 && `from ${copies} copies`, copies > 1 && first && `first heard ${first}`),
    toChart("Show on the chart", message),
    heard.length > 0 && drawCopies(message, `copies of ${keyOf(message)}`),
  );
}

export function drawCall(call) {
  const { mode, lines, turns, ending, stations, alarm, cancelled, unverified } = call;
  const names = stations.map(({ number, signals, name }) => {
    const choose = button(`${number ?? signals} ${name ?? ""}`.trim(), () => go("calls", { search: number ?? signals }));
    return Object.assign(choose, { className: "number", title: "Show only this station" });
  });
  return make(
    `article.card.call.${alarm ? "distress" : ""}.${unverified ? "unverified" : ""}`,
    make("div.head", make("h3", make("span.tag", mode), names), moment(call)),
    cancelled && make("p.damage", "the ship has since cancelled this alert"),
    lines.map((line) => make("p.words", line)),
    turns.map(({ sender, text }, turn) => {
      const shown = folded(make("pre", printed(text.trim())), text, `${turn} of ${keyOf(call)}`);
      return make("div.turn", sender && make("span.sender", sender), shown);
    }),
    ending && make("p.words", ending),
    facts(call),
  );
}

export function drawStation(entry) {
  const { station, name, kind, country, heard, called, time, cells, isNew } = entry;
  const [khz, letter] = station.split(" ");
  const search = letter ? `${name ?? ""} ${khz === "?" ? "" : `${khz} kHz`}`.trim() : station;
  const itsOwn = () => (letter ? go("messages", { station: letter, search }) : go("calls", { search }));
  const counts = [heard && `heard ${heard}×`, called && `called ${called}×`, `best ${cells.Best}`];
  const about = [letter ? "NAVTEX" : kind !== "unknown" && kind, country, ...counts, cells.kHz && `${cells.kHz.replaceAll(" ", ", ")} kHz`];
  return make(
    "article.card.heard",
    make("h3", make("span.tag", station), name && make("span", name), isNew && make("span.new", "new")),
    make("p.whereabouts", cells.Away),
    make("p.facts", about.filter(Boolean).map((each) => make("span", each)), age(time)),
    make("div.ways", button(letter ? "Messages" : "Calls", itsOwn), toChart("Chart", entry)),
  );
}
