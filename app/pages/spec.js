// The form of one job, made from its family's schema, and checked against the data as it is filled in.
import { get, openapi, pause, post } from "./api.js";
import { button, counted, element, findingLists, paragraph, verdictClass } from "./dom.js";
import { form } from "./form.js";

const TYPING_SECONDS = 0.35;

async function jobSchema(family) {
  const { Estimation, JobRequest } = (await openapi()).components.schemas;
  const { $defs, ...model } = family.json_schema;
  const method = { ...Estimation.properties.method, anyOf: undefined, enum: family.methods, default: null };
  const estimation = { ...Estimation, description: "", properties: { ...Estimation.properties, method } };
  const name = {
    ...JobRequest.properties.name,
    description: "Optional. A dashboard can follow the newest job of a name.",
  };
  const properties = { model: { ...model, title: "Model", description: "" }, name, estimation };
  return { type: "object", title: "Job", properties, required: ["model"], $defs };
}

// The columns of the datasets that a spec names, and those that it makes.
function columnsOf(model, datasets) {
  const used = Object.values(model).flatMap((value) => datasets.find((dataset) => dataset.id === value) ?? []);
  const made = [...Object.keys(model.wide?.columns ?? {}), ...Object.keys(model.derived ?? {})];
  return [...made, ...used.flatMap((dataset) => dataset.columns.map((column) => column.name))].filter(Boolean);
}

function describe(checked) {
  const counts = ["n_bills", "n_people", "n_tasks", "n_alternatives", "n_sites", "n_goods", "n_trips", "n_tariffs"]
    .filter((name) => name in checked && !(name === "n_people" && "n_bills" in checked))
    .map((name) => `${checked[name].toLocaleString("en")} ${name.slice(2)}`.replace(/^(1 .*)s$/, "$1"));
  return `${counts.join(", ")} and ${counted(checked.n_parameters, "parameter")}.`;
}

// `checks` are the guesses to confirm. Gives the nodes, and `read` for the job as it stands.
export async function specForm(job, checks, datasets) {
  const family = await get(`/v1/families/${job.model.family}`);
  const shownAtOnce = [
    ...Object.keys(family.example.model),
    ...checks.map((check) => check.pointer.split("/")[2]),
    "units",
  ];
  let model = job.model;
  const fields = form(await jobSchema(family), job, {
    prominent: {
      Job: ["model", "name"],
      Model: shownAtOnce.filter((name) => name !== "data"),
      Estimation: ["method", "seed"],
      Coefficient: ["distribution"],
    },
    more: { Job: "How to estimate it", Model: "More of the model" },
    tucked: ["data", "estimation"],
    whole: ["model", "estimation"],
    datasets,
    // New columns are named by the user.
    known: (holds, key) =>
      holds === "column" && !["derived name", "columns name"].includes(key) ? columnsOf(model, datasets) : undefined,
  });
  const verdict = element("div", { role: "status" });
  let [edits, checkedAt, isChecking] = [0, -1, false];

  async function checkOnce() {
    let { value, errors } = fields.read();
    const at = edits;
    const checked = errors.length
      ? null
      : await post("/v1/jobs/validate", value).catch((error) => void (errors = error.errors));
    if (at !== edits) return;
    checkedAt = at;
    fields.report(errors);
    verdict.className = checked ? verdictClass(checked.findings) : "";
    verdict.replaceChildren();
    if (checked)
      verdict.append(
        paragraph("", element("strong", {}, "Ready to run. "), describe(checked)),
        ...findingLists(checked.findings, fields.named),
      );
  }

  // One check at a time, since each loads the data.
  async function check() {
    edits++;
    model = fields.read().value.model;
    fields.refresh();
    if (isChecking) return;
    isChecking = true;
    verdict.className = "verdict";
    verdict.replaceChildren(paragraph("quiet", "Checking the model against the data…"));
    while (checkedAt !== edits) {
      await pause(TYPING_SECONDS);
      await checkOnce();
    }
    isChecking = false;
  }

  // A field that is left unchanged must not be checked again: the page would shift under a click on Run.
  let last;
  fields.node.oninput = fields.node.onchange = () => {
    const now = JSON.stringify(fields.read());
    if (now !== last) check();
    last = now;
  };
  fields.node.oninput();
  checks.forEach(fields.advise);
  const run = (request) => post("/v1/jobs", request).then((made) => (location.hash = `#/jobs/${made.id}`));
  const nodes = [
    fields.node,
    fields.summary,
    verdict,
    paragraph(
      "actions",
      button("Run", () => fields.submit(run), "primary"),
    ),
  ];
  return { nodes, read: () => fields.read().value };
}
