// Picking the question, for a new dataset or for a job to run again, and then editing its spec.
import { allOf, get, post } from "./api.js";
import { bullets, element, folded, heading, notify, paragraph, prose } from "./dom.js";
import { showScenarios } from "./scenarios.js";
import { isDefault } from "./schema.js";
import { specForm } from "./spec.js";
import { titleOf } from "./status.js";

// Each option has a `question`, a `note`, and `draft(current)`, which gives { job, reasons, checks }.
function picker(first, others, datasets) {
  const area = element("div");
  let [current, picked] = [null, null];

  async function pick(option) {
    picked = option;
    area.replaceChildren(paragraph("quiet", "Drafting the model…"));
    const { job, reasons, checks } = await option.draft(current?.read());
    const made = await specForm(job, checks, datasets);
    if (picked !== option) return;
    current = made;
    const why =
      reasons.length > 0 &&
      element(
        "section",
        { className: "verdict" },
        paragraph("", element("strong", {}, "Why this draft")),
        bullets(reasons),
      );
    area.replaceChildren(...[why, ...made.nodes].filter(Boolean));
  }

  function radio(option) {
    const onchange = () => pick(option).catch((error) => notify(error.message));
    const input = element("input", { type: "radio", name: "question", checked: option === first[0], onchange });
    return element(
      "label",
      { className: "choice" },
      input,
      element("span", {}, option.question, element("small", {}, option.note)),
    );
  }

  const rest = Object.assign(folded("Other questions", others.map(radio)), { open: !first.length });
  const node = element("fieldset", { ariaLabel: "The question" }, first.map(radio), others.length > 0 && rest);
  return { nodes: [node, area], start: () => first.length && pick(first[0]) };
}

const drafted = (row) => ({ job: { model: row.model }, reasons: row.reasons, checks: row.to_check });

export async function showModel({ id, show, signal }) {
  const suggest = (body) => post(`/v1/datasets/${id}/suggest`, body);
  const [suggested, families, datasets] = await Promise.all([
    suggest(),
    get("/v1/families", signal),
    allOf("datasets", signal),
  ]);
  const first = suggested.rows.map((row, i) => ({
    question: row.question,
    note: `${i ? "" : "Suggested: "}${row.title} (${row.family})`,
    draft: () => drafted(row),
  }));
  const others = families.rows
    .filter(({ family }) => !suggested.rows.some((row) => row.family === family))
    .map(({ family, question }) => ({
      question,
      note: family,
      draft: async () => drafted((await suggest({ family })).rows[0]),
    }));
  const { nodes, start } = picker(first, others, datasets);
  show(
    heading("What do you want to know?", [`#/datasets/${id}`]),
    paragraph("quiet", `From ${datasets.find((dataset) => dataset.id === id)?.name ?? "your data"}.`),
    suggested.findings.map((finding) => paragraph("verdict wary", prose(finding.message))),
    nodes,
  );
  await start();
}

// The same job in another family, without the fields that this family lacks.
async function translated(job, family, from) {
  const fieldsOf = async (name) => (await get(`/v1/families/${name}`)).json_schema.properties;
  const [properties, old] = await Promise.all([family, from].map(fieldsOf));
  const set = Object.entries(job.model).filter(([key, value]) => !isDefault(old[key], value));
  const lost = set.map(([key]) => key).filter((key) => !(key in properties));
  const model = { ...Object.fromEntries(set.filter(([key]) => key in properties)), family };
  const reasons = lost.length
    ? [`\`${family}\` has no ${lost.map((key) => `\`${key}\``).join(", ")}, so the draft goes without.`]
    : [];
  return { job: { name: job.name, model, estimation: { seed: job.estimation?.seed } }, reasons, checks: [] };
}

export async function showRerun({ id, show, signal }) {
  const job = await get(`/v1/jobs/${id}`, signal);
  if (job.kind === "welfare") return showScenarios({ id: job.parent, show, signal }, job.request);
  const [families, datasets] = await Promise.all([get("/v1/families", signal), allOf("datasets", signal)]);
  const option = ({ family, question }) => ({
    question,
    note: family,
    draft: (current = job.request) =>
      family === job.family
        ? { job: job.request, reasons: [], checks: [] }
        : translated(current, family, current.model.family),
  });
  const own = families.rows.filter((row) => row.family === job.family);
  const { nodes, start } = picker(
    own.map(option),
    families.rows.filter((row) => !own.includes(row)).map(option),
    datasets,
  );
  const dataset = datasets.find((each) => each.id === job.request.model.data);
  show(
    heading("Rerun with changes", [`#/datasets/${job.request.model.data}`]),
    paragraph("quiet", `${titleOf(job, null, dataset)}. This makes a new job, and leaves the old one as it is.`),
    nodes,
  );
  await start();
}
