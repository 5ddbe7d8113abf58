// Small aids on forms and buttons. Every page also works without its scripts.

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: now copy it";
  }
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", () => copy(button));
}
document.addEventListener("change", ({ target }) => {
  if (target.matches("select[data-examples]")) {
    target.form.elements.payload.value = target.selectedOptions[0].dataset.example;
  }
});
document.querySelector("[aria-invalid=true]")?.focus();
