// Progressive enhancement: every page and form also works without this script.

const TIME_FORMATS = {
  full: { month: "short", day: "numeric", hour: "numeric", minute: "2-digit", second: "2-digit" },
  hour: { hour: "numeric", minute: "2-digit" },
  day: { weekday: "short" },
  span: { weekday: "short", hour: "numeric", minute: "2-digit" },
};
const FIRST_REFRESH_MS = 500;
const MAX_REFRESH_MS = 30_000;

function showLocalTimes(root) {
  for (const element of root.querySelectorAll("[datetime]")) {
    const time = new Date(element.getAttribute("datetime"));
    const format = TIME_FORMATS[element.dataset.format ?? "full"];
    const local = time.toLocaleString(undefined, format);
    element.textContent = local + (element.dataset.after ?? "");
    element.setAttribute("title", time.toString());
  }
}

// A datetime-local field has no zone, so the form also sends the offset in force at that time.
function useLocalZone(input) {
  const offset = input.form.elements.minutes_behind_utc;
  if (offset.value === "" && input.value !== "") {
    const time = new Date(`${input.value}Z`);
    input.value = new Date(time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  }
  document.getElementById("zone").textContent = Intl.DateTimeFormat().resolvedOptions().timeZone;
  input.form.addEventListener("submit", () => {
    offset.value = new Date(input.value).getTimezoneOffset();
  });
}

function enableCopyButton(button) {
  const source = document.getElementById(button.dataset.copy);
  button.hidden = false;
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(source);
    try {
      await navigator.clipboard.writeText(source.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: now copy it";
    }
  });
}

function fillExampleOnChange(select) {
  select.addEventListener("change", () => {
    select.form.elements.payload.value = select.selectedOptions[0].dataset.example;
  });
}

// Fetches the page again, with backoff, and replaces the region when it has changed.
async function pollForUpdates(region, shown) {
  for (let wait = FIRST_REFRESH_MS; ; wait = Math.min(wait * 1.25, MAX_REFRESH_MS)) {
    await new Promise((resolve) => setTimeout(resolve, wait));
    if (document.hidden) continue;
    const response = await fetch(location.href, { headers: { "X-Refresh": "1" } }).catch(() => null);
    if (!response || response.status >= 500) continue;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.getElementById(region.id);
    if (!fresh) return;
    if (fresh.innerHTML === shown) continue;
    shown = fresh.innerHTML;
    const focused = document.activeElement.id;
    region.replaceChildren(...fresh.childNodes);
    showLocalTimes(region);
    document.getElementById(focused)?.focus();
  }
}

document.querySelectorAll("[data-live]").forEach((region) => pollForUpdates(region, region.innerHTML));
document.querySelectorAll("input[type=datetime-local]").forEach(useLocalZone);
document.querySelectorAll("[data-copy]").forEach(enableCopyButton);
document.querySelectorAll("select[data-examples]").forEach(fillExampleOnChange);
document.querySelector("[aria-invalid=true]")?.focus();
showLocalTimes(document);
