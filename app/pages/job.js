// One job: its progress while it runs, and then its report and what can be done next.
import { get, pause, post, remove, send, unlessGone } from "./api.js";
import { button, deleteButton, element, findingLists, heading, link, paragraph, prose, verdictClass } from "./dom.js";
import { sharing } from "./sharing.js";
import { badge, factsOf, isActive, progressText, titleOf } from "./status.js";

const FILES = [
  ["Results (CSV)", "results", "csv"],
  ["Draws (Parquet)", "draws", "parquet"],
  ["Draws (NetCDF)", "draws", "netcdf"],
];

// Waits through outages, since the job goes on meanwhile.
async function watched(job, update, signal) {
  while (isActive(job) && !signal.aborted) {
    update(job);
    try {
      job = await get(`/v1/jobs/${job.id}?wait=1`, signal);
    } catch (error) {
      if (!(error.status >= 500)) throw error;
      update({ ...job, error: error.message });
      await pause(2);
    }
  }
  return job;
}

function actions(job, title, reload) {
  const address = `/v1/jobs/${job.id}`;
  const found = [];
  const longer = (label) => button(label, () => post(`${address}/extend`).then(reload));
  const isSampled = Boolean(job.request.estimation?.chains);
  if (job.status === "succeeded") {
    if (job.links.welfare)
      found.push(link(`#/jobs/${job.id}/scenarios`, "Value a change", { className: "button primary" }));
    if (isSampled && job.converged === false) found.push(longer("Run longer"));
    found.push(
      link(job.links.report, "Download the report", { className: "button", download: `hicks-${job.id}.html` }),
    );
    found.push(link(job.links.workbook, "Download the workbook", { className: "button" }));
  } else if (isSampled) found.push(longer("Resume"));
  const files = job.status === "succeeded" ? FILES.filter(([, name]) => job.links[name]) : [];
  found.push(...files.map(([label, name, format]) => link(`${job.links[name]}?format=${format}`, label)));
  found.push(link(`#/jobs/${job.id}/rerun`, "Rerun with changes"));
  return paragraph(
    "actions",
    found,
    deleteButton(title, () => remove(address).then(() => (location.hash = "#/"))),
  );
}

// The findings at once, and the report when the workers have made it. The service has escaped its text.
async function fillReport(area, job, signal) {
  const address = `/v1/jobs/${job.id}`;
  const { findings } = await get(`${address}/${job.links.summary ? "summary" : "results"}?limit=1`, signal);
  const waiting = element(
    "div",
    {},
    paragraph("quiet", "Writing the report…"),
    element("progress", { ariaLabel: "Writing the report" }),
  );
  area.append(
    findings.length ? element("section", { className: verdictClass(findings) }, findingLists(findings)) : "",
    waiting,
  );
  try {
    const page = await (await send(`${address}/report`, { signal })).text();
    area.replaceChildren(...new DOMParser().parseFromString(page, "text/html").querySelector("main").childNodes);
  } catch (error) {
    waiting.replaceChildren(paragraph("verdict bad", prose(`The report could not be made. ${error.message}`)));
  }
}

export async function showJob(view) {
  const { id, show, signal } = view;
  let job = await get(`/v1/jobs/${id}`, signal);
  const parent = job.parent && (await unlessGone(get(`/v1/jobs/${job.parent}`, signal)));
  const data = (parent ?? job).request.model?.data;
  const title = titleOf(job, parent, data && (await get(`/v1/datasets/${data}`, signal)));
  const fitted = job.kind === "welfare" ? parent : job;
  const steps = [data && `#/datasets/${data}`, fitted && `#/jobs/${fitted.id}/rerun`];
  if (job.kind === "welfare") steps.push(parent && `#/jobs/${parent.id}`, parent && `#/jobs/${id}/rerun`);
  const top = () => [...heading(title, steps), paragraph("quiet", badge(job), " ", factsOf(job))];

  if (isActive(job)) {
    const [bar, text, head] = [element("progress", { max: 1, ariaLabel: "Progress" }), paragraph(""), top()];
    const cancel = button("Cancel", () => post(`/v1/jobs/${id}/cancel`));
    show(
      head,
      bar,
      text,
      paragraph(
        "quiet",
        "It goes on if you leave this page. A model's first run also compiles it, which can take a minute or two.",
      ),
      paragraph("actions", cancel),
    );
    const update = (now) => {
      [bar.value, text.textContent] = [now.progress, progressText(now)];
      head.at(-1).firstChild.replaceWith(badge(now));
    };
    job = await watched(job, update, signal);
  }
  if (signal.aborted) return;
  const report = element("div", { id: "report" });
  const ending = job.status !== "succeeded" && paragraph("verdict bad", prose(job.error ?? "It was cancelled."));
  show(
    top(),
    ending,
    actions(job, title, () => showJob(view)),
    sharing(job),
    report,
  );
  if (job.status === "succeeded") await fillReport(report, job, signal);
}
