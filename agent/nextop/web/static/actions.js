// Sends the page's forms without leaving it, shows the agent's answer, and takes a scanner's keys.
"use strict";

const ANSWER_MS = 8000;
const SHOWN_MS = 10000; // an answer that needs nothing done
const REST_MS = 800; // a second press within this is a bounce, though the screen has moved on
const RESCAN_MS = 1500;
const SCANNER_KEY_MS = 50; // no one types so fast
const STRAY_KEY_MS = 3000; // keys from longer ago are no part of the next code
const SHORTEST_FAST_CODE = 4;

const answer = document.getElementById("answer");
const again = document.getElementById("again");
let unconfirmed = null; // the body of a press that may not have arrived
let hiding = 0;
let isSending = false;

function show(status, text) {
  clearTimeout(hiding);
  answer.className = status;
  answer.hidden = false;
  answer.firstElementChild.textContent = text;
  again.hidden = status !== "unconfirmed";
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
    return { status: "unconfirmed", text: "This press did not arrive: there is no contact with the agent." };
  } finally {
    clearTimeout(timer);
  }
}

async function send(body) {
  isSending = true;
  document.body.classList.add("sending");
  show("sending", "Sending…");
  const { status, text, has_remark: hasRemark } = await post(body);
  unconfirmed = status === "unconfirmed" ? body : null;
  show(hasRemark ? "remarked" : status, unconfirmed ? `${text} Send it again: it counts only once.` : text);
  if (status === "accepted") {
    document.querySelectorAll("form.act input:not([type=hidden])").forEach((each) => (each.value = ""));
  }
  if (!unconfirmed) await refreshNow();
  isSending = false;
  document.body.classList.remove("sending");
}

// The refresh leaves `aria-disabled` alone, so the button rests whatever it has become meanwhile.
function rest(button) {
  button.setAttribute("aria-disabled", "true");
  setTimeout(() => button.removeAttribute("aria-disabled"), REST_MS);
}

let lastScan = { code: "", at: 0 };

function isRescan(code) {
  const isSame = code === lastScan.code && Date.now() - lastScan.at < RESCAN_MS;
  lastScan = { code, at: Date.now() };
  return isSame;
}

async function untilSent() {
  while (isSending) await new Promise((resolve) => setTimeout(resolve, 20));
}

async function scan(code) {
  document.getElementById("code").value = "";
  if (!code || isRescan(code)) return;
  await untilSent(); // two orders may be scanned in quick succession
  const body = new URLSearchParams(new FormData(document.getElementById("press")));
  body.set("do", "scan");
  body.set("code", code);
  send(body);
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
    await untilSent();
    send(body);
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.id === "print") window.print();
  else if (target === again && unconfirmed && !isSending) send(unconfirmed);
  else if (answer.contains(target) && !unconfirmed) answer.hidden = true;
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
