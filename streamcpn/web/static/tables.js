import { h } from "./dom.js";
import { between, briefName, duration, number } from "./format.js";
import { blameLink, dimPlatforms, kindBadge, statusBadge, table, timeCell, verdictBadges } from "./parts.js";
import { conversationLink } from "./route.js";

const others = (names, shown) =>
  names.length > shown && h("span.faint.clip", `and ${number(names.length - shown)} more`);

export function violationTable(violations) {
  const row = (each) => [
    timeCell(each.at),
    kindBadge(each),
    [
      h("a.summary", { href: conversationLink(each) }, dimPlatforms(each.summary)),
      h(
        "span.clip.muted.small",
        each.protocol && `${each.protocol} · `,
        h("span.mono", each.conversation_id),
      ),
    ],
    [each.blame.slice(0, 2).map((agent) => blameLink(agent)), others(each.blame, 2)],
  ];
  const columns = [["Time (UTC)", "when"], ["Kind"], ["What happened", "wide"], ["Blamed", "who"]];
  return h(".records", table(columns, violations.map(row)));
}

export function conversationTable(states) {
  const row = (each) => {
    const agents = [...new Set(Object.values(each.roles).flat())];
    const brief = agents.slice(0, 5).map(briefName).join(", ") + (agents.length > 5 ? ", …" : "");
    return [
      timeCell(each.started_at),
      [
        h(
          "a.clip.summary.mono",
          { href: conversationLink(each), title: each.conversation_id },
          each.conversation_id,
        ),
        h(
          "span.clip.muted.small",
          { title: agents.join("\n") },
          [each.protocol, brief].filter(Boolean).join(" · "),
        ),
      ],
      h(".badges", verdictBadges(each)),
      statusBadge(each.status),
      number(each.step),
      each.started_at && duration(between(each.started_at, each.updated_at)),
    ];
  };
  const columns = [
    ["Started (UTC)", "when"],
    ["Conversation", "wide"],
    ["Violations"],
    ["Status"],
    ["Messages", "figure spare"],
    ["Lasted", "figure spare"],
  ];
  return h(".records", table(columns, states.map(row)));
}
