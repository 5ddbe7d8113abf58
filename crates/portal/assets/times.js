// Shows times, and reads time fields, in the reader's zone or in UTC. The server knows only UTC.

const TIME_FORMATS = {
  full: { month: "short", day: "numeric", hour: "numeric", minute: "2-digit", second: "2-digit" },
  hour: { hour: "numeric", minute: "2-digit" },
  day: { weekday: "short" },
  span: { weekday: "short", hour: "numeric", minute: "2-digit" },
};
const STORAGE_KEY = "portal-times";
const toggle = document.getElementById("use-utc");
const fields = document.querySelectorAll("input[type=datetime-local]");
let isUtc = withStorage((storage) => storage.getItem(STORAGE_KEY)) === "utc";

// In a frame, a browser may refuse storage. The choice then lasts for one page.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export function showTimes(root) {
  for (const element of root.querySelectorAll("[datetime]")) {
    const time = new Date(element.getAttribute("datetime"));
    const kind = element.dataset.format ?? "full";
    const format = { ...TIME_FORMATS[kind] };
    if (kind === "full" && time.getFullYear() !== new Date().getFullYear()) format.year = "numeric";
    if (isUtc) Object.assign(format, { timeZone: "UTC", timeZoneName: kind === "full" ? "short" : undefined });
    element.textContent = time.toLocaleString(undefined, format) + (element.dataset.after ?? "");
    element.setAttribute("title", `${time.toISOString().slice(0, 19).replace("T", " ")} UTC`);
  }
}

function readAsUtc(field) {
  const time = new Date(isUtc ? `${field.value}Z` : field.value);
  return isNaN(time) ? "" : time.toISOString().slice(0, 16);
}

function writeFromUtc(field, utc) {
  const time = new Date(`${utc}Z`);
  const offset = isUtc ? 0 : time.getTimezoneOffset() * 60_000;
  field.value = isNaN(time) ? "" : new Date(time - offset).toISOString().slice(0, 16);
}

function showAll(fieldValues) {
  showTimes(document);
  fields.forEach((field, index) => writeFromUtc(field, fieldValues[index]));
  const zone = isUtc ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone;
  document.querySelectorAll("[data-zone]").forEach((label) => (label.textContent = `(${zone})`));
  toggle.ariaPressed = String(isUtc);
}

toggle.hidden = !document.querySelector("[datetime], [data-live], input[type=datetime-local]");
toggle.addEventListener("click", () => {
  const fieldValues = [...fields].map(readAsUtc);
  isUtc = !isUtc;
  withStorage((storage) => storage.setItem(STORAGE_KEY, isUtc ? "utc" : "local"));
  showAll(fieldValues);
});
for (const field of fields) {
  field.form.addEventListener("formdata", ({ formData }) => formData.set(field.name, readAsUtc(field)));
}
showAll([...fields].map((field) => field.defaultValue));
