// Sends the page's forms without leaving it, shows the agent's answer, and takes a scanner's keys.
"use strict";

const ANSWER_MS = 8000;
const SHOWN_MS = 10000; // an answer that needs nothing done
const REST_MS = 800; // a second press within this is a bounce, though the screen has moved on
const RESCAN_MS = 1500;
const SCANNER_KEY_MS = 50; // no one types so fast
const STRAY_KEY_MS = 3000; // keys from longer ago are no part of the next code
const SHORTEST_FAST_CODE = 2;

const answer = document.getElementById("answer");
let unconfirmed = []; // the presses that may not have arrived, the oldest first
let hiding = 0;
let isSending = false;

function show(status, text) {
  clearTimeout(hiding);
  answer.className = status;
  answer.hidden = false;
  answer.firstElementChild.textContent = text;
  answer.querySelectorAll("button").forEach((each) => (each.hidden = status !== "unconfirmed"));
  if (["accepted", "remarked", "duplicate"].includes(status)) {
    hiding = setTimeout(() => (answer.hidden = true), SHOWN_MS * (status === "remarked" ? 3 : 1));
  }
}

async function post(body) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), ANSWER_MS);
  try {
    const headers = { Accept: "application/json" };
    return await (await fetch("act", { method: "POST", body, headers, signal: abort.signal })).json();
  } catch {
    return { status: "unconfirmed", text: "there is no contact with the agent." };
  } finally {
    clearTimeout(timer);
  }
}

// Earlier presses that did not arrive go first, so that none is lost or overtaken.
async function send(press) {
  const isRepeat = unconfirmed.some(({ name, body }) => name === press?.name && body.get("do") === press.body.get("do"));
  if (press && !isRepeat) unconfirmed.push(press);
  isSending = true;
  show("sending", "Sending…");
  const answers = [];
  while (unconfirmed.length && answers.at(-1)?.status !== "unconfirmed") {
    answers.push(await post(unconfirmed[0].body));
    if (answers.at(-1).status !== "unconfirmed") unconfirmed.shift();
  }
  const has = (status) => answers.some((each) => each.status === status);
  if (has("accepted")) clearFields();
  const texts = answers.map(({ status, text }) => {
    if (status !== "unconfirmed") return text;
    const names = unconfirmed.map(({ name }) => name).join(", ");
    return `${names} did not arrive, or is not confirmed: ${text} Send it again. It counts only once.`;
  });
  const isRemarked = answers.some((each) => each.has_remark);
  const worst = ["unconfirmed", "rejected"].find(has) ?? (isRemarked ? "remarked" : answers.at(-1).status);
  show(worst, texts.join(" "));
  if (!unconfirmed.length) await refreshNow();
  isSending = false;
}

function clearFields(form = "form.act") {
  document.querySelectorAll(`${form} input:not([type=hidden], #code)`).forEach((each) => (each.value = ""));
}

// Pieces that were typed for one job must not go to the next, if that is started from elsewhere.
const shownRunning = () => [...document.getElementsByName("shown_running")].map((each) => each.value).join();
let lastRunning = shownRunning();
document.addEventListener("refreshed", () => {
  if (lastRunning && lastRunning !== shownRunning()) clearFields("#press");
  lastRunning = shownRunning();
});

// The refresh leaves `aria-disabled` alone, so the button rests whatever it has become meanwhile.
function rest(button) {
  button.setAttribute("aria-disabled", "true");
  setTimeout(() => button.removeAttribute("aria-disabled"), REST_MS);
}

const recentScans = new Set();

function isRescan(code) {
  if (recentScans.has(code)) return true;
  recentScans.add(code);
  setTimeout(() => recentScans.delete(code), RESCAN_MS);
  return false;
}

async function untilSent() {
  while (isSending) await new Promise((resolve) => setTimeout(resolve, 20));
}

async function scan(code) {
  document.getElementById("code").value = "";
  if (!code || isRescan(code)) return;
  await untilSent(); // two orders may be scanned in quick succession
  const fields = ["scan", "press"].flatMap((id) => [...new FormData(document.getElementById(id))]);
  const body = new URLSearchParams(fields);
  body.set("do", "scan");
  body.set("code", code);
  send({ name: `The scan of ${code}`, body });
}

document.addEventListener("submit", async (event) => {
  const { target: form, submitter: button } = event;
  if (!form.classList.contains("act")) return;
  event.preventDefault();
  if (form.id === "scan") {
    scan(document.getElementById("code").value.trim());
  } else if (button && !button.hasAttribute("aria-disabled")) {
    const body = new URLSearchParams(new FormData(form));
    body.set("do", button.value);
    rest(button);
    const name = (button.getAttribute("aria-label") ?? button.textContent).trim();
    await untilSent();
    send({ name, body });
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.id === "print") window.print();
  if (isSending || !answer.contains(target)) return;
  if (target.id === "forget") unconfirmed = [];
  if (target.id === "again") send();
  else if (!unconfirmed.length) answer.hidden = true;
});

// A keyboard-wedge scanner types a code and then Enter or Tab, wherever the focus is.
let burst = { text: "", at: 0, before: "" }; // the latest keys that came at a scanner's pace

document.addEventListener("keydown", (event) => {
  const field = document.getElementById("code");
  const { key, target } = event;
  if (!field || event.metaKey || (event.ctrlKey && !event.altKey)) return;
  const isInOtherField = target.matches("input") && target !== field;
  const pause = event.timeStamp - burst.at;
  const isFast = pause < SCANNER_KEY_MS;
  if (key.length === 1) {
    if (!isFast) burst = { text: "", before: target.value };
    burst = { ...burst, text: burst.text + key, at: event.timeStamp };
    if (!target.matches("input") && (key !== " " || field.value)) {
      field.value = (pause < STRAY_KEY_MS ? field.value : "") + key;
      event.preventDefault();
    }
  } else if (key === "Enter" || key === "Tab") {
    if (isInOtherField && isFast && burst.text.length >= SHORTEST_FAST_CODE) {
      target.value = burst.before;
      field.value = burst.text;
    } else if (isInOtherField || !field.value || (key === "Tab" && !isFast)) {
      return;
    }
    event.preventDefault();
    scan(field.value.trim());
  }
});
