import { ask, forgetAnswers, isReport } from "./api.js";
import { conversationView, revealStep } from "./conversation.js";
import { h, patchChildren } from "./dom.js";
import { notices, restoreTheme, topBar } from "./frame.js";
import { conversationsView, deadLettersView, violationsView } from "./lists.js";
import { revealPlaces } from "./net.js";
import { overviewView } from "./overview.js";
import { empty, heading } from "./parts.js";
import { protocolsView } from "./protocols.js";
import { currentRoute, link } from "./route.js";

const REFRESH_EVERY = 2500;
const HOLD_FOR = 8000;
const VIEWS = new Map([
  ["overview", overviewView],
  ["protocols", protocolsView],
  ["violations", violationsView],
  ["conversations", conversationsView],
  ["conversation", conversationView],
  ["dead-letters", deadLettersView],
]);
const KEYS = { ArrowLeft: "Previous step", ArrowRight: "Next step" };
const KEYS_IN_DIAGRAM = {
  ...KEYS,
  ArrowUp: "Previous step",
  ArrowDown: "Next step",
  Home: "First step",
  End: "Last step",
};

const main = document.getElementById("view");
const updates = { paused: false, trouble: null, toggle: togglePause };
let onScreen = {};
let lastStatus = null;
let drawingNumber = 0;
let lastTouch = 0;

const nodes = (parts) => [parts].flat(Infinity).filter(Boolean);

function failure(error) {
  const title =
    error.status === 404
      ? "Not found"
      : error.status === 400
        ? "This link cannot be followed"
        : "Something went wrong";
  const reason = `${error.message[0].toUpperCase()}${error.message.slice(1)}.`;
  return [
    heading(title),
    h(".card", empty(reason, h("a", { href: link("overview") }, "Go to the overview"))),
  ];
}

async function draw({ isRefresh = false } = {}) {
  const [mine, address, { view, params }] = [++drawingNumber, location.hash, currentRoute()];
  let content;
  let trouble = null;
  if (!isRefresh) main.ariaBusy = "true";
  try {
    lastStatus = await ask("status");
    if (!VIEWS.has(view)) throw Object.assign(new Error("there is no such view"), { status: 404 });
    // A list holds still while somebody is about to pick a row.
    const isHeld =
      isRefresh &&
      Date.now() - lastTouch < HOLD_FOR &&
      main.querySelector(".records:hover, .records:focus-within");
    content = isHeld ? null : await VIEWS.get(view)(params, lastStatus);
  } catch (error) {
    if (error instanceof TypeError) console.error(error);
    trouble = error.status < 500 ? null : error.message;
    content = trouble && onScreen.address === address ? null : failure(error);
  }
  if (mine !== drawingNumber) return;
  updates.trouble = trouble;
  patchChildren(document.getElementById("top"), nodes(topBar(view, lastStatus, updates)));
  patchChildren(document.getElementById("notices"), notices(lastStatus, trouble));
  if (content) show(nodes(content), { address, view, cursor: params.cursor, id: params.id });
  if (!isRefresh) [revealStep, revealPlaces].forEach((reveal) => reveal(main));
  main.ariaBusy = "false";
}

function show(content, now) {
  const isSameView = now.view === onScreen.view && now.id === onScreen.id;
  if (isSameView) patchChildren(main, content);
  else main.replaceChildren(...content);
  const hasTurned = now.cursor !== onScreen.cursor && !document.activeElement.matches("input, select");
  if (onScreen.view && (!isSameView || hasTurned)) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  onScreen = now;
  document.title = `${main.querySelector("h1").textContent.slice(0, 80)} · StreamCPN`;
}

async function refresh() {
  if (!updates.paused && !document.hidden && main.ariaBusy !== "true") {
    forgetAnswers();
    await draw({ isRefresh: true });
  }
  setTimeout(refresh, REFRESH_EVERY);
}

function togglePause() {
  updates.paused = !updates.paused;
  draw({ isRefresh: true });
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select, .sheet, pre"))
    return;
  const label = (event.target.matches(".event") ? KEYS_IN_DIAGRAM : KEYS)[event.key];
  const target = main.querySelector(event.key === "/" ? "[type=search]" : `[aria-label="${label}"]`);
  if (!target) return;
  event.preventDefault();
  if (label) target.click();
  else target.focus();
}

restoreTheme();
addEventListener("hashchange", () => draw());
addEventListener("keydown", onKey);
for (const name of ["pointermove", "focusin"]) addEventListener(name, () => (lastTouch = Date.now()));
await draw();
if (!isReport) setTimeout(refresh, REFRESH_EVERY);
