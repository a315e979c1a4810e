// Turns each field for a series into a search over names, descriptions and ids. It still takes any expression.
let pickers = 0;

function makePicker(picker) {
  const field = picker.querySelector("input");
  const list = Object.assign(document.createElement("ul"), { id: `options-${++pickers}`, role: "listbox", hidden: true });
  let [active, asked] = [-1, 0];
  picker.querySelector("ul")?.remove();
  picker.append(list);
  field.removeAttribute("list");
  Object.assign(field, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false" });
  field.setAttribute("aria-controls", list.id);

  const highlight = (index) => {
    active = index;
    [...list.children].forEach((option, place) => (option.ariaSelected = String(place === index)));
    list.children[index]?.scrollIntoView({ block: "nearest" });
    if (index < 0) field.removeAttribute("aria-activedescendant");
    else field.setAttribute("aria-activedescendant", list.children[index].id);
  };
  const open = (isOpen) => {
    [list.hidden, field.ariaExpanded] = [!isOpen, String(isOpen)];
    highlight(-1);
  };
  const close = () => {
    asked++;
    open(false);
  };
  const choose = (option) => {
    field.value = option.dataset.name;
    close();
  };
  const optionFor = (series, place) => {
    const option = Object.assign(document.createElement("li"), { id: `${list.id}-${place}`, role: "option" });
    const facts = [series.description && series.name, series.frequency, series.end && `to ${series.end}`];
    option.dataset.name = series.name;
    option.append(series.description || series.name, Object.assign(document.createElement("small"), { textContent: facts.filter(Boolean).join(", ") }));
    return option;
  };
  const search = async () => {
    const [mine, text] = [++asked, field.value.trim().slice(0, 200)];
    const query = new URLSearchParams({ limit: 12, ...(text ? { search: text } : {}) });
    const found = await fetch(`/v1/series?${query}`).then((reply) => reply.json()).catch(() => ({}));
    if (mine !== asked) return;
    list.replaceChildren(...(found.items ?? []).map(optionFor));
    open(list.children.length > 0);
  };

  field.addEventListener("input", search);
  field.addEventListener("click", search);
  field.addEventListener("blur", close);
  list.addEventListener("mousedown", (event) => event.preventDefault());
  list.addEventListener("click", (event) => event.target.closest("li") && choose(event.target.closest("li")));
  field.addEventListener("keydown", (event) => {
    const count = list.hidden ? 0 : list.children.length;
    const isWord = count && /^[\w .-]+$/.test(field.value) && ![...list.children].some((own) => own.dataset.name === field.value.toLowerCase());
    if (event.key === "Escape") close();
    else if (event.key === "ArrowDown") count ? highlight((active + 1) % count) : search();
    else if (event.key === "ArrowUp" && count) highlight((Math.max(active, 0) + count - 1) % count);
    else if (event.key === "Enter" && count && (active >= 0 || isWord)) choose(list.children[Math.max(active, 0)]);
    else return;
    event.preventDefault();
  });
}
document.querySelectorAll(".picker").forEach(makePicker);

// Without the script, the form has spare rows instead.
for (const button of document.querySelectorAll("[data-adds-row]")) {
  const rows = button.parentElement.querySelectorAll(".predictor");
  const blank = rows[rows.length - 1].cloneNode(true);
  button.parentElement.querySelectorAll(".predictor.extra").forEach((row) => row.remove());
  button.hidden = false;
  button.addEventListener("click", () => {
    const row = blank.cloneNode(true);
    button.before(row);
    makePicker(row.querySelector(".picker"));
    row.querySelector("input").focus();
  });
}
