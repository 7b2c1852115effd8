// Keeps the page live: fetches it again and changes only what differs, so that scrolling,
// selections and open details stay as they are.
"use strict";

const REFRESH_MS = 2000;
const STALE_MS = 15000;
const OWN_ATTRIBUTES = ["open", "aria-disabled"]; // set in the browser, and not by the agent

let etag = null;
let lastContact = Date.now();
let failures = 0;
let reason = "";

function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) {
    old.replaceWith(fresh);
  } else if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.isEqualNode(fresh)) {
    for (const name of old.getAttributeNames()) {
      if (!OWN_ATTRIBUTES.includes(name) && !fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    const olds = [...old.childNodes];
    const news = [...fresh.childNodes];
    news.forEach((node, index) => (olds[index] ? morph(olds[index], node) : old.append(node)));
    olds.slice(news.length).forEach((node) => node.remove());
  }
}

function showContact() {
  const silence = Date.now() - lastContact;
  const isLost = failures > 1 || silence > STALE_MS;
  const seconds = Math.round(silence / 1000);
  document.body.classList.toggle("lost", isLost);
  document.getElementById("lost").hidden = !isLost;
  if (isLost) {
    const howLong = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
    document.getElementById("lost-for").textContent = `for ${howLong}`;
    document.getElementById("lost-why").textContent = reason;
  }
}

async function fetchPage() {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), STALE_MS);
  try {
    const headers = etag ? { "If-None-Match": etag } : {};
    const response = await fetch(location.href, { headers, cache: "no-store", signal: abort.signal });
    if (response.status === 304) return true;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const live = page.getElementById("live");
    reason = page.getElementById("why")?.textContent ?? "";
    if (!live || response.status >= 500) return false;
    const opened = [...document.querySelectorAll("details[open]")].map((each) => each.id);
    morph(document.getElementById("live"), live);
    opened.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
    document.title = page.title;
    document.dispatchEvent(new Event("refreshed"));
    etag = response.headers.get("ETag");
    return true;
  } catch {
    reason = "";
    return false;
  } finally {
    clearTimeout(timer);
  }
}

let fetching = null;

async function fetchAndShow() {
  const asked = Date.now();
  const isFresh = await fetchPage();
  fetching = null;
  failures = isFresh ? 0 : failures + 1;
  if (isFresh) lastContact = asked;
  showContact();
}

function refresh() {
  showContact();
  if (!document.hidden) fetching ??= fetchAndShow(); // a tab that nobody sees costs the agent nothing
}

// After an action. A fetch that is under way may be from before it.
async function refreshNow() {
  await fetching;
  await (fetching ??= fetchAndShow());
}

// Where the Gantt chart is wider than the screen, start at "now", which is a third of the way in.
const scroller = document.querySelector(".scroller");
if (scroller) scroller.scrollLeft = (scroller.scrollWidth - scroller.clientWidth) / 3;

setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
