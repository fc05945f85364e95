// A protocol's net, which the server lays out, with counts put on its places.

import { ask } from "./api.js";
import { h, svg } from "./dom.js";
import { compact, countOf, sum } from "./format.js";
import { empty, segments } from "./parts.js";

const SMALLEST_SCALE = 0.7;
const WIDE = 1000;
const NOTABLE = [".place:is(.error, .warning)", ".marked"];
const drawings = new Map();

/** Null for a protocol that nobody has a net of. */
export async function netOf(protocol, version) {
  if (!protocol || !version) return null;
  const key = JSON.stringify([protocol, version]);
  if (drawings.has(key)) return drawings.get(key);
  const net = await ask("net", { protocol, version }).catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });
  if (net?.version === version) drawings.set(key, net);
  return net;
}

const fromTree = ([tag, attributes, ...children]) =>
  svg(
    tag,
    attributes,
    children.map((child) => (Array.isArray(child) ? fromTree(child) : child)),
  );

/** `marks` holds counts by place name under any of `tokens`, `ended`, `error` and `warning`. */
export function netPicture(net, marks, zoom) {
  if (!net) return empty("No net to show", "Neither the topology nor a worker has this protocol.");
  if (net.problem) return empty("No net to show", net.problem);
  return net.sheets.map((sheet, index) => {
    const picture = fromTree(sheet.svg);
    const marked = [...picture.querySelectorAll("[data-places]")].filter((place) => markPlace(place, marks));
    if (zoom !== "whole")
      picture.style.setProperty("min-width", `${SMALLEST_SCALE * picture.getAttribute("width")}px`);
    const frame = h(
      ".sheet",
      { tabindex: 0, role: "group", "aria-label": sheet.title, onpointermove: drag },
      picture,
    );
    if (!index) return frame;
    const open = marked.some(
      (place) => place.matches(".marked, .error, .warning") && !place.matches(".in, .fusion, .socket"),
    );
    const title = sheet.exceptions
      ? `At any time${sheet.page ? ` in ${sheet.title.replace(/: at any time$/, "")}` : ""}`
      : `Nested: ${sheet.title}`;
    return h(
      "details",
      { open, "data-open": String(open), ontoggle: ({ target }) => revealPlaces(target) },
      h("summary", title),
      frame,
    );
  });
}

export const isWide = (net) => Boolean(net?.sheets.some(({ svg: [, { width }] }) => width > WIDE));

export const zoomSwitch = (net, zoom) =>
  isWide(net) &&
  segments(
    "Size of the net",
    "zoom",
    [
      ["legible", "Legible"],
      ["whole", "Whole"],
    ],
    zoom,
  );

function drag({ currentTarget: sheet, pointerType, buttons, movementX }) {
  if (pointerType === "mouse" && buttons === 1) sheet.scrollLeft -= movementX;
}

/** The place that matters most within an element, at its home rather than as a copy. */
export function focusOf(element) {
  const selectors = [":not(.socket, .in, .fusion)", ""].flatMap((home) => NOTABLE.map((each) => each + home));
  return [...selectors, ".initial, .in"].map((selector) => element.querySelector(selector)).find(Boolean);
}

/** A net wider than its card is scrolled to where things happen. */
export function revealPlaces(within) {
  for (const sheet of within.querySelectorAll(".sheet")) {
    const [inner, outer] = [focusOf(sheet) ?? sheet, sheet].map((each) => each.getBoundingClientRect());
    if (inner.left < outer.left || inner.right > outer.right - 80)
      sheet.scrollLeft += inner.x + inner.width / 2 - outer.x - outer.width / 2;
  }
}

function markPlace(place, marks) {
  const names = JSON.parse(place.dataset.places);
  const count = (kind) => sum(names.map((name) => countOf(marks[kind] ?? {}, name)));
  const [tokens, ended, errors, warnings] = ["tokens", "ended", "error", "warning"].map(count);
  const edge = place.querySelector(".body").getAttribute("width") / 2 - 12;
  const severity = errors ? "error" : "warning";
  if (tokens) place.classList.add("marked");
  if (errors + warnings) place.classList.add(severity);
  place.append(
    ...[
      tokens && countBadge("tokens", compact(tokens), edge, -14, 1),
      ended && countBadge("ended", compact(ended), edge + (tokens ? 6 : 0), tokens ? 7 : -14, 1),
      errors + warnings &&
        countBadge(severity, marks.single ? "!" : compact(errors + warnings), -edge, -14, -1),
    ].filter(Boolean),
  );
  return tokens + ended + errors + warnings > 0;
}

/** It grows away from the place's name, on the given side. */
function countBadge(style, text, x, y, side) {
  const width = Math.max(19, 7.2 * text.length + 10);
  return svg(
    "g.count",
    { class: style, transform: `translate(${x + (side * width) / 2} ${y})` },
    svg("rect", { x: -width / 2, y: -9.5, width, height: 19, rx: 9.5 }),
    svg("text", { y: 4 }, text),
  );
}
