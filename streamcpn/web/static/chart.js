import { h } from "./dom.js";
import { clock, compact, day, moment, number, sum } from "./format.js";

const TICKS = 6;

/** An even ceiling, so that the middle line too has a whole number. */
function ceiling(highest) {
  const power = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  return [1, 2, 3, 4, 6, 8, 10].map((step) => step * power).find((top) => top >= highest && top % 2 === 0);
}

function tickText(time, width) {
  if (width >= 6 * 3_600_000) return day(time);
  if (width >= 3_600_000) return `${day(time).slice(5)} ${clock(time).slice(0, 5)}`;
  return clock(time).slice(0, width >= 60_000 ? 5 : 8);
}

/** Stacked bars. Each is `{at, later, href, parts: [{name, colour, count}]}`, and `width` milliseconds wide. */
export function barChart(label, bars, width) {
  const heights = bars.map((bar) => sum(bar.parts.map((part) => part.count)));
  const top = ceiling(Math.max(...heights));
  const every = Math.ceil(bars.length / TICKS);
  const column = (bar, index) => {
    const parts = bar.parts.filter((part) => part.count);
    const tick = bar.later
      ? "later"
      : index % every === 0 && index <= bars.length - every / 2 - 1 && tickText(bar.at, width);
    const block = (part) =>
      h("span", { class: part.colour, style: { height: `${(100 * part.count) / top}%` } });
    const line = (part) =>
      h(
        "span.tip-line",
        h("i.swatch", { class: part.colour }),
        h("span.clip", part.name),
        h("b", number(part.count)),
      );
    return h(
      bar.href && parts.length ? "a.column" : "span.column",
      {
        href: parts.length ? bar.href : null,
        tabindex: bar.href && parts.length ? -1 : null,
        class: bar.later && "later",
      },
      h("span.stack", parts.map(block)),
      (tick || bars.length === 1) &&
        h("span.tick", { class: (index / every) % 2 === 1 && "odd" }, tick || tickText(bar.at, width)),
      parts.length > 0 &&
        h(
          "span.tip",
          { class: index > bars.length / 2 && "flipped" },
          h("b", `${bar.later ? "After " : ""}${moment(bar.at)}`),
          parts.map(line),
        ),
    );
  };
  return h(
    ".chart",
    {
      role: "img",
      "aria-label": `${label}: ${number(sum(heights))} in all, at most ${number(Math.max(...heights))} in one bar`,
    },
    h(
      ".scale",
      [top, top / 2, 0].map((value) => h("span", compact(value))),
    ),
    h(".columns", bars.map(column)),
  );
}
