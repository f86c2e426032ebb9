// The page holds no state of its own: it shows what the station says. Text is only ever set as text.

import { isBoard, listen, post } from "./scanner.js";

const $ = (id) => document.getElementById(id);
const POLL_MS = 250;
const BACK_TO_SCANNER_MS = 10000;
const SMALLEST_FIT = 0.4;
const COMFORTABLE_FIT = 0.76;
const LEAST_READINGS_REM = 6.5; // the heading and two rows
const ASSIGNED = ["operator", "lot"];
const PLACEHOLDERS = {
  text: "Answer, or just press Enter",
  number: "Type the number",
  yes_no: "or type y or n",
  choice: "or type your choice",
  action: "Press Enter when it is done",
};

let unit = null;
let missing = [];
let trouble = ""; // with a command, other than a scan that the station refused
let scanned = ""; // the line that Enter has just ended, if a scanner typed it
let commands = Promise.resolve();
let asked = 0;
let shown = 0;
let idle;

function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Only when it has changed, or a link would vanish from under a click.
function fill(id, items, make) {
  const key = JSON.stringify(items);
  if ($(id).shownKey !== key) $(id).replaceChildren(...items.map(make));
  $(id).shownKey = key;
}

function focusScanner() {
  $(unit?.prompt ? "answer" : "serial").focus();
}

const percent = (fraction) => (fraction === null ? "–" : `${(100 * fraction).toFixed(1)} %`);

const withUnitsJoined = (text) => text.replace(/(\d) (?=%|°|[kMmµnp]?(Ω|V|A|F|Hz))/g, "$1\u00a0");

function timeLeft(seconds) {
  if (seconds === null) return "working out the time left";
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")} left`;
}

function reading(row) {
  const name = element("td", "", row.name, " ", element("span", "", row.conditions));
  const verdict = element("td", "tag", element("i", "sign"), row.verdict);
  const numbers = [element("td", "value", row.value), element("td", "limits", row.limits)];
  return element("tr", row.verdict, name, ...numbers, verdict);
}

function lastUnit(one) {
  const tag = element("span", "tag", element("i", "sign"), one.word);
  const link = element("a", "", element("time", "", one.time), element("b", "", one.shown_serial), tag);
  if (one.report) Object.assign(link, { href: one.report, target: "_blank", rel: "noopener" });
  return element("li", one.verdict, link);
}

function choice({ key, label }) {
  const button = element("button", "", ...(key === label ? [] : [element("kbd", "", key)]), label);
  button.addEventListener("click", () => answer({ text: key }));
  return Object.assign(button, { type: "button" });
}

function showPrompt(prompt) {
  $("prompt").className = prompt.kind;
  fill("question", prompt.steps, (step) => element("li", "", withUnitsJoined(step)));
  fill("choices", prompt.choices, choice);
  $("picture").hidden = !prompt.picture;
  if (prompt.picture) $("picture").src = prompt.picture;
  $("answer").placeholder = PLACEHOLDERS[prompt.kind];
  say("answer-unit", prompt.unit);
  say("continue", prompt.kind === "action" ? "Done" : "Continue");
}

function showUnit() {
  const running = unit.verdict === "running";
  $("stage").className = unit.prompt ? "asking" : unit.verdict;
  say("unit", unit.shown_serial);
  say("word", unit.prompt ? "YOUR TURN" : unit.word);
  say("cause", unit.cause);
  say("advice", unit.advice);
  $("progress").hidden = !running || Boolean(unit.prompt);
  Object.assign($("bar"), { max: unit.total || 1, value: unit.done });
  say("count", unit.total ? `${unit.done} of ${unit.total} tests` : "starting");
  say("left", timeLeft(unit.seconds_left));
  $("prompt").hidden = !unit.prompt;
  $("report").hidden = !unit.report;
  $("report").href = unit.report ?? "";
  $("abort").hidden = !running;
  $("start").hidden = running;
  $("serial").placeholder = running ? "Wait for the verdict" : "Scan the next board";
  say("rows-title", unit.rows_title);
  say("tally", unit.tally);
  $("tally").className = unit.not_passed ? "warning" : "";
  fill("rows", unit.rows, reading);
}

// No verdict is on show, so none can be taken for that of the board in the fixture.
function showReady(refused) {
  $("stage").className = "ready";
  say("word", refused ? "NOT STARTED" : missing.length ? "NOT READY" : "READY");
  say("cause", missing.length ? `Enter the ${missing.join(" and the ")} above.` : "");
  for (const id of ["unit", "advice", "tally"]) say(id, "");
  say("rows-title", "Measurements");
  $("report").hidden = true;
  fill("rows", [], reading);
}

// Long words are made smaller until all of them show; and a little, to leave room for readings.
function fit() {
  const [main, readings] = [document.querySelector("main"), $("readings")];
  const rem = parseFloat(getComputedStyle(main).fontSize);
  for (let scale = 1; scale >= SMALLEST_FIT; scale -= 0.05) {
    $("stage").style.setProperty("--fit", scale);
    const overflows = $("stage").offsetHeight + $("scan").offsetHeight + 2 * rem > main.clientHeight;
    const cramped = !unit?.prompt && readings.offsetHeight < LEAST_READINGS_REM * rem;
    if (!overflows && !(cramped && scale > COMFORTABLE_FIT)) break;
  }
}

function show(state) {
  if (unit && !state.unit) return location.reload(); // the station has been restarted
  const phase = (one) => one && [one.run_id, one.verdict, one.prompt?.id].join();
  const moved = phase(unit) !== phase(state.unit);
  ({ unit, missing } = state);
  if (unit) showUnit();
  if (!unit || unit.superseded) showReady(state.refusal);
  if (moved) {
    $("answer").value = "";
    showProblem("");
    if (unit.prompt) showPrompt(unit.prompt);
    if (unit.prompt) $("serial").value = ""; // half a scan must not join the next
    if (!ASSIGNED.includes(document.activeElement.id)) focusScanner();
  }
  $("simulated").hidden = !state.simulated;
  for (const id of ASSIGNED) {
    if (document.activeElement !== $(id)) $(id).value = $(id).assigned = state[id];
    $(id).classList.toggle("missing", missing.includes(id));
  }
  say("refusal", trouble || state.refusal);
  say("notice", $("stage").className === "ready" ? state.notice : "");
  $("unfocused").hidden = document.hasFocus();
  say("since", state.shift.since && `since ${state.shift.since}`);
  say("units", String(state.shift.units));
  say("first-pass", percent(state.shift.first_pass_yield));
  say("final", percent(state.shift.final_yield));
  say("troubles", state.troubles.join(" "));
  fill("recent", state.recent, lastUnit);
  fit();
}

async function refresh() {
  await commands;
  const [turn, after] = [++asked, commands];
  let state = null;
  try {
    const response = await fetch("/api/state", { signal: AbortSignal.timeout(5000) });
    if (response.ok) state = await response.json();
  } catch {
    // shown below
  }
  if (turn < shown || after !== commands) return; // it has been overtaken
  shown = turn;
  $("lost").hidden = Boolean(state);
  if (state) show(state);
}

// One after another, so that a new lot reaches the station before the scan that follows it.
function inTurn(work) {
  commands = commands.then(async () => {
    trouble = "";
    try {
      await work();
    } catch {
      trouble = "The station did not get that; try again.";
    }
  });
  refresh();
}

async function command(name, body) {
  const response = await post(name, body);
  const inTheState = name === "scan" && [400, 503].includes(response.status);
  if (!response.ok && !inTheState) trouble = (await response.json()).detail;
}

function showProblem(detail, strayScan = "") {
  say("problem", detail);
  say("use-scan", `Use ${strayScan} as the answer`);
  Object.assign($("use-scan"), { hidden: !strayScan, value: strayScan });
  fit();
}

function answer(body) {
  const prompt = unit.prompt?.id;
  inTurn(async () => {
    const response = prompt && (await post("answer", { prompt, ...body }));
    const refusal = response && !response.ok ? await response.json() : {};
    showProblem(refusal.detail ?? "", refusal.scan && body.text);
  });
  focusScanner();
}

function take(id) {
  const text = $(id).value;
  $(id).value = "";
  return text;
}

// A board that was scanned into the operator's or the lot's field is tested, and changes neither.
function assign(field, line = {}) {
  const values = { operator: $("operator").value, lot: $("lot").value };
  field.assigned = field.value;
  inTurn(async () => {
    const board = line.scanned && (await isBoard(line.scanned));
    await command("assign", board ? { ...values, [field.id]: line.before } : values);
    if (board) await command("scan", { serial: line.scanned });
  });
}

$("scan").addEventListener("submit", (event) => {
  event.preventDefault();
  const serial = take("serial").trim();
  if (serial) inTurn(() => command("scan", { serial }));
  focusScanner();
});

$("prompt").addEventListener("submit", (event) => {
  event.preventDefault();
  answer({ text: take("answer"), scanned });
  scanned = "";
});

$("use-scan").addEventListener("click", () => answer({ text: $("use-scan").value, confirmed: true }));

$("abort").addEventListener("click", () => {
  inTurn(() => command("abort", {}));
  focusScanner();
});

for (const field of ASSIGNED.map($)) {
  const wait = () => {
    clearTimeout(idle);
    idle = setTimeout(focusScanner, BACK_TO_SCANNER_MS);
  };
  field.assigned = field.value;
  field.addEventListener("focus", () => (field.select(), wait()));
  field.addEventListener("input", wait);
  field.addEventListener("blur", () => {
    clearTimeout(idle);
    if (field.value !== field.assigned) assign(field);
  });
}

listen({
  onKey(event) {
    if (event.key !== " " && event.target.tagName !== "INPUT") focusScanner();
  },
  onEnter(event, line) {
    scanned = event.target.id === "answer" ? line.scanned : "";
    if (!ASSIGNED.includes(event.target.id)) return;
    event.preventDefault(); // or it would also answer the question that takes the focus
    assign(event.target, line);
    focusScanner();
  },
});

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
