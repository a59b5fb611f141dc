// A month of each crew's jobs. It prints a crew to a page, and becomes a list on a phone.
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const weekdayOf = day => ((day + 3) % 7 + 7) % 7;  // day 0 was a Thursday
const monthOf = day => 12 * dateOf(day).getUTCFullYear() + dateOf(day).getUTCMonth();
const firstOf = month => Date.UTC(Math.floor(month / 12), month % 12) / DAY;
const monthName = month => dateOf(firstOf(month)).toLocaleString("en", { month: "long", year: "numeric", timeZone: "UTC" });

function dayCell(day, load, jobs) {
  const entry = job => make("button", { class: `job ${job.past_limit ? "alarm" : job.overdue ? "overdue" : job.action}`, "data-job": job.job },
    make("b", {}, job.asset), ` ${job.action} ${placeOf(job)}`,
    make("span", { class: "soft" }, job.date < day ? " continued" : `\u00a0${figure(job.hours)}\u00a0h`),
    job.past_limit ? make("b", {}, " past its limit") : job.overdue && job.date === day ? make("i", {}, " overdue") : "");
  const hours = load?.hours ? `${figure(load.hours)}${load.available == null ? "" : ` of ${figure(load.available)}`} h` : "";
  return make("td", { class: `${load ? "" : "closed"} ${jobs.length ? "busy" : ""}`, "data-day": iso(day) },
    make("div", { class: "date" }, make("b", {}, make("span", { class: "narrow" }, `${WEEKDAYS[weekdayOf(day)]} `), `${dateOf(day).getUTCDate()}`),
      make("span", { class: load?.hours > (load?.available ?? Infinity) + 1e-3 ? "alert" : "soft" }, hours)),
    make("div", { class: "jobs" }, jobs.map(entry)));
}

function crewMonth(crew, month, allJobs, allDays) {
  const first = firstOf(month), last = firstOf(month + 1) - 1, jobs = allJobs.filter(job => job.crew === crew);
  const loads = new Map(allDays.filter(load => load.crew === crew).map(load => [load.date, load]));
  const on = day => jobs.filter(job => job.date === day || (job.date < day && day <= job.end_date && loads.has(day)));
  const worked = new Set([0, 1, 2, 3, 4, ...[...loads.keys(), ...jobs.map(job => job.date)].map(weekdayOf)]), weeks = [];
  for (let monday = first - weekdayOf(first); monday <= last; monday += 7) weeks.push(make("tr", {}, WEEKDAYS.map((_, i) => monday + i).map(day =>
    day < first || day > last ? make("td", { class: "outside" }) : dayCell(day, loads.get(day), on(day)))));
  const hours = [...loads.values()].reduce((sum, load) => sum + load.hours, 0);
  return make("div", { class: "month" },
    make("h3", {}, `${crew}: ${monthName(month)} `, make("span", { class: "soft" }, `${plural(jobs.length, "job")}, ${plural(Math.round(hours), "hour")}`,
      make("span", { class: "paper" }, ` · ${plant.name}, plan as of ${iso(plant.as_of)}`))),
    make("table", {}, make("thead", {}, make("tr", {}, WEEKDAYS.map((name, i) => make("th", { class: worked.has(i) ? "" : "idle" }, name)))), make("tbody", {}, weeks)));
}

function monthCalendar() {
  const crews = plant.loads.map(load => load.crew), months = byId("which-month"), chosen = byId("which-crew");
  if (!crews.length) return byId("month").replaceChildren(byId("month").firstElementChild, make("p", {}, "No job is planned."));
  for (let month = monthOf(plant.as_of); month <= monthOf(plant.as_of + plant.horizon); month++) months.add(new Option(monthName(month), month));
  chosen.append(new Option("Every crew"), ...crews.map(crew => new Option(crew)));
  chosen.selectedIndex = crews.length > 2 ? 1 : 0;
  const draw = () => {
    const month = Number(months.value), first = firstOf(month), next = firstOf(month + 1);
    // A job that began in an earlier month may go on in this one.
    const jobs = unpacked("jobs").matching({ date: day => day < next, end_date: day => day >= first });
    const days = unpacked("crew_days").matching({ date: day => day >= first && day < next });
    byId("months").replaceChildren(...(chosen.selectedIndex ? [crews[chosen.selectedIndex - 1]] : crews).map(crew => crewMonth(crew, month, jobs, days)));
    byId("earlier").disabled = months.selectedIndex === 0;
    byId("later").disabled = months.selectedIndex === months.length - 1;
  };
  for (const select of [months, chosen]) select.addEventListener("change", draw);
  for (const [id, step] of [["earlier", -1], ["later", 1]]) byId(id).addEventListener("click", () => { months.selectedIndex += step; draw(); });
  byId("print-month").addEventListener("click", () => { document.body.classList.add("month-only"); print(); });
  addEventListener("afterprint", () => document.body.classList.remove("month-only"));
  draw();
}
