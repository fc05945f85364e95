import { ask, isReport } from "./api.js";
import { barChart } from "./chart.js";
import { h } from "./dom.js";
import { between, compact, countOf, duration, number, stretch, sum, total } from "./format.js";
import { blameLink, card, dropdown, empty, heading, meter, segments, table, tile } from "./parts.js";
import { link } from "./route.js";
import { violationTable } from "./tables.js";

const RANGES = [
  ["all", "All"],
  ["7d", "7 d"],
  ["24h", "24 h"],
  ["1h", "1 h"],
  ["15m", "15 min"],
  ["1m", "1 min"],
];
const COLOURS = 7;
const SLOWEST = 6;
const MOST_BLAMED = 8;

export async function overviewView({ range, protocol, by }, status) {
  const [data, known, latest] = await Promise.all([
    ask("overview", { range, protocol }),
    ask("protocols"),
    ask("violations", { protocol, limit: 5 }),
  ]);
  if (!status.conversations && !status.violations) return [heading("Overview"), nothingYet(status)];
  const names = known.items.filter((each) => total(each.conversations)).map((each) => each.name);
  const scope = { protocol, from: range && range !== "all" ? data.from : null };
  return [
    heading(
      "Overview",
      data.from ? stretch(data.from, data.until) : "The messages carry no times",
      dropdown("Protocol", "protocol", "All protocols", names, protocol),
      !isReport && segments("Time up to the newest message", "range", RANGES, range),
    ),
    h(".tiles", tiles(data, scope, status)),
    h(
      ".grid",
      violationChart(data, scope, by),
      mostBlamed(data, scope),
      data.from && [traffic(data), responseTimes(data)],
    ),
    card(".shares.dense", "Protocols", null, protocolTable(data, scope)),
    latest.items.length > 0 &&
      card(
        "",
        "Latest violations",
        h("a", { href: link("violations", { protocol }) }, "See all"),
        violationTable(latest.items),
      ),
  ];
}

function nothingYet(status) {
  const unread = status.dead_letters > 0 && [
    " See the ",
    h("a", { href: link("dead-letters") }, "records that could not be read"),
    ".",
  ];
  if (isReport) return h(".card", empty("No conversations", "The replay found no messages.", unread));
  const command = h("code", `streamcpn send FILE --broker ${status.broker} --app-id ${status.app_id}`);
  return h(
    ".card",
    empty(
      "No conversations yet",
      "They appear here as soon as a worker has judged them. To try it: ",
      command,
      unread,
    ),
  );
}

function tiles({ totals, kinds, from, until }, scope, status) {
  const rate = from && totals.messages / (between(from, until) / 1000);
  const pace =
    rate >= 0.1
      ? `${rate.toLocaleString("en-US", { maximumFractionDigits: rate < 10 ? 1 : 0 })} a second`
      : "overheard";
  const commonest = (name) => {
    const found = kinds.filter((each) => each.severity === name);
    return found.length ? `${found.length > 1 ? "most often" : "all"} ${found[0].kind}` : "none";
  };
  const severity = (name, count) => ({
    href: link("violations", { ...scope, severity: name }),
    tone: count > 0 && name,
  });
  return [
    tile("Messages", compact(totals.messages), pace),
    tile("Conversations", compact(totals.conversations), "started", { href: link("conversations", scope) }),
    tile("Open", compact(totals.open), isReport ? "when the replay ended" : "right now", {
      href: link("conversations", { protocol: scope.protocol, status: "open" }),
    }),
    tile("Errors", compact(totals.errors), commonest("error"), severity("error", totals.errors)),
    tile("Warnings", compact(totals.warnings), commonest("warning"), severity("warning", totals.warnings)),
    !isReport && lagTile(status.monitor),
  ];
}

function lagTile(monitor) {
  if (!monitor) return tile("Monitor lag", "Unknown", "no worker has reported");
  if (monitor.unattended === monitor.partitions) {
    return tile("Monitor lag", "Stopped", `silent for ${duration(monitor.silent_ms)}`, { tone: "error" });
  }
  const delay = monitor.delay_ms === null ? "" : `, clock ${duration(monitor.delay_ms)} behind`;
  return tile("Monitor lag", compact(monitor.lag), `unread${delay}`);
}

function violationChart(data, scope, by) {
  const [field, filter] = by === "protocol" ? ["protocols", "protocol"] : ["kinds", "kind"];
  const counts = new Map();
  const found =
    by === "protocol"
      ? data.protocols.map((each) => [each.protocol, each.errors + each.warnings])
      : data.kinds.map((each) => [each.kind, each.count]);
  for (const [name, count] of found) if (count) counts.set(name, (counts.get(name) ?? 0) + count);
  const ranked = [...counts.keys()].sort((one, other) => counts.get(other) - counts.get(one));
  // Coloured in the order of their names, so that colours hold still while the counts change.
  const named = ranked.slice(0, COLOURS).sort();
  const colourOf = (name) => (named.includes(name) ? `colour-${named.indexOf(name)}` : "colour-rest");
  const bar = (bucket) => {
    const later = bucket === data.later;
    const until = later ? null : new Date(Date.parse(bucket.at) + data.bucket_ms).toISOString();
    const parts = named.map((name) => ({
      name,
      colour: colourOf(name),
      count: countOf(bucket[field], name),
    }));
    parts.push({
      name: "others",
      colour: "colour-rest",
      count: total(bucket[field]) - sum(parts.map((part) => part.count)),
    });
    return { at: bucket.at, later, parts, href: link("violations", { ...scope, from: bucket.at, until }) };
  };
  const key = (name) =>
    h(
      "a",
      { href: link("violations", { ...scope, [filter]: name }) },
      h("i.swatch", { class: colourOf(name) }),
      h("span.clip", name),
      h("b", number(counts.get(name))),
    );
  const switcher = segments(
    "Stack by",
    "by",
    [
      ["kind", "By kind"],
      ["protocol", "By protocol"],
    ],
    by,
  );
  if (!ranked.length)
    return card("", "Violations", null, empty("No violations", "Every message kept to its protocol."));
  if (!data.from) {
    const name = (each) => h("a.clip", { href: link("violations", { ...scope, [filter]: each }) }, each);
    return card("", "Violations", switcher, ranking(ranked.map((each) => [name(each), counts.get(each)])));
  }
  const chart = barChart("Violations", [...data.series, data.later].filter(Boolean).map(bar), data.bucket_ms);
  return card("", "Violations", switcher, chart, h(".legend", ranked.map(key)));
}

function traffic({ series, bucket_ms }) {
  const bars = series.map(({ at, messages }) => ({
    at,
    parts: [{ name: "messages", colour: "colour-traffic", count: messages }],
  }));
  return card(
    "",
    "Traffic",
    h("span.muted", `messages per ${bucket_ms === 1000 ? "second" : duration(bucket_ms)}`),
    barChart("Messages", bars, bucket_ms),
  );
}

function mostBlamed({ blamed }, scope) {
  const rows = blamed.slice(0, MOST_BLAMED).map(({ agent, count }) => [blameLink(agent, scope), count]);
  return card("", "Most blamed", null, rows.length ? ranking(rows) : empty("Nobody is blamed"));
}

function ranking(rows) {
  return h(
    "ol.ranking",
    rows.map(([name, count]) => h("li", name, meter(count / rows[0][1], "error"), h("b", number(count)))),
  );
}

function responseTimes({ response_times }) {
  const row = (each) => [
    h(
      "span.clip",
      { title: `${each.performative} in ${each.protocol}` },
      each.performative,
      " ",
      h("span.faint", each.protocol),
    ),
    duration(each.mean_ms),
    duration(each.max_ms),
  ];
  const columns = [
    ["Slowest replies", "wide"],
    ["Mean", "figure"],
    ["Max", "figure"],
  ];
  const body = response_times.length
    ? table(columns, response_times.slice(0, SLOWEST).map(row))
    : empty("No replies were timed");
  return card(".dense", "Response times", null, body);
}

function protocolTable({ protocols, totals }, scope) {
  const count = (value, style, view, params) =>
    value ? h("a", { class: style, href: link(view, params) }, number(value)) : h("span.faint", "0");
  const row = ({ protocol, messages, conversations, open, errors, warnings }) => [
    h("a.clip", { href: link("protocols", { protocol }) }, protocol),
    messages > 0 && meter(messages / totals.messages),
    number(messages),
    count(conversations, null, "conversations", { ...scope, protocol }),
    count(open, null, "conversations", { protocol, status: "open" }),
    count(errors, "error", "violations", { ...scope, protocol, severity: "error" }),
    count(warnings, "warning", "violations", { ...scope, protocol, severity: "warning" }),
  ];
  const columns = [
    ["Protocol", "wide"],
    ["Share of traffic", "share spare"],
    ["Messages", "figure spare"],
    ["Conversations", "figure spare"],
    ["Open", "figure"],
    ["Errors", "figure"],
    ["Warnings", "figure"],
  ];
  return table(columns, protocols.map(row));
}
