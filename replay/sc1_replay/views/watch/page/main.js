// Asks for the board's state, and shows it. Text enters the page through textContent alone.

import { drawSky, drawTimeline } from "./charts.js";
import { clockTime, duration, figure, gpsTime, whole } from "./format.js";

const REFRESH_MS = 250;
// The page rests this many times as long as it drew, which bounds its share of a core.
const REST_OVER_WORK = 3;
const TIMEOUT_MS = 10_000;
const IDLE_S = 3;
const FRESH_S = 5;

const byId = (id) => document.getElementById(id);
const asked = new URLSearchParams(location.search);
let drawn = null;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Leaves unchanged rows alone, so that their text can be selected and an open menu stays open.
function fill(id, children) {
  const parent = byId(id);
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

function say(className, sentence) {
  if (byId("state").textContent !== sentence) byId("state").textContent = sentence;
  byId("state").className = className;
  document.body.classList.toggle("stale", className === "down");
  document.title = `${className === "down" ? "Silent: " : ""}sc1-replay watch`;
}

function showState({ address, node, quiet_s: quietS, stream }) {
  if (node === "awaited") say("down", `Waiting for a node at ${address}. Check its --publish, and whether it needs --keys.`);
  else if (node === "silent") say("down", `The node at ${address} has been silent for ${duration(quietS)}.`);
  else if (!stream) say("idle", `The node at ${address} is up, and has answered no epoch yet.`);
  else if (stream.idle_s > IDLE_S) say("idle", `The node is up, but this stream has had no epoch for ${duration(stream.idle_s)}.`);
  else say("", `Live from ${address}`);
}

function showChoices({ streams, spans, stream }) {
  fill("stream", streams.map((name) => new Option(name, name)));
  fill("span", spans.map((span) => new Option(span === "all" ? "all answers" : `the last ${whole(span)}`, span)));
  const span = spans.includes(asked.get("span")) ? asked.get("span") : "all";
  for (const [id, value] of [["stream", stream?.name ?? ""], ["span", span]]) {
    if (byId(id).value !== value) byId(id).value = value;
  }
}

function showFigures({ latest, counts, history, is_explained: isExplained }) {
  const count = (label, key) => [label, whole(counts[key] ?? 0), counts[key] > 0];
  const figures = [
    ["GPS time", gpsTime(latest.t_gps_s).slice(0, 21)],
    ["Status", latest.status, latest.status !== "ok"],
    ["σ_h", figure(latest.sigma_h_full_m, "m")],
    ["With all", figure(latest.sigma_h_all_m, "m")],
    ["Latency", figure(latest.latency_us, "µs"), !latest.deadline_met],
    [isExplained ? "Budget" : "Node's default budget", figure(history.budget_us.high.at(-1) / 1000 || null, "ms")],
    ["Answers", whole(counts.answers)],
    count("Not ok", "not_ok"),
    count("Over budget", "late"),
    count("Epochs lost", "missed"),
    count("Restarts", "restarts"),
  ];
  fill("figures", figures.map(([label, value, isBad]) => element("div", isBad ? "bad" : "", element("dt", "", label), element("dd", "", value))));
}

function describe(answer) {
  if (!answer.satellites.length) return answer.detail ?? "";
  const names = answer.satellites.map((name) => name + (answer.references.includes(name) ? "*" : ""));
  const proof = answer.optimal ? "proven best" : `${answer.held ? "held, " : ""}within ${figure(100 * answer.gap, "%")} of the best`;
  return (
    `${answer.criterion} chose ${names.join(" ")} of ${answer.visible.length}: ${proof}. ` +
    `RDOP ${figure(answer.rdop)}, paper's σ_h ${figure(answer.sigma_h_m, "m")}, ξ ${figure(answer.perp_baseline_m, "m")}.` +
    (answer.tag === null ? "" : ` Tag: ${answer.tag}`)
  );
}

function showEvents(events) {
  const rows = events.map((event) => {
    const repeats = event.count > 1 && `${whole(event.count)} times since ${clockTime(event.first_unix_s)}`;
    const about = [clockTime(event.last_unix_s), event.kind, event.stream, repeats].filter(Boolean).join(" · ");
    const isFresh = Date.now() / 1000 - event.last_unix_s < FRESH_S;
    return element("li", isFresh ? "fresh" : "", element("small", "", about), event.text);
  });
  fill("events", rows);
}

async function showStream(stream) {
  const { latest, history, slice_size: size } = stream;
  const key = JSON.stringify([stream.name, size, stream.counts.answers, history.t_gps_s.length, latest.state_id]);
  if (key === drawn) return;
  showFigures(stream);
  byId("choice").textContent = describe(latest);
  byId("slices").textContent = size > 1 ? `each point spans ${whole(size)} answers, from lowest to highest` : "";
  const needsExplain = latest.visible.length > 0 && !latest.sky.length;
  byId("sky-note").textContent = "The sky needs --explain: give it to sc1-node, or to the run or bridge that sends.";
  byId("sky-note").hidden = !needsExplain;
  await drawSky(byId("sky"), latest);
  await drawTimeline(byId("timeline"), history);
  drawn = key;
}

async function refresh() {
  const query = String(asked);
  let state;
  try {
    state = await (await fetch(`state?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
  } catch {
    say("down", "sc1-replay has stopped serving this page. It goes on when that runs again.");
    return 0;
  }
  if (query !== String(asked)) return 0;
  const startMs = performance.now();
  showState(state);
  showChoices(state);
  if (!byId("paused").checked) {
    showEvents(state.events);
    if (state.stream) await showStream(state.stream);
  }
  return performance.now() - startMs;
}

async function loop() {
  let workMs = 0;
  try {
    if (!document.hidden) workMs = await refresh();
  } finally {
    setTimeout(loop, Math.min(Math.max(REFRESH_MS - workMs, REST_OVER_WORK * workMs), 4 * REFRESH_MS));
  }
}

for (const id of ["stream", "span"]) {
  byId(id).addEventListener("change", () => {
    asked.set(id, byId(id).value);
    byId("paused").checked = false;
    history.replaceState(null, "", `?${asked}`);
  });
}
loop();
