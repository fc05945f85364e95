// In a report the data is in the page, and these functions answer in the server's stead.

const UNKNOWN_PROTOCOL = "(unknown)";
const REPORT_PAGE = 50;

export const verdictOf = (state) => (state.errors ? "errors" : state.violations ? "warnings" : "clean");

const protocolOf = (record) => (record.protocol_version ? record.protocol : UNKNOWN_PROTOCOL);
const allows = (wanted, value) => !wanted || wanted === value;

function newestFirst(records, timeOf) {
  const times = new Map(records.map((record) => [record, Date.parse(timeOf(record)) || 0]));
  return records.reverse().sort((one, other) => times.get(other) - times.get(one));
}

function isSelected(asked, record, time, agents, prose) {
  const lower = (text) => text.toLowerCase();
  const names = [record.conversation_id, ...agents].map(lower);
  const text = lower([...names, prose].join("\n"));
  const has = (word) =>
    word.length < 3 ? names.includes(word) || text.includes(` ${word} `) : text.includes(word);
  const search = lower(asked.q ?? "").trim();
  const at = Date.parse(time) || 0;
  return (
    allows(asked.protocol, protocolOf(record)) &&
    (!asked.agent || names.includes(lower(asked.agent), 1)) &&
    !(at < Date.parse(asked.from)) &&
    !(at >= Date.parse(asked.until)) &&
    (!search || has(search) || search.split(/\s+/).every(has))
  );
}

function pageOf(items, { cursor, limit }) {
  const start = Number(cursor) || 0;
  const end = start + (Number(limit) || REPORT_PAGE);
  return { items: items.slice(start, end), next: end < items.length ? String(end) : null };
}

function orMissing(found, what) {
  if (!found) throw Object.assign(new Error(`this report has no such ${what}`), { status: 404 });
  return found;
}

export function embeddedRoutes(report) {
  const storyOf = new Map(report.stories.map((story) => [story.state, story]));
  const states = newestFirst([...storyOf.keys()], (state) => state.started_at);
  const violations = newestFirst(
    report.stories.flatMap((story) => story.violations),
    (violation) => violation.at,
  );
  const isViolation = (asked) => (each) =>
    allows(asked.kind, each.kind) &&
    allows(asked.severity, each.severity) &&
    (!asked.place || each.places.includes(asked.place)) &&
    isSelected(asked, each, each.at, each.blame, [...each.places, each.kind, each.summary].join("\n"));
  const isConversation = (asked) => (each) =>
    allows(asked.status, each.status) &&
    allows(asked.verdict, verdictOf(each)) &&
    isSelected(asked, each, each.started_at, Object.values(each.roles).flat(), "");
  return {
    status: () => report.status,
    overview: ({ protocol }) => orMissing(new Map(report.overviews).get(protocol || null), "protocol"),
    protocols: () => ({ items: report.protocols }),
    net: ({ protocol }) =>
      orMissing(
        report.nets.find((net) => net.name === protocol),
        "protocol",
      ),
    violations: (asked) => pageOf(violations.filter(isViolation(asked)), asked),
    violation: ({ id }) =>
      orMissing(
        violations.find((each) => each.id === id),
        "violation",
      ),
    conversations: (asked) => pageOf(states.filter(isConversation(asked)), asked),
    "dead-letters": (asked) => pageOf(report.dead_letters, asked),
    conversation({ id, instance }) {
      const named = states.filter((state) => state.conversation_id === id);
      const state = orMissing(
        named.find((each) => allows(instance, each.instance)),
        "conversation",
      );
      return { ...storyOf.get(state), namesakes: named.filter((each) => each !== state).slice(0, 20) };
    },
  };
}
