// Updates a page without a reload.
//
// - `data-live` marks the regions that are updated, each with an id.
// - `data-pending` marks something that will change, so the page is polled. Its value, if any, is a
//   query that keeps it on the page once it has ended.
// - `data-inline` marks a form whose response is shown in place, and names the region of its result.

import { showTimes } from "./times.js";

const FIRST_POLL_MS = 500;
const MAX_POLL_MS = 30_000;
let pollTimer;
// A poll that began before a form was sent must not undo what that shows.
let submissions = 0;
let isSubmitting = false;

// Replaces only what differs, so that focus, typed text and a click in progress survive.
function patch(node, fresh) {
  if (node.matches?.("[data-live][tabindex]")) fresh.tabIndex = node.tabIndex;
  if (node.isEqualNode(fresh)) return false;
  const hasSameAttributes = node.cloneNode().isEqualNode(fresh.cloneNode());
  // Moving options would change the choice.
  if (hasSameAttributes && node.nodeName === "SELECT") return false;
  if (hasSameAttributes && node.childNodes.length === fresh.childNodes.length) {
    [...fresh.childNodes].forEach((child, index) => patch(node.childNodes[index], child));
  } else if (node.matches?.("[data-live]")) {
    // A screen reader announces a change only in a region that stays.
    node.replaceChildren(...fresh.childNodes);
  } else {
    node.replaceWith(fresh);
  }
  return true;
}

// Returns whether anything changed, or null if `html` is another page, such as an error's.
function show(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const regions = [...document.querySelectorAll("[data-live]")];
  if (!regions.every((region) => page.getElementById(region.id))) return null;
  showTimes(page);
  const focused = document.activeElement;
  const region = focused.closest("[data-live]");
  const changes = regions.map((region) => patch(region, page.getElementById(region.id)));
  if (!focused.isConnected) (successor(focused) ?? focusable(region))?.focus({ preventScroll: true });
  return changes.includes(true);
}

function successor(element) {
  const href = element.getAttribute("href");
  return href ? document.querySelector(`[data-live] [href="${CSS.escape(href)}"]`) : document.getElementById(element.id);
}

function focusable(element) {
  if (element) element.tabIndex = -1;
  return element;
}

function pollWhilePending(wait) {
  clearTimeout(pollTimer);
  const pending = document.querySelector("[data-pending]");
  if (!pending) return;
  const url = new URL(location.href);
  for (const [name, value] of new URLSearchParams(pending.dataset.pending)) {
    if (!url.searchParams.has(name)) url.searchParams.set(name, value);
  }
  pollTimer = setTimeout(() => poll(url, wait), wait);
}

async function poll(url, wait) {
  const before = submissions;
  const read = (response) => (response.status < 500 && response.status !== 429 ? response.text() : null);
  const html = document.hidden ? null : await fetch(url, { headers: { "X-Refresh": "1" } }).then(read).catch(() => null);
  if (submissions !== before) return;
  const hasChanged = html !== null && show(html);
  // The link has expired, or the subject is gone. The other page says so.
  if (hasChanged === null) location.reload();
  else pollWhilePending(hasChanged ? 2 * FIRST_POLL_MS : Math.min(wait * 1.25, MAX_POLL_MS));
}

async function submitInline(form) {
  submissions += 1;
  clearTimeout(pollTimer);
  const response = await fetch(form.action, { method: "POST", body: new URLSearchParams(new FormData(form)) });
  if (show(await response.text()) === null) {
    // After a redirect the form has had its effect. Otherwise it was refused, and the page says why.
    return response.redirected ? location.assign(response.url) : form.submit();
  }
  if (response.redirected) history.replaceState(null, "", response.url);
  const result = document.getElementById(form.dataset.inline);
  const invalid = document.querySelector("[aria-invalid=true]");
  if (invalid) invalid.focus();
  else if (document.activeElement === document.body) result.focus();
  else result.scrollIntoView({ block: "nearest" });
  pollWhilePending(FIRST_POLL_MS);
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.matches("[data-inline]")) return;
  event.preventDefault();
  if (isSubmitting) return;
  isSubmitting = true;
  // If the network fails, the browser's own submission shows that.
  await submitInline(form).catch(() => form.submit());
  isSubmitting = false;
});
document.addEventListener("visibilitychange", () => document.hidden || isSubmitting || pollWhilePending(FIRST_POLL_MS));
pollWhilePending(FIRST_POLL_MS);
