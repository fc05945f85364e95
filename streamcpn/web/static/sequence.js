// One conversation as a sequence diagram. Each row is a button that selects its event.

import { h } from "./dom.js";
import { between, briefName, byParties, counted, duration, number } from "./format.js";
import { kindBadge } from "./parts.js";
import { severityOf } from "./timeline.js";

const MOST_LANES = 12;
const MOST_ABSENT = 4;

/** The arrows that never came. Of those that could have, the ones that the blamed owed. */
function absent(violation) {
  const owed = violation.expected.filter((each) => violation.blame.includes(each.sender));
  return byParties(owed.length ? owed : violation.expected).slice(0, MOST_ABSENT);
}

const asArrow = (each, style, word) => ({
  sender: each.sender,
  receivers: [each.receiver],
  label: each.kinds.join(" | "),
  style,
  word,
});

function arrowsOf({ message, violations }) {
  if (message) return [{ sender: message.sender, receivers: message.receivers, label: message.performative }];
  return violations.flatMap(absent).map((each) => asArrow(each, "absent", "missing"));
}

/** In order of appearance. When there are too many, the blamed keep their own lanes and the last is shared. */
function lanesOf(arrows, blamed, roles) {
  const roleOf = new Map(roles.flatMap(([role, agents]) => agents.map((agent) => [agent, role])));
  const spelling = new Map([...roleOf.keys()].map((agent) => [agent.toLowerCase(), agent]));
  // A topology may ignore case, and then the roles hold the spelling that came first.
  const known = (name) => (roleOf.has(name) ? name : (spelling.get(name.toLowerCase()) ?? name));
  const named = [...arrows.flatMap((arrow) => [arrow.sender, ...arrow.receivers]), ...roleOf.keys()];
  const agents = [...new Set(named.filter(Boolean).map(known))];
  const room = agents.length > MOST_LANES ? MOST_LANES - 1 : MOST_LANES;
  const kept = new Set([...new Set([agents[0], ...blamed.map(known), ...agents])].slice(0, room));
  const own = agents.filter((agent) => kept.has(agent));
  const isClear = (agent) => own.filter((other) => briefName(other) === briefName(agent)).length === 1;
  const lanes = own.map((agent) => ({
    agent,
    name: isClear(agent) ? briefName(agent) : agent,
    role: roleOf.get(agent),
    blamed: blamed.includes(agent),
  }));
  if (agents.length > own.length) lanes.push({ name: `${number(agents.length - own.length)} others` });
  if (!lanes.length) lanes.push({ name: "events" });
  return {
    lanes,
    laneOf: (name) => (own.includes(known(name)) ? own.indexOf(known(name)) : lanes.length - 1),
  };
}

function reachOf({ sender, receivers }, laneOf) {
  const targets = [...new Set(receivers.filter(Boolean).map(laneOf))];
  const from = sender ? laneOf(sender) : (targets[0] ?? 0);
  return { from, targets, left: Math.min(from, ...targets), right: Math.max(from, ...targets) };
}

function drawRemark(violation, arrow, laneOf) {
  const reach = arrow && reachOf(arrow, laneOf);
  return h(
    "span.remark",
    { style: reach && { "--from": reach.left, "--to": reach.right } },
    kindBadge(violation),
  );
}

function drawArrow(arrow, laneOf) {
  const { label, style, word } = arrow;
  const { from, targets, left, right } = reachOf(arrow, laneOf);
  const text = h("span.arrow-label", { title: label }, h("span.clip", label), word && h("em", word));
  if (left === right) return h("span.arrow.alone", { class: style, style: { "--from": left } }, text);
  const head = (lane) =>
    h("i", {
      class: lane === from ? "tail" : lane < from ? "leftward" : "rightward",
      style: { "--at": lane },
    });
  return h(
    "span.arrow",
    { class: style, style: { "--from": left, "--to": right } },
    h("span.shaft"),
    text,
    [...new Set([from, ...targets])].map(head),
  );
}

function spoken({ message, violations, state }) {
  const parties = message && [
    message.sender && `from ${message.sender}`,
    message.receivers.length && `to ${message.receivers.join(", ")}`,
  ];
  const what = message
    ? [message.performative, ...parties].filter(Boolean).join(" ")
    : !violations.length && state.status;
  return [what, ...violations.map((each) => `${each.severity}: ${each.summary}`)].filter(Boolean).join(". ");
}

export function sequenceDiagram(story, events, selected, select) {
  const owed =
    story.state?.status === "open" ? byParties(story.state.expected ?? []).slice(0, MOST_ABSENT) : [];
  const awaited = owed.map((each) => asArrow(each, "absent", "awaited"));
  const blamed = story.violations.flatMap((each) => each.blame);
  const roles = [...story.steps, story.state].flatMap((state) => Object.entries(state?.roles ?? {}));
  const { lanes, laneOf } = lanesOf([...events.flatMap(arrowsOf), ...awaited], blamed, roles);
  const start = (story.state ?? story.violations[0]).started_at;
  const row = (event, index) => [
    event.skipped > 0 &&
      h(
        ".event",
        h("span.gutter"),
        h("span.track", h("span.aside-note", `${counted(event.skipped, "message")} not shown`)),
      ),
    h(
      "button.event",
      {
        type: "button",
        class: [severityOf(event.violations), index > selected && "ahead"].filter(Boolean).join(" "),
        "aria-current": index === selected && "step",
        "aria-label": spoken(event),
        tabindex: index === selected ? 0 : -1,
        onclick: () => select(index),
      },
      h(
        "span.gutter",
        h("b", event.message && number(event.step)),
        event.at && start && offset(between(start, event.at)),
      ),
      h(
        "span.track",
        arrowsOf(event).map((arrow) => drawArrow(arrow, laneOf)),
        event.violations.map((each) => drawRemark(each, arrowsOf(event).at(-1), laneOf)),
        !event.message &&
          !event.violations.length &&
          h("span.aside-note", event.state.status === "open" ? "newest state" : event.state.status),
      ),
    ),
  ];
  const head = (lane) =>
    h(
      "span.lane",
      { class: lane.blamed && "blamed", title: lane.agent },
      h("b.clip", lane.name),
      lane.role !== lane.name && lane.role && h("span.clip", lane.role),
    );
  return h(
    ".sequence",
    h(
      ".score",
      { style: { "--lanes": lanes.length } },
      h(".lanes", h("span.gutter"), lanes.map(head)),
      events.map(row),
      awaited.length > 0 &&
        h(
          ".event.awaited",
          h("span.gutter"),
          h(
            "span.track",
            awaited.map((arrow) => drawArrow(arrow, laneOf)),
          ),
        ),
    ),
  );
}

function offset(milliseconds) {
  const text =
    Math.abs(milliseconds) < 100_000 ? `${(milliseconds / 1000).toFixed(3)}\u00a0s` : duration(milliseconds);
  return milliseconds < 0 ? text : `+${text}`;
}
