// The tabs Messages and Calls: a form, and the entries of the log that it chooses.

import { $, age, ask, button, fill, make, printed } from "./common.js";

const FIRST_LIMIT = 200;
const MAX_LIMIT = 6400;
const TYPING_MS = 250;
const FOLDED_LINES = 8;

class List {
  constructor(name, nothing, draw, onAnswer = () => {}) {
    Object.assign(this, { name, nothing, draw, onAnswer, limit: FIRST_LIMIT, tab: $(`#tab-${name}`) });
    $("form", this.tab).onsubmit = (event) => event.preventDefault();
    $("form", this.tab).oninput = () => {
      this.limit = FIRST_LIMIT;
      this.typedAt = performance.now();
      setTimeout(() => this.update(this.revision), TYPING_MS + 10);
    };
    $(".more", this.tab).onclick = () => {
      this.limit *= 2;
      this.update(this.revision);
    };
  }

  /** Ask again if the log or the form has changed. What fails or must wait is asked at the next poll. */
  async update(revision) {
    this.revision = revision;
    const chosen = Object.fromEntries(new FormData($("form", this.tab)));
    const question = JSON.stringify([revision, chosen, this.limit]);
    if (this.isAsking || question === this.answered || performance.now() - this.typedAt < TYPING_MS) return;
    this.isAsking = true;
    const list = $(".list", this.tab);
    try {
      const answer = await ask(this.name, { ...chosen, limit: this.limit });
      this.answered = question;
      const isChoosing = Object.values(chosen).some((value) => value && value !== "all");
      list.dataset.empty = isChoosing ? "Nothing matches" : this.nothing;
      fill(list, answer.entries, this.draw);
      $(".more", this.tab).hidden = !answer.more || this.limit >= MAX_LIMIT;
      this.onAnswer(answer);
    } catch (error) {
      list.dataset.empty = `No answer: ${error.message}`;
    }
    this.isAsking = false;
  }
}

function facts({ time, where, snr, source }, ...more) {
  const words = [where, snr, ...more, time === null && source].filter(Boolean);
  return make("p.facts", words.map((each) => make("span", each)));
}

const moment = ({ when, time }) => make("p.facts.moment", make("span", when), age(time));

/** Long text shows its first lines, and the rest when asked. */
function folded(element, text) {
  const count = text.split("\n").length;
  if (count <= FOLDED_LINES + 2) return element;
  element.classList.add("folded");
  const more = button(`Show all ${count} lines`, () => {
    element.classList.remove("folded");
    more.remove();
  });
  return [element, more];
}

export function drawMessage(message) {
  const { id, subject, text, condition, damaged, complete, cancelled, copies, first, heard, shapes } = message;
  const place = () => dispatchEvent(new CustomEvent("place", { detail: message }));
  const behind = heard.map((copy) => {
    return make("div.turn", make("span.sender", `${copy.id}  ${copy.when}  ${copy.snr}`), make("pre", printed(copy.text)));
  });
  const summary = heard.length < copies ? `The last ${heard.length} copies` : "The copies";
  return make(
    `article.card.message.subject-${id.slice(1, 2).replace(/[^A-Z]/, "")}.${cancelled ? "void" : ""}`,
    make("div.head", make("h3", make("span.tag", id), " ", make("span.subject", subject)), moment(message)),
    cancelled && make("p.damage", "cancelled"),
    damaged && make("p.damage", id.includes("*") ? `${condition}, and its id is damaged` : condition),
    folded(make("pre", printed(text), !complete && make("mark.cut", "cut off")), text),
    facts(message, copies > 1 && `from ${copies} copies`, copies > 1 && `first heard ${first}`),
    shapes.length > 0 && Object.assign(button("Show on the chart", place), { className: "place" }),
    behind.length > 0 && make("details", make("summary", summary), behind),
  );
}

export function drawCall(call) {
  const { mode, lines, turns, ending, stations, alarm, unverified } = call;
  const names = stations.map(({ number, signals }) => {
    const search = $("#tab-calls input");
    const choose = button(number ?? signals, () => {
      location.hash = "calls";
      search.value = number ?? signals;
      search.dispatchEvent(new Event("input", { bubbles: true }));
      scrollTo(0, 0);
    });
    return Object.assign(choose, { className: "number", title: "Show only this station" });
  });
  return make(
    `article.card.call.${alarm ? "distress" : ""}.${unverified ? "unverified" : ""}`,
    make("div.head", make("h3", make("span.tag", mode), names), moment(call)),
    lines.map((line) => make("p.words", line)),
    turns.map(({ sender, text }) => {
      return make("div.turn", sender && make("span.sender", sender), folded(make("pre", printed(text.trim())), text));
    }),
    ending && make("p.words", ending),
    facts(call),
  );
}

function offer(name, values, words) {
  const select = $(`#tab-messages [name=${name}]`);
  if (select.length === 1) select.append(...values.map((value) => new Option(words(value), value)));
}

offer("station", [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"], (letter) => `Station ${letter}`);

export const messages = new List("messages", "No NAVTEX message yet", drawMessage, ({ subjects }) => {
  offer("subject", subjects, (subject) => subject[0].toUpperCase() + subject.slice(1));
});
export const calls = new List("calls", "No call yet", drawCall);
