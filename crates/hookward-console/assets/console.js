// Every page works without this. It shows local times, keeps pages fresh, and copies commands.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
// A form's own `id` property would be its field of that name.
const idOf = (node) => node?.getAttribute?.("id") ?? "";
const ticks = () => all("input[name=key]");

/** @param {ParentNode} root */
function showLocalTimes(root) {
  for (const element of all("time", root)) {
    const time = new Date(element.dateTime);
    const year = time.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
    const clock = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
    element.textContent = time.toLocaleString(undefined, { year, month: "short", day: "numeric", ...clock });
  }
}

function showTicks() {
  const ticked = ticks().filter((box) => box.checked).length;
  for (const button of all("[data-needs-ticks]")) button.disabled = ticked === 0;
  for (const box of all("#tick-all")) {
    box.checked = ticked === ticks().length;
    box.indeterminate = ticked > 0 && !box.checked;
  }
}

/**
 * The server reads a time with no zone as UTC, and the reader means their own.
 * @param {string} text
 * @returns {string}
 */
function withZone(text) {
  const [, date, clock = "00:00"] = text.trim().match(/^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?))?$/) ?? [];
  const minutes = -new Date(`${date}T${clock}`).getTimezoneOffset();
  if (Number.isNaN(minutes)) return text;
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
  return `${date} ${clock.padEnd(8, ":00")}${minutes < 0 ? "-" : "+"}${offset}`;
}

/**
 * Changes only what differs, so that ticks, focus, selected text and open details stay. An element
 * with an id is never reused for another, so no tick can move to a different event.
 * @param {Element} shown
 * @param {Element} fresh
 */
function update(shown, fresh) {
  // The server cannot know that a button now says "Copied".
  if (shown.matches("[data-copy]") && fresh.matches("[data-copy]")) return;
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || shown.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) shown.setAttribute(name, fresh.getAttribute(name));
    else shown.removeAttribute(name);
  }
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map(idOf));
  for (const child of [...shown.children]) if (idOf(child) && !ids.has(idOf(child))) child.remove();
  wanted.forEach((node, index) => {
    const same = idOf(node) && [...shown.children].find((child) => idOf(child) === idOf(node));
    while (same && shown.childNodes[index] !== same) shown.childNodes[index].remove();
    const old = shown.childNodes[index];
    if (old?.nodeName !== node.nodeName || idOf(old) !== idOf(node)) {
      if (old && !idOf(old) && !idOf(node)) old.replaceWith(node);
      else shown.insertBefore(node, old ?? null);
    } else if (node instanceof Element) update(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
  while (shown.childNodes.length > wanted.length) shown.lastChild.remove();
}

/** @param {HTMLElement} live */
async function refresh(live) {
  // Once the reader is at work in a list, new events must not push its rows away.
  const isPinned = () => scrollY > 0 || ticks().some((box) => box.checked) || live.matches(":has(tbody:hover, tbody :focus)");
  const wasPinned = isPinned();
  const reply = await fetch((wasPinned && live.dataset.pinned) || location.href);
  if (reply.redirected || reply.status === 404 || (reply.ok && "reload" in live.dataset)) return location.reload();
  if (!reply.ok) throw new Error(reply.status === 503 ? "The database cannot be used just now." : "The console cannot be reached.");
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").getElementById("live");
  if (isPinned() && !wasPinned) return;
  showLocalTimes(fresh);
  update(live, fresh);
  showTicks();
}

async function keepFresh() {
  const stale = document.getElementById("stale");
  for (let live; (live = document.querySelector("[data-live], [data-reload]")); ) {
    await new Promise((resume) => setTimeout(resume, "quick" in live.dataset ? 400 : 2000));
    if (document.hidden) continue;
    const trouble = await refresh(live).catch((error) => (error instanceof TypeError ? "The console cannot be reached." : error.message));
    const message = trouble && !("reload" in live.dataset) ? `${trouble} What you see may be old; it comes back by itself.` : "";
    if (stale.textContent !== message) stale.textContent = message;
  }
}

document.addEventListener("change", ({ target }) => {
  if (target.id === "tick-all") for (const box of ticks()) box.checked = target.checked;
  showTicks();
});

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-copy]")) return;
  // `navigator.clipboard` is missing over plain HTTP.
  getSelection().selectAllChildren(target.previousElementSibling);
  if (!document.execCommand("copy")) return;
  for (const button of all("[data-copy]")) button.textContent = button === target ? "Copied" : "Copy";
});

document.addEventListener("formdata", ({ target, formData }) => {
  for (const { name, value } of all("[data-time]", target)) formData.set(name, withZone(value));
  for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
});

// The report of a change belongs to this visit, and not to the link that may be shared.
if (document.getElementById("report")) {
  const url = new URL(location);
  for (const name of ["did", "tally"]) url.searchParams.delete(name);
  history.replaceState(null, "", url);
}
document.documentElement.classList.add("scripted");
addEventListener("pageshow", showTicks);
showLocalTimes(document);
keepFresh();
