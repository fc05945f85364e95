// What stands around every view: the top bar, and notices of anything that makes the figures doubtful.

import { h, svg } from "./dom.js";
import { compact, counted, duration, number } from "./format.js";
import { icon, iconButton } from "./parts.js";
import { link } from "./route.js";

const CATCHING_UP = 5000;

function logo() {
  const parts = [
    svg("circle", { cx: 9, cy: 11, r: 7.5 }),
    svg("circle.token", { cx: 9, cy: 11, r: 3.2 }),
    svg("path", { d: "M16.5 11H22M23.5 3.5v15" }),
  ];
  return svg("svg.logo", { viewBox: "0 0 26 22", "aria-hidden": "true" }, parts);
}

export function topBar(view, status, live) {
  const tab = (name, text, count) =>
    h(
      "a",
      { href: link(name), "aria-current": [name, name.slice(0, -1)].includes(view) && "page" },
      text,
      count > 0 && h("span.tally", compact(count)),
    );
  const skip = h(
    "button.skip",
    { type: "button", onclick: () => document.getElementById("view").focus() },
    "Skip to the content",
  );
  return [
    skip,
    h("a.brand", { href: link("overview") }, logo(), "StreamCPN"),
    h(
      "nav.tabs",
      { "aria-label": "Views" },
      tab("overview", "Overview"),
      tab("protocols", "Protocols"),
      tab("violations", "Violations", status?.violations),
      tab("conversations", "Conversations"),
      (status?.dead_letters > 0 || view === "dead-letters") &&
        tab("dead-letters", "Dead letters", status?.dead_letters),
    ),
    h(
      ".tools",
      status?.report
        ? h(
            "span.muted.clip",
            { title: status.report.source },
            `Replay${status.report.source && ` of ${status.report.source}`}`,
          )
        : pulse(status, live),
      !status?.report &&
        iconButton(
          live.paused ? "play" : "pause",
          live.paused ? "Resume updates" : "Pause updates",
          live.toggle,
        ),
      iconButton("theme", "Switch between light and dark", switchTheme),
    ),
  ];
}

function pulse(status, live) {
  const isDown = live.trouble || status?.feed?.problem;
  const [style, text] = isDown
    ? ["down", "Disconnected"]
    : live.paused
      ? ["paused", "Paused"]
      : ["completed", "Live"];
  return [h("span.muted.clip.spare", status?.app_id), h("span.status", { class: style }, text)];
}

export function notices(status, trouble) {
  const { feed, monitor, report } = status ?? {};
  const stopped = monitor?.unattended === monitor?.partitions;
  const found = [
    ["error", trouble && `This may be out of date: ${trouble}. Trying again.`],
    ["error", feed?.problem && `Nothing new can be read: ${feed.problem}`],
    [
      "warning",
      feed?.missing_topics.length &&
        `Waiting for ${feed.missing_topics.join(", ")}. Start a worker, or check --app-id and --topology.`,
    ],
    [
      "warning",
      feed?.behind > CATCHING_UP && `Catching up with the topics: ${counted(feed.behind, "record")} to go.`,
    ],
    [
      "error",
      !feed?.problem &&
        monitor &&
        stopped &&
        `No worker has reported for ${duration(monitor.silent_ms)}. New messages are not being judged.`,
    ],
    [
      "warning",
      monitor?.unattended &&
        !stopped &&
        `No worker has reported on ${monitor.unattended} of ${monitor.partitions} partitions.`,
    ],
    [
      "warning",
      status?.unreadable_records &&
        `${counted(status.unreadable_records, "record")} on the output topics could not be read by this release.`,
    ],
    [
      "warning",
      report?.listed < status?.conversations &&
        `Counts and charts cover all ${number(status.conversations)} conversations. Lists hold the ${number(report.listed)} that fit, those with errors first.`,
    ],
  ];
  return found
    .filter(([, text]) => text)
    .map(([severity, text]) => h("p.banner", { class: severity }, icon(severity), h("span", text)));
}

function switchTheme() {
  const root = document.documentElement;
  const isDark =
    (root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light")) ===
    "dark";
  root.dataset.theme = isDark ? "light" : "dark";
  withStorage((storage) => storage.setItem("streamcpn-theme", root.dataset.theme));
}

export function restoreTheme() {
  const theme = withStorage((storage) => storage.getItem("streamcpn-theme"));
  if (theme) document.documentElement.dataset.theme = theme;
}

/** A browser may refuse storage, above all to a file. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}
