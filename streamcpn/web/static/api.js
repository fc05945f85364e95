import { embeddedRoutes } from "./embedded.js";
import { queryString } from "./route.js";

const reportText = document.getElementById("report")?.textContent;
const embedded = reportText && embeddedRoutes(parseJson(reportText));
const answers = new Map();

export const isReport = Boolean(embedded);

/** An answer is kept until `forgetAnswers`, so stepping and switching ask for nothing twice. */
export function ask(route, params = {}) {
  const address = `api/v1/${route}${queryString(params)}`;
  if (!answers.has(address)) {
    answers.set(address, embedded ? Promise.resolve(params).then(embedded[route]) : fetchJson(address));
  }
  return answers.get(address);
}

export const forgetAnswers = () => answers.clear();

async function fetchJson(address) {
  // Resolved by hand, since fetch refuses an address that inherits a password from the page's own.
  const url = new URL(address, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(60_000) }).catch(() => {
    throw new Error("the dashboard's server does not answer");
  });
  if (response.ok) return parseJson(await response.text());
  const { error } = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
  throw Object.assign(new Error(error), { status: response.status });
}

/** An id of twenty digits in a message's content is evidence, and must not be rounded. */
function parseJson(text) {
  if (!JSON.rawJSON || !/[:,[]-?\d{16}/.test(text)) return JSON.parse(text);
  const exact = (_, value, { source }) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) ? JSON.rawJSON(source) : value;
  return JSON.parse(text, exact);
}
