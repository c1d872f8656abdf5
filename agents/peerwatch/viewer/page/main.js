// The page's state, its clock and its controls.

import { $, clamp, fill, make } from "./dom.js";
import { ask, Feed } from "./feed.js";
import { Panel } from "./panel.js";
import { showLegend, showRounds } from "./rounds.js";
import { Stage } from "./stage.js";
import { Timeline } from "./timeline.js";

const POLL = 400; // ms
const NOTICES = {
  waiting: "Waiting for a fleet. This page picks it up as soon as it runs.",
  gone: "The fleet is gone. This page picks it up when it is back.",
};

const address = new URLSearchParams(location.search);
const whole = (name) => (/^\d{1,15}$/.test(address.get(name)) ? Number(address.get(name)) : null);
const state = {
  period: whole("period"),
  monitor: address.get("monitor") || null,
  target: address.get("target") || null,
  round: whole("round"), // null is the last
  fraction: 0,
  playing: false,
  keepingUp: false, // with a live run's newest period
  truth: false,
};
let run = null;
let [status, problem] = ["waiting", null];
let [frame, worded, ticked, isDue] = [null, null, null, false];

const feed = new Feed(redraw);
const panel = new Panel(go);
const timeline = new Timeline(go);
export const stage = new Stage({ onPick: pick, onChange: redraw });

function redraw() {
  if (!isDue) requestAnimationFrame(render);
  isDue = true;
}

function set(changes) {
  Object.assign(state, changes, run?.settings.byPoses && { monitor: null });
  if (state.monitor !== null && state.monitor === state.target)
    state["target" in changes ? "monitor" : "target"] = null;
  redraw();
}

/** A choice made anywhere but on the scene itself, which then has to be framed afresh. */
function go(changes) {
  if (!run) return;
  if ("period" in changes) {
    changes = {
      ...changes,
      period: clamp(changes.period, ...run.periods),
      fraction: 0,
      playing: false,
      keepingUp: false,
    };
  }
  if ("monitor" in changes || "target" in changes) stage.fit();
  set(changes);
}

function pick(id, isShifted) {
  if (run.settings.byPoses) set({ target: id === state.target ? null : id });
  else if (isShifted || state.monitor === null) set({ monitor: id });
  else if (id === state.monitor) set(state.target === null ? { monitor: null } : { target: null });
  else set({ target: id === state.target ? null : id });
}

function play() {
  if (!run) return;
  const isOver = state.period === run.periods[1] && status !== "live";
  if (!state.playing && isOver) set({ period: run.periods[0] });
  set({ playing: !state.playing, keepingUp: false, fraction: 0 });
}

function goLive() {
  set({ period: Math.max(run.periods[0], run.periods[1] - 2), fraction: 0, playing: true, keepingUp: true });
}

function advance(seconds) {
  const last = run.periods[1];
  const { period: duration } = run.settings;
  const behind = (last - state.period) * duration;
  if (state.keepingUp && behind > 3 && last - state.period > 4) return goLive();
  // Live, it plays a little faster or slower so as to stay just behind the fleet without stalling.
  const pace = state.keepingUp ? clamp(0.5 + behind, 0.5, 2) : Number($("speed").value);
  state.fraction += (seconds * pace) / duration;
  while (state.fraction >= 1 && state.period < last && feed.has(state.period + 1)) {
    [state.period, state.fraction] = [state.period + 1, state.fraction - 1];
  }
  if (state.fraction < 1) return;
  state.fraction = 1;
  if (state.period === last && status !== "live") Object.assign(state, { playing: false, fraction: 0 });
}

function render(now) {
  isDue = false;
  showStatus();
  if (!run) return;
  if (state.playing && ticked !== null) advance(Math.min(now - ticked, 250) / 1000);
  ticked = state.playing ? now : null;
  const fresh = feed.frame(state, run.periods[1], [run.run, run.findings.length], state.playing);
  frame = fresh ?? frame;
  if (frame) {
    showWords(Boolean(fresh));
    if (stage.draw(run.settings, frame, state, !fresh, now)) redraw();
  }
  if (state.playing) redraw();
}

function showWords(isFresh) {
  const now = [frame, run, state.round, state.period, state.playing, innerWidth, isFresh];
  if (worded?.every((part, at) => part === now[at])) return;
  worded = now;
  const [first, last] = run.periods;
  Object.assign($("seek"), { min: first, max: last, value: state.period });
  const { origin, period } = run.settings;
  const seconds = `${+((state.period - origin) * period).toFixed(2)} s`;
  const date = origin * period > 1e9 ? ` · ${new Date(state.period * period * 1000).toLocaleString()}` : "";
  $("clock").replaceChildren(`Period ${state.period - origin}`, make("small", {}, `of ${last - origin} · ${seconds}${date}`));
  $("play").ariaLabel = state.playing ? "Pause" : "Play";
  timeline.show(run, frame, state.period);
  $("stage").ariaBusy = !isFresh;
  if (!isFresh) return;
  panel.show(run, frame, state);
  showLegend(run.settings, frame);
  showRounds(run.settings, frame, state.round, (round) => set({ round }));
  if (!state.playing) writeAddress();
}

function showStatus() {
  const words = status === "replay" && run && !run.finished ? "replay, cut short" : status;
  fill($("status"), words, () => [words]);
  $("status").className = `pill ${status}`;
  const failure = problem ?? feed.problem;
  const isOffline = failure instanceof TypeError; // what fetch throws when nobody answers
  const notice = isOffline ? "The viewer's server has stopped." : (failure?.message ?? NOTICES[status] ?? "");
  const shown = notice || (run ? "" : "The run has no period to show yet.");
  fill($("notice"), shown, () => [shown]);
  $("notice").hidden = !shown;
  $("latest").hidden = status !== "live" || state.keepingUp;
}

function writeAddress() {
  const { period, monitor, target, round, keepingUp } = state;
  const shown = period - (status === "replay" ? run.settings.origin : 0); // a live run forgets its first periods
  const entries = Object.entries({ period: keepingUp ? null : shown, monitor, target, round });
  const query = String(new URLSearchParams(entries.filter(([, value]) => value !== null)));
  if (query !== location.search.slice(1)) history.replaceState(null, "", `${location.pathname}${query && "?"}${query}`);
}

/** With no period asked for, a recording opens on its latest conviction and a live run on its present. */
function begin(isFirst) {
  const { scenario, vocabulary, origin } = run.settings;
  $("scenario").textContent = [...new Set([scenario, vocabulary.protocol])].join(" · ");
  document.title = `${scenario} · peerwatch`;
  [frame, worded] = [null, null];
  stage.fit();
  if (isFirst && state.period !== null) return go({ period: state.period + (state.period < origin / 2 ? origin : 0) });
  if (status === "live") return goLive();
  const convictions = run.findings.filter(
    ({ kind, ids }) => kind === "convicted" && (state.target ?? ids[0]) === ids[0],
  );
  const conflict = run.findings.find(({ kind }) => kind === "conflict");
  if (conflict && !convictions.length && state.monitor === null && state.target === null) panel.open(conflict);
  else go({ period: convictions[0]?.period ?? 0 });
}

async function poll() {
  try {
    const answer = await ask("run", { known: run?.run ?? "" });
    const before = { run, status };
    [status, problem] = [answer.status, null];
    if (answer.run !== null) {
      run = { settings: run?.settings, ...answer };
      if (run.run !== before.run?.run) begin(!before.run);
      else if (status === "live" && before.status !== "live" && state.keepingUp) goLive();
      else if (state.period < run.periods[0]) set({ period: run.periods[0] });
      feed.retry();
      await timeline.refresh(run, state);
      worded = null;
      writeAddress();
    }
  } catch (error) {
    problem = error;
  }
  redraw();
  setTimeout(poll, problem ? 5 * POLL : POLL);
}

function changeRound(by) {
  if (run) set({ round: clamp((state.round ?? run.settings.rounds) + by, 0, run.settings.rounds) });
}

function changeSpeed(by) {
  $("speed").selectedIndex = clamp($("speed").selectedIndex + by, 0, $("speed").length - 1);
}

const step = (by) => (event) => go({ period: state.period + by * (event.shiftKey ? 10 : 1) });
const KEYS = {
  " ": play,
  arrowleft: step(-1),
  arrowright: step(1),
  home: () => go({ period: 0 }),
  end: () => (status === "live" && run ? goLive() : go({ period: Infinity })),
  "[": () => changeRound(-1),
  "]": () => changeRound(1),
  "<": () => changeSpeed(-1),
  ">": () => changeSpeed(1),
  "+": () => stage.zoom(1.4),
  "=": () => stage.zoom(1.4),
  "-": () => stage.zoom(1 / 1.4),
  0: () => stage.fit(),
  f: () => stage.follow(),
  t: () => $("truth").click(),
  escape: () => go(state.target === null ? { monitor: null } : { target: null }),
};

onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const isControls = event.target.matches("select")
    ? key !== "escape"
    : key === " " && event.target.matches("button, #truth");
  const isBrowsers = event.metaKey || (!event.getModifierState("AltGraph") && (event.ctrlKey || event.altKey));
  if (!Object.hasOwn(KEYS, key) || isControls || isBrowsers || $("keys").matches(":popover-open")) return;
  event.preventDefault();
  KEYS[key](event);
};
// After a click, Space should play and not press that button again.
onclick = (event) => event.detail && event.target.closest("button, #truth")?.blur();
onresize = redraw;
for (const [id, action] of Object.entries({
  play,
  back: KEYS.arrowleft,
  forward: KEYS.arrowright,
  latest: goLive,
  follow: KEYS.f,
  fit: KEYS[0],
  "zoom-in": KEYS["+"],
  "zoom-out": KEYS["-"],
})) {
  $(id).onclick = action;
}
$("seek").oninput = () => go({ period: $("seek").valueAsNumber });
$("truth").onchange = () => set({ truth: $("truth").checked });
poll();
