// A conversation's states and violations as one list of events: `{step, at, state, message, violations, skipped}`.
// `state` is null where the states topic did not have it; `skipped` counts the unknown messages before the event.

import { originText } from "./format.js";

export function timeline({ state: newest, steps, violations }) {
  const unplaced = new Set(violations);
  const claim = (belongs, most = Infinity) => {
    const found = [...unplaced].filter(belongs).slice(0, most);
    found.forEach((each) => unplaced.delete(each));
    return found;
  };
  const events = [];
  steps.forEach((state, index) => {
    const { step, message } = state;
    if (message) {
      const isAbout = (each) => each.message && each.step === step && sameMessage(each.message, message);
      events.push({ step, at: message.timestamp, state, message, violations: claim(isAbout) });
      return;
    }
    const timers = claim(
      (each) => !each.message && each.step === step,
      state.violations - (steps[index - 1]?.violations ?? 0),
    );
    for (const each of timers) events.push({ step, at: each.at, state, violations: [each] });
    if (!timers.length) events.push({ step, at: state.updated_at, state, violations: [] });
  });
  while (unplaced.size) {
    const [first] = unplaced;
    const { step, message, at } = first;
    const isAlike = (each) =>
      each === first || (message && each.message && each.step === step && sameMessage(each.message, message));
    events.push({ step, at: message?.timestamp ?? at, state: null, message, violations: claim(isAlike) });
  }
  events.sort((one, other) => one.step - other.step || Boolean(other.message) - Boolean(one.message));
  const last = events.at(-1)?.state;
  if (newest && !(last?.step === newest.step && last.status === newest.status)) {
    events.push({ step: newest.step, at: newest.updated_at, state: newest, violations: [] });
  }
  let shown = 0;
  for (const event of events) {
    event.skipped = Math.max(0, event.step - shown - (event.message ? 1 : 0));
    shown = Math.max(shown, event.step);
  }
  return events;
}

function sameMessage(one, other) {
  return one.performative === other.performative && originText(one.origin) === originText(other.origin);
}

export function severityOf(violations) {
  return violations.some((each) => each.severity === "error")
    ? "error"
    : violations.length
      ? "warning"
      : null;
}
