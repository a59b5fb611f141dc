// What is drawn when the report opens. The pages of parts, assets and jobs wait until they are asked for.
partList();
assetList();
monthCalendar();
for (const place of document.querySelectorAll("[data-answer]")) place.append(answerBox(place.dataset.answer));
for (const place of document.querySelectorAll(".where")) place.append(whereToRun);

for (const load of plant.loads) barChart(byId("loads"), load.crew, load.x, "hours a week", [["hours booked", BLUE, load.hours]], load.limit);
const [planned, unplanned, downtime] = plant.budget.y;
if (plant.budget.y.flat().some(Boolean)) barChart(byId("budget"), "Expected cost by month", plant.budget.x, "cost",
  [["planned work", BLUE, planned], ["failures", ORANGE, unplanned], ["downtime", GREY, downtime]]);

document.addEventListener("click", ({ target }) => {
  const opener = target.closest("[data-part], [data-asset], [data-job]");
  if (opener) openPage(...Object.entries(opener.dataset)[0]);
});
byId("back").addEventListener("click", () => history.back());
dialog.addEventListener("close", () => { if (!dialog.open && location.hash.includes("=")) history.replaceState(null, "", "#plan"); });
addEventListener("popstate", followAddress);
followAddress();
