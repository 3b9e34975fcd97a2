// The tabs Messages, Calls and Stations: a form, and the entries of the log that it chooses.

import { bindForm, choices, keep, showChoices, tabAsked } from "./address.js";
import { ourPosition } from "./boat.js";
import { drawCall, drawMessage, drawStation } from "./cards.js";
import { $, ask, fill, say, showLeftOut } from "./common.js";
import { withNews } from "./visits.js";

const FIRST_COUNT = 200;
const MOST_AT_ONCE = 2000;
const TYPING_MS = 250;

class List {
  entries = [];

  /** `show` is given the entries and the rest of the last answer, and returns the words for an empty list. */
  constructor(name, show) {
    Object.assign(this, { name, show, tab: $(`#tab-${name}`) });
    bindForm(name, () => {
      this.typedAt = performance.now();
      setTimeout(() => tabAsked() === name && this.update(this.revision), TYPING_MS + 10);
    });
    $(".more", this.tab).onclick = () => {
      keep({ count: 2 * this.entries.length });
      this.update(this.revision);
    };
  }

  /** Ask again if the log or the address has changed. What fails or must wait is asked at the next poll. */
  async update(revision) {
    this.revision = revision;
    showChoices(this.name);
    const [address, count] = [location.hash, history.state?.count ?? FIRST_COUNT];
    const question = `${revision} ${address}`;
    const isAnswered = question === this.answered && (this.entries.length >= count || !this.hasMore);
    if (this.isAsking || performance.now() - this.typedAt < TYPING_MS) return;
    if (isAnswered) return this.arrive();
    this.isAsking = true;
    const list = $(".list", this.tab);
    try {
      let [entries, answer] = [question === this.answered ? this.entries : [], null];
      do {
        const limit = Math.min(count - entries.length, MOST_AT_ONCE);
        answer = await ask(this.name, { ...choices(), ...ourPosition(), skip: entries.length, limit });
        entries = [...entries, ...answer.entries];
      } while (answer.more && entries.length < count && location.hash === address);
      if (location.hash === address) {
        Object.assign(this, { entries, answered: question, hasMore: answer.more });
        list.dataset.empty = this.show(list, entries, answer);
        $(".more", this.tab).hidden = !answer.more;
        this.arrive();
      }
    } catch (error) {
      list.replaceChildren();
      list.dataset.empty = `No answer: ${error.message}`;
      this.answered = null;
    }
    this.isAsking = false;
  }

  /** After Back or Reload, scroll to where the reader was. */
  arrive() {
    if (isArriving) scrollTo(0, history.state?.scrollY ?? 0);
    isArriving = false;
  }
}

let isArriving = true;
addEventListener("hashchange", () => (isArriving = true));

const isChoosing = () => Object.keys(choices()).some((name) => name !== "all" && name !== "order");

function offer(name, values, words) {
  const select = $(`#tab-messages [name=${name}]`);
  if (select.length === 1) select.append(...values.map((value) => new Option(words(value), value)));
}

offer("station", [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"], (letter) => `Station ${letter}`);

export const messages = new List("messages", (list, entries, { subjects, lapsed, cancelled, ages, until }) => {
  offer("subject", subjects, (subject) => subject[0].toUpperCase() + subject.slice(1));
  showLeftOut($("#tab-messages .rest"), choices().search?.trim() ? {} : { lapsed, cancelled });
  say($("#tab-messages .ages"), ages.join(" "));
  fill(list, withNews(entries, until), drawMessage);
  return lapsed + cancelled ? "No message is current" : isChoosing() ? "Nothing matches" : "No NAVTEX message yet";
});

export const calls = new List("calls", (list, entries) => {
  fill(list, entries, drawCall);
  return isChoosing() ? "Nothing matches" : "No call yet";
});

export const stations = new List("stations", (list, entries, { until }) => {
  fill(list, withNews(entries, until), drawStation);
  return isChoosing() ? "Nothing matches" : "No station yet";
});
