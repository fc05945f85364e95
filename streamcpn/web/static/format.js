// Times are UTC throughout, as in the violations' own summaries.

export const number = (value) => value.toLocaleString("en-US");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const compact = (value) =>
  value < 10_000
    ? number(value)
    : value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const total = (counts) => sum(Object.values(counts));
/** Names come from traffic, and one may well be "constructor". */
export const countOf = (counts, name) => (Object.hasOwn(counts, name) ? counts[name] : 0);

export const day = (time) => time.slice(0, 10);
export const clock = (time) => time.slice(11, 19);
export const moment = (time) => `${day(time)} ${clock(time)}`;
export const between = (earlier, later) => Date.parse(later) - Date.parse(earlier);

export function stretch(from, until) {
  return `${moment(from)} to ${day(from) === day(until) ? clock(until) : moment(until)} UTC`;
}

const TIME_UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
  ["ms", 1],
];

export function duration(milliseconds) {
  const [unit, size] = TIME_UNITS.find(([, size]) => Math.abs(milliseconds) >= size) ?? ["ms", 1];
  const value = milliseconds / size;
  return `${value.toLocaleString("en-US", { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 })}\u00a0${unit}`;
}

/** An agent's name without its platform, and short enough to stand in a sentence. */
export const briefName = (agent) => (agent.split("@")[0] || agent).replace(/^(.{40}).{2,}/su, "$1…");

export function originText(origin) {
  if (origin.topic && origin.offset !== undefined) {
    return `${origin.topic}, partition ${origin.partition}, offset ${origin.offset}`;
  }
  return [origin.file, origin.line && `line ${origin.line}`].filter(Boolean).join(", ");
}

/** Messages that share their parties, as one: `{kinds: ["propose", "refuse"], sender, receiver, by}`. */
export function byParties(expected) {
  const groups = new Map();
  for (const each of expected) {
    const key = JSON.stringify([each.sender, each.receiver]);
    if (!groups.has(key)) groups.set(key, { ...each, kinds: [] });
    if (!groups.get(key).kinds.includes(each.performative)) groups.get(key).kinds.push(each.performative);
  }
  return [...groups.values()];
}
