import { ask, isReport } from "./api.js";
import { h } from "./dom.js";
import { messageFacts, stateFacts, violationFacts } from "./facts.js";
import { between, counted, duration, moment } from "./format.js";
import { focusOf, netOf, netPicture, zoomSwitch } from "./net.js";
import { card, dimPlatforms, heading, iconButton, kindBadge, statusBadge } from "./parts.js";
import { adjust, link, redraw, relink } from "./route.js";
import { sequenceDiagram } from "./sequence.js";
import { conversationTable } from "./tables.js";
import { severityOf, timeline } from "./timeline.js";

const SHOWN_FINDINGS = 4;
let inputSearch = {};

export async function conversationView(params, status) {
  const asked =
    params.id === undefined && params.violation ? await ask("violation", { id: params.violation }) : params;
  const identity = { id: asked.conversation_id ?? asked.id, instance: asked.instance };
  const story = withSteps(await ask("conversation", identity), status);
  const about = story.state ?? story.violations[0];
  const net = await netOf(about.protocol, about.protocol_version);
  const events = timeline(story);
  const selected = selectedEvent(events, params);
  const select = (index) =>
    adjust({ ...identity, instance: about.instance, event: index + 1, violation: null });
  const event = events[selected];
  const arisen = Object.fromEntries(
    event.violations.flatMap((each) => each.places ?? []).map((place) => [place, 1]),
  );
  const marks = { tokens: event.state?.tokens, [severityOf(event.violations)]: arisen, single: true };
  const otherVersion = net && net.version !== about.protocol_version;
  return [
    heading(
      h("span.mono", about.conversation_id),
      subtitle(about, story.state),
      story.state && statusBadge(story.state.status),
    ),
    story.violations.length > 0 && findings(story, event),
    h(
      ".grid.halves.top",
      h(
        ".pane",
        card(
          "",
          "Messages",
          stepper(selected, events.length, select),
          stepNotice(story),
          sequenceDiagram(story, events, selected, select),
        ),
        card(
          ".event-facts",
          "This step",
          null,
          event.violations.map(violationFacts),
          event.message && messageFacts(event.message),
          event.state && stateFacts(event.state),
        ),
      ),
      card(
        ".beside",
        "Net",
        h(
          ".tools",
          h(
            "span.muted",
            event.state
              ? `tokens after ${counted(event.step, "message")}`
              : "the marking at this step is not known",
          ),
          zoomSwitch(net, params.zoom),
        ),
        otherVersion &&
          h("p.notice", `It followed version ${about.protocol_version}; this is ${net.version}.`),
        netPicture(net, marks, params.zoom),
      ),
    ),
    story.namesakes.length > 0 &&
      card("", "Other conversations under this id", null, conversationTable(story.namesakes)),
  ];
}

/** Where steps are missing they are looked for in the input, once for each state, while the rest is shown. */
function withSteps(story, status) {
  const { state, steps } = story;
  if (!state || steps[0]?.step <= 1 || !status.searches_input) return story;
  if (inputSearch.instance !== state.instance) inputSearch = { instance: state.instance };
  const search = inputSearch;
  const wanted = `${state.step} ${state.violations} ${state.status}`;
  if (search.wanted !== wanted && !search.running) {
    Object.assign(search, { wanted, running: true });
    ask("conversation", { id: state.conversation_id, instance: state.instance, search_input: true })
      .catch((error) => ({ ...story, note: `The input could not be searched: ${error.message}.` }))
      .then((found) => {
        Object.assign(search, { found, running: false });
        redraw();
      });
  }
  if (!search.found) return { ...story, searching: true };
  const { steps_from, note } = search.found;
  return { ...story, steps: steps_from === "input" ? search.found.steps : steps, steps_from, note };
}

function selectedEvent(events, { event, violation }) {
  if (Number.isInteger(Number(event)) && event > 0) return Math.min(event, events.length) - 1;
  const holds = (wanted) => events.findIndex((each) => each.violations.some(wanted));
  return [holds((each) => each.id === violation), holds(() => true), events.length - 1].find(
    (index) => index >= 0,
  );
}

function subtitle({ protocol, protocol_version, started_at }, state) {
  const parts = [
    protocol_version
      ? h("a", { href: link("protocols", { protocol }) }, protocol)
      : (protocol ?? "no protocol"),
    started_at && `started ${moment(started_at)} UTC`,
    state && counted(state.step, "message"),
    state &&
      started_at &&
      state.status !== "open" &&
      `lasted ${duration(between(started_at, state.updated_at))}`,
  ];
  return parts.filter(Boolean).map((part, index) => [index > 0 && " · ", part]);
}

function findings({ violations, state }, event) {
  const entry = (each) =>
    h(
      "a.finding",
      {
        class: each.severity,
        href: relink({ id: each.conversation_id, instance: each.instance, violation: each.id, event: null }),
        "aria-current": event.violations.includes(each) && "true",
      },
      kindBadge(each),
      h("span", dimPlatforms(each.summary)),
    );
  const rest = violations.slice(SHOWN_FINDINGS);
  const all = Math.max(state?.violations ?? 0, violations.length);
  const more = `${counted(rest.length, "more violation")}${all > violations.length ? `, of ${all} in all` : ""}`;
  return h(
    ".findings",
    violations.slice(0, SHOWN_FINDINGS).map(entry),
    rest.length > 0 && h("details", h("summary", more), h(".findings", rest.map(entry))),
  );
}

function stepper(selected, count, select) {
  const button = (name, label, index) =>
    iconButton(name, label, () => select(index), index === selected || index < 0 || index >= count);
  const oninput = ({ target }) => select(target.value - 1);
  return h(
    ".stepper",
    { role: "group", "aria-label": "Step through the conversation" },
    button("first", "First step", 0),
    button("previous", "Previous step", selected - 1),
    h("input", { type: "range", min: 1, max: count, value: selected + 1, "aria-label": "Step", oninput }),
    button("next", "Next step", selected + 1),
    button("last", "Last step", count - 1),
    h("output.muted", `${selected + 1} of ${count}`),
  );
}

function stepNotice({ state, steps, steps_from, note, searching }) {
  if (searching) return h("p.notice", "Looking for its messages in the input topics…");
  if (!state) return h("p.notice", "Only its violations are kept.");
  if (steps_from) return note && h("p.notice", note);
  const remedy = [
    "To keep every step, set ",
    h("code", "outputs: {states: every-step}"),
    " in the topology.",
  ];
  return (
    !steps.length &&
    h(
      "p.notice",
      "Only its newest state and its violations are shown. ",
      note && `${note} `,
      !isReport && remedy,
    )
  );
}

/** After each drawing: keep the selected event and its tokens in sight. */
export function revealStep(view) {
  const current = view.querySelector(".event[aria-current]");
  if (!current) return;
  if (document.activeElement.matches(".event")) current.focus({ preventScroll: true });
  const place = focusOf(view);
  for (const [element, pane] of [
    [current, current.closest(".sequence")],
    [place, place?.closest(".beside")],
  ]) {
    if (!element) continue;
    const [inner, outer] = [element, pane].map((each) => each.getBoundingClientRect());
    if (inner.top < outer.top + 60 || inner.bottom > outer.bottom - 8)
      pane.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}
