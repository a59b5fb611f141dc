// A job's page, with the commands that tick it off, move it or skip it.
const jobWords = job => `${capital(job.action)} ${placeOf(job)}`;

pages.job = (body, id) => {
  const [job] = unpacked("jobs").where("job", id);
  if (!job) return body.append(soft("This job is not on the calendar."));
  const days = job.end_date > job.date ? `${iso(job.date)} to ${iso(job.end_date)}` : iso(job.date);
  const choice = (heading, day, verbs) => {
    const date = make("input", { type: "date", value: iso(day), "aria-label": heading });
    const box = commandBox(verbs.map(verb => [`Copy ${verb}`, () => decideCommand(verb, { job: id, date: date.value })]));
    date.addEventListener("input", box.refresh);
    return [make("h3", {}, `${heading} `, date), box];
  };
  body.firstChild.replaceChildren(`${jobWords(job)} on ${job.asset} `, make("small", {}, id));
  body.append(
    make("p", {}, `Planned for ${days}: ${plural(job.hours, "hour")} of ${job.crew}. Its best day is ${iso(job.due)}. ${job.note && `${capital(job.note)}.`}`),
    job.limit == null ? "" : make("p", { class: "alert" }, `Its safety or legal limit is ${iso(job.limit)}.`),
    make("p", {}, link("asset", job.asset), " · ", link("part", job.part)),
    ...choice("Done, and not yet booked, on", Math.min(job.end_date, plant.as_of), ["done"]),
    ...choice("Defer it until, or pin it to", Math.max(job.date, plant.as_of) + 7, ["defer", "pin"]),
    make("h3", {}, "Leave this one out"), commandBox([["Copy skip", () => decideCommand("skip", { job: id })]]),
    soft(whereToRun));
};
