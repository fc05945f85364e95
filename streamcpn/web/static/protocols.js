import { ask } from "./api.js";
import { h } from "./dom.js";
import { compact, countOf, counted, duration, number, total } from "./format.js";
import { isWide, netOf, netPicture, zoomSwitch } from "./net.js";
import { card, empty, heading, table } from "./parts.js";
import { link } from "./route.js";

export async function protocolsView({ protocol, zoom }) {
  const { items } = await ask("protocols");
  const busiest = items.toSorted((one, other) => total(other.conversations) - total(one.conversations));
  const chosen = protocol ? items.find((each) => each.name === protocol) : busiest[0];
  if (!chosen)
    return [
      heading("Protocols"),
      h(".card", empty("No such protocol", h("a", { href: link("protocols") }, "See the others"))),
    ];
  const [net, figures] = await Promise.all([
    netOf(chosen.name, chosen.version),
    total(chosen.conversations) ? ask("overview", { protocol: chosen.name }) : { response_times: [] },
  ]);
  const marks = {
    tokens: chosen.tokens,
    ended: chosen.ended_tokens,
    error: chosen.errors_by_place,
    warning: chosen.warnings_by_place,
  };
  return h(
    items.length > 1 ? ".with-menu" : "div",
    items.length > 1 && menu(items, chosen),
    h(
      ".pane",
      heading(chosen.name, versionText(chosen), shortcuts(chosen)),
      h(
        isWide(net) ? ".pane" : ".grid.top",
        card("", "Net", h(".tools", netKey(), zoomSwitch(net, zoom)), netPicture(net, marks, zoom)),
        h(isWide(net) ? ".abreast" : ".pane", placeCard(chosen, marks), kindCard(chosen), replyCard(figures)),
      ),
    ),
  );
}

function menu(protocols, chosen) {
  const entry = (each) => {
    const count = total(each.conversations);
    const state = {
      href: link("protocols", { protocol: each.name }),
      "aria-current": each === chosen && "page",
      class: !count && "idle",
    };
    return h("a", state, h("span.clip", each.name), count > 0 && h("span.faint", compact(count)));
  };
  const used = protocols.filter((each) => total(each.conversations));
  return h("nav.menu", { "aria-label": "Protocols" }, [...new Set([...used, ...protocols])].map(entry));
}

function versionText({ version, open_by_version }) {
  if (!version) return "Conversations whose protocol is not known here";
  const older = total(open_by_version) - countOf(open_by_version, version);
  return [
    "Version ",
    h("span.mono", version),
    older > 0 && `; ${counted(older, "open conversation")} on other versions, counted here by place name`,
  ];
}

function shortcuts({ name, conversations }) {
  return ["open", "completed", "abandoned"].map((status) =>
    h(
      "a.button",
      { href: link("conversations", { protocol: name, status }) },
      h("b", number(countOf(conversations, status))),
      status,
    ),
  );
}

function netKey() {
  const entry = (style, text) => h("span", h("i.swatch.round", { class: style }), text);
  return h(
    ".key",
    entry("tokens", "live tokens"),
    entry("ended", "ended here"),
    entry("error", "violations"),
  );
}

function placeCard({ name }, marks) {
  const faults = (place) => countOf(marks.error, place) + countOf(marks.warning, place);
  const places = [...new Set(Object.values(marks).flatMap(Object.keys))].sort();
  const figure = (count) => (count ? number(count) : h("span.faint", "0"));
  const row = (place) => [
    h("span.clip", { title: place }, place),
    figure(countOf(marks.tokens, place)),
    figure(countOf(marks.ended, place)),
    faults(place)
      ? h(
          "a.error",
          {
            href: link("violations", { protocol: name, place }),
            "aria-label": `${faults(place)} violations at ${place}`,
          },
          number(faults(place)),
        )
      : figure(0),
  ];
  const columns = [
    ["Place", "wide"],
    ["Live", "figure"],
    ["Ended", "figure"],
    ["Violations", "figure"],
  ];
  return card(".dense", "Places", null, places.length ? table(columns, places.map(row)) : empty("No tokens"));
}

function kindCard({ name, kinds }) {
  const row = ([kind, count]) => [
    h("a.clip", { href: link("violations", { protocol: name, kind }) }, kind),
    number(count),
  ];
  const rows = Object.entries(kinds)
    .sort((one, other) => other[1] - one[1])
    .map(row);
  return (
    rows.length > 0 &&
    card(
      ".dense",
      "Violations",
      null,
      table(
        [
          ["Kind", "wide"],
          ["Count", "figure"],
        ],
        rows,
      ),
    )
  );
}

function replyCard({ response_times }) {
  const row = (each) => [
    h("span.clip", each.performative),
    number(each.count),
    duration(each.mean_ms),
    duration(each.max_ms),
  ];
  const columns = [
    ["Reply", "wide"],
    ["Count", "figure"],
    ["Mean", "figure"],
    ["Max", "figure"],
  ];
  return (
    response_times.length > 0 &&
    card(".dense", "Response times", null, table(columns, response_times.map(row)))
  );
}
