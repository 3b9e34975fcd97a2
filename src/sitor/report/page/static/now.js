// The tab Now: the waterfall, the level, the text as it arrives, and the stations.

import { $, fill, make, printed, say } from "./common.js";

// Level and color: black for a gap, navy for noise, and on up to white heat, as in the terminal.
const COLORS = [[0, "#000"], [0.1, "#0a1740"], [0.3, "#4a1a8a"], [0.55, "#d8306c"], [0.8, "#ffa62b"], [1, "#ffffd7"]];
const LABEL_PX = 21;

const canvas = $("#waterfall canvas");
const palette = paint(COLORS);
let held = { picture: null, count: 0 };

export const rowsHeld = () => held.count;

export function showNow({ run, title, clock, level, totals, waterfall, channels, stations }) {
  say($("#title"), title);
  say($("#clock"), clock ?? "");
  say($("#totals"), totals ?? "");
  say($("#level-words"), level?.words ?? "");
  $("#meter i").style.width = `${100 * (level?.meter ?? 0)}%`;
  $("#level").className = level?.color ?? "";
  showChannels(channels ?? []);
  fill($("#stations"), stations ?? [], drawStation);
  if (!waterfall) return;
  showRows(`${run} ${waterfall.band}`, waterfall);
  fill($("#scale"), waterfall.ticks.filter(({ x }) => x > 0.04 && x < 0.88), ({ name, x }) => {
    return place(make("span", name), { left: x });
  });
  $("#scale").dataset.unit = waterfall.unit;
  showMarks(waterfall.marks);
}

/** A pixel for each of the 256 levels. */
function paint(colors) {
  const context = Object.assign(make("canvas"), { width: 256, height: 1 }).getContext("2d");
  context.fillStyle = context.createLinearGradient(0, 0, 256, 0);
  for (const [level, color] of colors) context.fillStyle.addColorStop(level, color);
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
}

function showRows(picture, { width, height, count, rows }) {
  if (picture !== held.picture) {
    // A new run or a wider band: begin again, and ask for every row unless this answer has them.
    const isWhole = held.count === 0;
    Object.assign(canvas, { width, height });
    held = { picture, count: 0 };
    if (!isWhole) return;
  }
  held.count = count;
  const pixels = Uint32Array.from(atob(rows), (level) => palette[level.charCodeAt(0)]);
  if (!pixels.length) return;
  const context = canvas.getContext("2d");
  context.drawImage(canvas, 0, pixels.length / width);
  context.putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), width), 0, 0);
}

function place(element, shares) {
  for (const [side, share] of Object.entries(shares)) element.style[side] = `${100 * share}%`;
  return element;
}

/** A box round each signal, and its name beside it, moved down until it covers no other name. */
function showMarks(marks) {
  const area = $("#marks");
  const taken = [];
  area.replaceChildren();
  for (const { name, active, x, width, top, bottom } of marks) {
    const state = active ? "active" : "";
    const box = place(make(`div.box.${state}`), { left: x, top, width, height: bottom - top });
    const label = make(`span.${state}`, name);
    area.append(box, label);
    const [half, wide] = [box.offsetWidth / 2 + 2, label.offsetWidth];
    const center = x * area.offsetWidth;
    const left = Math.max(0, center + half + wide < area.offsetWidth ? center + half : center - half - wide);
    let y = top * area.offsetHeight + 3;
    const covers = (other) => left < other.right && other.left < left + wide && Math.abs(other.y - y) < LABEL_PX;
    while (taken.some(covers)) y += LABEL_PX / 3;
    taken.push({ left, right: left + wide, y });
    Object.assign(label.style, { left: `${left}px`, top: `${y}px` });
  }
}

/** The panes themselves stay, so that one that was scrolled back stays so. */
function showChannels(channels) {
  const panes = $("#channels");
  while (panes.children.length > channels.length) panes.lastChild.remove();
  channels.forEach(({ where, facts, text, pending }, index) => {
    if (!panes.children[index]) {
      panes.append(make("article.card", make("p.facts", make("strong"), make("span")), make("div.roll", make("pre"))));
    }
    const pane = panes.children[index];
    say($("strong", pane), where);
    say($(".facts span", pane), facts);
    const lines = text.match(/.*\n|.+/g) ?? [];
    fill($("pre", pane), [...lines.map((line) => [line, ""]), [pending, "pending"]], ([line, kind]) => {
      return make(`span.${kind}`, printed(line));
    });
  });
}

function drawStation({ number, signals, name, country, kind, part, where, snr, when, active }) {
  const about = [name ?? (number && signals), country ?? (kind !== "unknown" && kind)].filter(Boolean).join(" · ");
  return make(
    `div.station.${active ? "active" : ""}.${part === "DISTRESS" ? "distress" : ""}`,
    make("p", make("strong", number ?? signals), " ", about),
    make("p.facts", [when, part, where, snr].map((each) => make("span", each))),
  );
}
