// Sorting and searching the table of parts.
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], numeric = heading.classList.contains("n"), was = heading.getAttribute("aria-sort");
  const sign = (was ? was === "descending" : !numeric) ? 1 : -1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map(row => [row.cells[heading.cellIndex].dataset.key ?? row.cells[heading.cellIndex].textContent, row]);
  keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * (numeric ? a - b : collator.compare(a, b)));
  body.replaceChildren(...keyed.map(([, row]) => row));
}

function partList() {
  const parts = byId("parts");
  parts.classList.add("unused");
  for (const use of ["scroll", "input", "focusin"]) parts.addEventListener(use, () => parts.classList.remove("unused"), true);
  for (const heading of parts.querySelectorAll("th button")) heading.addEventListener("click", () => sortBy(heading.parentNode));
  byId("search").addEventListener("input", ({ target }) => {
    const words = target.value.toLowerCase().split(/\s+/), rows = [...parts.querySelectorAll("tbody tr")];
    for (const row of rows) row.hidden = !words.every(word => row.textContent.toLowerCase().includes(word));
    byId("none").hidden = rows.some(row => !row.hidden);
  });
}
