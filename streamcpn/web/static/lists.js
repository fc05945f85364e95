import { ask } from "./api.js";
import { h } from "./dom.js";
import { counted, moment, number, originText, total } from "./format.js";
import { dropdown, empty, heading, icon, table } from "./parts.js";
import { adjust, link, relink } from "./route.js";
import { conversationTable, violationTable } from "./tables.js";

const TYPING_PAUSE = 250;
const CHIPS = {
  agent: (name) => `Agent ${name}`,
  place: (name) => `At ${name}`,
  from: (time) => `From ${moment(time)}`,
  until: (time) => `Until ${moment(time)}`,
};
let typingTimer;

export async function violationsView(params, status) {
  const [page, known] = await Promise.all([ask("violations", params), ask("protocols")]);
  const kinds = known.items.flatMap((each) => Object.keys(each.kinds)).sort();
  const filters = [
    dropdown("Protocol", "protocol", "All protocols", namesWith(known, "kinds"), params.protocol),
    dropdown("Kind", "kind", "All kinds", kinds, params.kind),
    dropdown("Severity", "severity", "Any severity", ["error", "warning"], params.severity),
  ];
  return [
    heading("Violations", `${counted(status.violations, "violation")} in all, newest first`),
    filterBar(params, "Search conversations, agents and summaries", filters),
    listing(
      "violations",
      params,
      page,
      violationTable,
      empty("No violations", "Every message has kept to its protocol."),
    ),
  ];
}

export async function conversationsView(params, status) {
  const [page, known] = await Promise.all([ask("conversations", params), ask("protocols")]);
  const filters = [
    dropdown("Protocol", "protocol", "All protocols", namesWith(known, "conversations"), params.protocol),
    dropdown("Status", "status", "Any status", ["open", "completed", "abandoned"], params.status),
    dropdown("Verdict", "verdict", "Any verdict", ["errors", "warnings", "clean"], params.verdict),
  ];
  return [
    heading("Conversations", `${counted(status.conversations, "conversation")} in all, newest first`),
    filterBar(params, "Search ids and agents", filters),
    listing("conversations", params, page, conversationTable, empty("No conversations")),
  ];
}

export async function deadLettersView(params, status) {
  const page = await ask("dead-letters", params);
  const quoted = (each) => {
    if (each.redacted) return h("span.faint", "The topology keeps content out of its outputs.");
    const text = each.raw ?? (each.raw_base64 && `base64: ${each.raw_base64}`);
    return (
      text &&
      h(
        "pre",
        text.length > 600 ? `${text.slice(0, 600)}… (${number(each.size ?? text.length)} bytes)` : text,
      )
    );
  };
  const row = (each) => [
    [h("span.summary", each.reason), h("span.clip.muted.small", originText(each.origin)), quoted(each)],
  ];
  const show = (items) => table([["Why, and where", "wide"]], items.map(row));
  return [
    heading("Dead letters", `${counted(status.dead_letters, "record")} of the input gave no message`),
    listing("dead-letters", params, page, show, empty("No dead letters", "Every record could be read.")),
  ];
}

const namesWith = (known, counts) =>
  known.items.filter((each) => total(each[counts])).map((each) => each.name);

function filterBar(params, hint, dropdowns) {
  const oninput = ({ target }) => {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(
      () => target.isConnected && adjust({ q: target.value, cursor: null }),
      TYPING_PAUSE,
    );
  };
  const chip = ([name, text]) =>
    params[name] &&
    h(
      "a.chip",
      {
        href: relink({ [name]: null, cursor: null }),
        "aria-label": `Remove the filter: ${text(params[name])}`,
      },
      h("span.clip", text(params[name])),
      icon("close"),
    );
  const field = h("input", {
    type: "search",
    value: params.q,
    placeholder: hint,
    "aria-label": hint,
    maxlength: 300,
    oninput,
  });
  return h(
    ".filters",
    { role: "search" },
    h("label.search", icon("search"), field, h("kbd", { "aria-hidden": "true" }, "/")),
    dropdowns,
    Object.entries(CHIPS).map(chip),
  );
}

function listing(view, params, page, show, none) {
  const filtered = Object.keys(params).length > 0;
  const nothing = filtered
    ? empty("Nothing matches", h("a", { href: link(view) }, "Clear the filters"))
    : none;
  const turn = (text, cursor) => h("a.button", { href: relink({ cursor }) }, text);
  const pager =
    (params.cursor || page.next) &&
    h(
      "nav.pager",
      { "aria-label": "Pages" },
      params.cursor && turn("Newest", null),
      page.next && turn("Older", page.next),
    );
  return h(".card.list", page.items.length ? show(page.items) : nothing, pager);
}
