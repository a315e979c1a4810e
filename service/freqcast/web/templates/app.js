// Conveniences only: every page also works without this script.
const file = document.querySelector("input[type=file]");
if (file) {
  const zone = file.closest(".drop");
  const checkSize = () => {
    const most = Number(file.dataset.mostBytes);
    const tooLarge = file.files.length && file.files[0].size > most;
    file.setCustomValidity(tooLarge ? `The limit is ${most.toLocaleString("en")} bytes; compress or split the file.` : "");
  };
  file.addEventListener("change", checkSize);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  addEventListener("dragleave", () => zone.classList.remove("over"));
  addEventListener("drop", (event) => {
    zone.classList.remove("over");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    const first = new DataTransfer();
    first.items.add(event.dataTransfer.files[0]);
    file.files = first.files;
    checkSize();
    file.form.requestSubmit();
  });
}

for (const picker of document.querySelectorAll("[data-adds-to]")) {
  const list = document.getElementById(picker.dataset.addsTo);
  const field = picker.querySelector("input");
  const add = () => {
    if (field.value.trim()) list.value = `${list.value.trim()}\n${field.value.trim()}`.trim();
    field.value = "";
  };
  picker.hidden = false;
  picker.querySelector("button").addEventListener("click", add);
  field.form.addEventListener("submit", add);
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    add();
  });
}

async function watch(box) {
  for (;;) {
    try {
      const reply = await fetch(`${box.dataset.job}?wait=0.5`);
      if (reply.status >= 500) throw new Error(reply.statusText);
      const job = await reply.json();
      if (!["queued", "running"].includes(job.status)) return location.reload();
      box.querySelector("progress").value = job.progress;
      box.querySelector("[role=status]").textContent = job.status === "queued" ? "Waiting for a worker." : "Running.";
    } catch {
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
}
document.querySelectorAll("[data-job]").forEach(watch);
