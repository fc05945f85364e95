// The small things that several views are made of.

import { h, svg } from "./dom.js";
import { counted, moment } from "./format.js";
import { link, relink } from "./route.js";

const ICONS = {
  first: "M4 3.5v9M12 3.5 7.5 8l4.5 4.5",
  previous: "M10 3.5 5.5 8l4.5 4.5",
  next: "M6 3.5 10.5 8 6 12.5",
  last: "M12 3.5v9M4 3.5 8.5 8 4 12.5",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3.2v9.6L12.5 8z",
  theme: "M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7z",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zm3.3 7.8 3.2 3.2",
  close: "M4.5 4.5l7 7m0-7-7 7",
  error: "M8 1.8a6.2 6.2 0 1 0 0 12.4A6.2 6.2 0 0 0 8 1.8zM5.8 5.8l4.4 4.4m0-4.4-4.4 4.4",
  warning: "M8 2.2 14.3 13.3H1.7zM8 6.5v3m0 1.9v.1",
};

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

export function iconButton(name, label, onclick, idle = false) {
  // Not `disabled`, which would throw the keyboard's focus away at the last step.
  const state = { "aria-label": label, title: label, "aria-disabled": idle && "true" };
  return h("button.square", { type: "button", ...state, onclick: idle ? null : onclick }, icon(name));
}

export function heading(title, subtitle, ...tools) {
  return h(".heading-row", h(".titles", h("h1", title), h("p.muted", subtitle)), h(".tools", tools));
}

export function card(selector, title, aside, ...body) {
  return h(`section.card${selector}`, h("header", h("h2", title), aside), body);
}

export const empty = (title, ...advice) =>
  h(".empty", h("strong", title), advice.length > 0 && h("p", advice));

/** Columns are `[title, class]`; each row is a list of what goes in its cells. */
export function table(columns, rows) {
  const head = columns.map(([title, style]) => h("th", { scope: "col", class: style }, title));
  const line = (cells) =>
    h(
      "tr",
      cells.map((cell, index) => h("td", { class: columns[index][1] }, cell)),
    );
  return h("table", h("thead", h("tr", head)), h("tbody", rows.map(line)));
}

export function tile(label, value, detail, { href, tone } = {}) {
  return h(
    href ? "a.tile" : ".tile",
    { href, class: tone },
    h("span.label", label),
    h("strong", value),
    h("span.muted.clip", detail),
  );
}

/** Choices are `[value, text]`, of which the first is the default. */
export function segments(label, name, choices, chosen) {
  const choice = ([value, text], index) =>
    h(
      "a",
      {
        href: relink({ [name]: index ? value : null }),
        "aria-current": value === (chosen ?? choices[0][0]) && "true",
      },
      text,
    );
  return h(".segments", { role: "group", "aria-label": label }, choices.map(choice));
}

export function dropdown(label, name, any, values, chosen) {
  const onchange = (event) => (location.hash = relink({ [name]: event.target.value, cursor: null }));
  const options = [...new Set([...values, chosen].filter(Boolean))];
  return h(
    "select",
    { "aria-label": label, onchange, class: chosen && "set" },
    h("option", { value: "" }, any),
    options.map((value) => h("option", { value, selected: value === chosen }, value)),
  );
}

export function kindBadge({ kind, severity }) {
  return h(
    "span.badge",
    { class: severity, title: `${severity}: ${kind}` },
    icon(severity),
    h("span.hidden", `${severity}: `),
    h("span.clip", kind),
  );
}

export const statusBadge = (status) => h("span.status", { class: status }, status);

export function verdictBadges({ errors, violations }) {
  const badge = (severity, count) =>
    count > 0 && h("span.badge", { class: severity }, icon(severity), counted(count, severity));
  return [badge("error", errors), badge("warning", violations - errors)];
}

/** The platform that follows an "@" is the same for most agents, and hides the names that differ. */
export function dimPlatforms(text) {
  return text.split(/(?<=\S)(@[^\s',;]+)/).map((part, index) => (index % 2 ? h("span.faint", part) : part));
}

export const blameLink = (agent, more) =>
  h("a.clip", { href: link("violations", { ...more, agent }), title: agent }, dimPlatforms(agent));

export const timeCell = (time) =>
  time ? h("time", { datetime: time, title: time }, moment(time)) : h("span.faint", "no time");

export const meter = (share, style) =>
  h("span.meter", { class: style }, h("span", { style: { width: `${100 * share}%` } }));
