// The open tab and what is chosen on it are in the address, as #calls?search=32610. So Reload and Back work.

import { $ } from "./common.js";

export const tabAsked = () => location.hash.slice(1).split("?")[0];
export const choices = () => Object.fromEntries(new URLSearchParams(location.hash.replace(/^[^?]*/, "")));

/** Go to another view, from which Back returns. */
export function go(tab, chosen = {}) {
  location.hash = addressOf(tab, chosen);
}

/** Keep something with this step of the browser's history. */
export function keep(facts) {
  history.replaceState({ ...history.state, ...facts }, "");
}

/** Make a tab's form write the address, and call `onChange` when it has. */
export function bindForm(tab, onChange) {
  const form = $(`#tab-${tab} .choices`);
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = () => {
    history.replaceState({ scrollY }, "", `#${addressOf(tab, Object.fromEntries(new FormData(form)))}`);
    onChange();
  };
}

/** Set a tab's form from the address. The tab's link then leads back to the same choices. */
export function showChoices(tab) {
  const chosen = choices();
  for (const field of $(`#tab-${tab} .choices`).elements) {
    if (field.type === "checkbox") field.checked = field.name in chosen;
    else if (field.value !== (chosen[field.name] ?? "")) field.value = chosen[field.name] ?? "";
  }
  $(`nav [data-tab=${tab}]`).hash = addressOf(tab, chosen);
}

function addressOf(tab, chosen) {
  const query = new URLSearchParams(Object.entries(chosen).filter(([, value]) => value)).toString();
  return query ? `${tab}?${query}` : tab;
}

// A list arrives after its address, too late for the browser to find its place in it.
history.scrollRestoration = "manual";
for (const leaving of ["click", "beforeunload"]) addEventListener(leaving, () => keep({ scrollY }), true);
