// Conveniences only: every page also works without this script.
const file = document.querySelector("input[type=file]");
if (file) {
  const zone = file.closest(".drop");
  const checkSize = () => {
    const most = Number(file.dataset.mostBytes);
    const tooLarge = file.files.length && file.files[0].size > most;
    file.setCustomValidity(tooLarge ? `The limit is ${most.toLocaleString("en")} bytes; compress or split the file.` : "");
  };
  const preview = () => {
    checkSize();
    if (file.files.length && !("waits" in file.dataset)) file.form.requestSubmit();
  };
  file.addEventListener("change", preview);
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
    preview();
  });
}

// A schedule is in the browser's time zone at first, and shows only the fields that apply.
for (const schedule of document.querySelectorAll(".schedule")) {
  const [repeat, time, cron, zone] = schedule.querySelectorAll("select, input");
  const update = () => {
    time.parentElement.hidden = ["cron", "never"].includes(repeat.value);
    cron.parentElement.hidden = repeat.value !== "cron";
    zone.parentElement.hidden = repeat.value === "never";
  };
  zone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
  repeat.addEventListener("change", update);
  update();
}

for (const menu of document.querySelectorAll("form[data-follows] select")) {
  menu.form.querySelector("button").hidden = true;
  menu.addEventListener("change", () => menu.form.requestSubmit());
}

// A second click on a slow form would do its work twice.
addEventListener("submit", (event) => {
  if (event.target.ariaBusy) event.preventDefault();
  else if (event.target.method === "post") event.target.ariaBusy = "true";
});
addEventListener("pageshow", () => document.querySelectorAll("form").forEach((form) => (form.ariaBusy = null)));

// A link to a folded section unfolds it.
const unfold = () => document.getElementById(location.hash.slice(1))?.closest("details")?.setAttribute("open", "");
addEventListener("hashchange", unfold);
unfold();

// A section that is slow to make is fetched once the page is there.
for (const link of document.querySelectorAll("a[data-loads]")) {
  const section = link.closest("section");
  const waiting = Object.assign(document.createElement("span"), { textContent: "Backtesting it." });
  link.replaceWith(waiting);
  fetch(link.href)
    .then((reply) => reply.text())
    .then((text) => {
      section.replaceChildren(...new DOMParser().parseFromString(text, "text/html").getElementById(section.id).childNodes);
      section.dispatchEvent(new Event("section-loaded", { bubbles: true }));
    })
    .catch(() => waiting.replaceWith(link));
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
