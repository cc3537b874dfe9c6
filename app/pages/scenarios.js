// Building scenarios from a fitted model's own columns and alternatives.
import { allOf, get, post, unlessGone } from "./api.js";
import { button, heading, paragraph } from "./dom.js";
import { form } from "./form.js";
import { titleOf } from "./status.js";

const PROMINENT = {
  WelfareRequest: ["scenarios", "group_by", "population", "name"],
  ColumnChange: ["column", "alternatives"],
  Removal: ["remove"],
  NewAlternative: ["new_alternative", "like", "values"],
  TariffChange: ["tariff", "multiply_prices", "add_price", "revenue_neutral"],
};

// The request's schema with only the kinds of change that this model takes, a change of tariff first.
function schemaOf({ json_schema: schema, changes, alternatives, columns }) {
  const kinds = Object.keys(changes).filter((kind) => kind !== "column" || columns.length);
  kinds.sort((a, b) => (b === "tariff") - (a === "tariff"));
  const items = { oneOf: kinds.map((kind) => ({ $ref: `#/$defs/${changes[kind]}` })) };
  for (const list of [schema.$defs.Scenario.properties.changes, schema.properties.baseline])
    if (list) list.items = items;
  schema.$defs.ColumnChange.properties.alternatives.description = "Only these. With none chosen, all of them.";
  if (!alternatives.length) delete schema.$defs.ColumnChange.properties.alternatives;
  schema.properties.name.description = "Optional. A dashboard can follow the newest job of a name.";
  schema.$defs.Scenario.properties.changes.description = "Applied in order.";
  return schema;
}

// `request` is an earlier one, to start from.
export async function showScenarios({ id, show, signal }, request = {}) {
  const job = await unlessGone(get(`/v1/jobs/${id}`, signal));
  if (!job)
    throw new Error("The estimation has been deleted. Estimate the model again, and build the scenarios on that.");
  const [options, datasets] = await Promise.all([
    get(`/v1/jobs/${id}/scenario-options`, signal),
    allOf("datasets", signal),
  ]);
  const { data, tariffs } = job.request.model;
  const offered = { label: options.alternatives.length ? options.alternatives : undefined, column: options.columns };
  const fields = form(schemaOf(options), request, {
    prominent: PROMINENT,
    whole: ["scenarios"],
    tucked: ["seed", "target"],
    datasets,
    tariffs: typeof tariffs === "object" && Object.keys(tariffs).length <= 100 ? tariffs : undefined,
    known: (holds, key) =>
      key === "group_by" ? options.groups : key === "new_alternative" ? undefined : offered[holds],
    start: (key, place) => ({ name: place.number && `Scenario ${place.number}`, column: options.columns[0] })[key],
  });
  const value = (filled) =>
    post(`/v1/jobs/${id}/welfare`, filled).then((made) => (location.hash = `#/jobs/${made.id}`));
  fields.node.onchange = () => fields.summary.hidden || fields.report(fields.read().errors);
  show(
    heading("What would you change?", [`#/datasets/${data}`, `#/jobs/${id}/rerun`, `#/jobs/${id}`]),
    paragraph(
      "quiet",
      `${titleOf(
        job,
        null,
        datasets.find((each) => each.id === data),
      )}. Each scenario is compared with things as they stand.`,
    ),
    fields.node,
    fields.summary,
    paragraph(
      "actions",
      button("Value the scenarios", () => fields.submit(value), "primary"),
    ),
  );
}
