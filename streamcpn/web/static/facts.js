// What there is to say of one event of a conversation.

import { h } from "./dom.js";
import { briefName, byParties, number, originText, total } from "./format.js";
import { blameLink, dimPlatforms, kindBadge } from "./parts.js";

const LISTED_LINES = 8;

function factList(facts) {
  const given = facts.filter(([, value]) => value && value.length !== 0);
  return h(
    "dl.facts",
    given.map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
}

function lines(items, show, count = items.length) {
  const shown = items.slice(0, LISTED_LINES);
  return [
    ...shown.map((item) => h("div", show(item))),
    ...(count > shown.length ? [h(".faint", `and ${number(count - shown.length)} more`)] : []),
  ];
}

function wantedMessage({ kinds, sender, receiver, by }) {
  const party = (word, agent) => agent && [word, h("span", { title: agent }, briefName(agent))];
  return [
    h("b", kinds.join(" | ")),
    party(" from ", sender),
    party(" to ", receiver),
    by && ` by ${by.slice(11, -1)}`,
  ];
}

const asJson = (value) =>
  h("pre", { tabindex: 0 }, typeof value === "string" ? value : JSON.stringify(value, null, 2));

export function violationFacts(violation) {
  return factList([
    ["Violation", [kindBadge(violation), " ", h("span.mono.faint.small", violation.id)]],
    ["Blamed", lines(violation.blame, (agent) => blameLink(agent))],
    ["Expected", lines(byParties(violation.expected), wantedMessage)],
    ["At", !violation.message && violation.at],
  ]);
}

export function messageFacts(message) {
  const names = {
    timestamp: "Sent",
    claimed_timestamp: "Claimed time",
    received_at: "Received",
    reply_by: "Reply by",
    reply_with: "Reply with",
    in_reply_to: "In reply to",
    message_id: "Message id",
  };
  return factList([
    ["Message", h("b", message.performative)],
    ["From", message.sender && dimPlatforms(message.sender)],
    ["To", lines(message.receivers, dimPlatforms)],
    ["Reply to", lines(message.reply_to ?? [], dimPlatforms)],
    ...Object.entries(names).map(([field, name]) => [name, message[field]]),
    ["Origin", originText(message.origin)],
    ["Content", message.content !== undefined && message.content !== null && asJson(message.content)],
    ["Fields", message.fields && asJson(message.fields)],
    ["Cut short", message.truncated && "The message is too large to be quoted whole; its origin has it."],
  ]);
}

export function stateFacts(state) {
  const colour = (token) =>
    Object.entries(token)
      .filter(([name, value]) => name !== value)
      .map(([name, value], index) => [
        index > 0 && ", ",
        h("span.faint", `${name} `),
        h("span", { title: value }, briefName(value)),
      ]);
  const tokens = Object.entries(state.marking).flatMap(([place, colours]) =>
    colours.map((token) => [place, token]),
  );
  const count = total(state.tokens ?? {});
  return factList([
    ["Tokens", lines(tokens, ([place, token]) => [h("b", place), " ", colour(token)], count)],
    ["Owed", lines(byParties(state.expected ?? []), wantedMessage)],
  ]);
}
