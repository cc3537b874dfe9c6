// Reads JSON schemas, and has the words for their fields.
import { spaced } from "./dom.js";

// Only where a name alone would puzzle. Any other field or definition goes by its own name.
const WORDS = {
  set: "Set it to",
  add: "Add",
  multiply: "Multiply by",
  at_least: "Raise it to at least",
  at_most: "Cap it at",
  expression: "Compute it as",
  remove: "No longer on offer",
  multiply_prices: "Multiply prices by",
  add_price: "Add to every price",
  ColumnChange: "Change a column",
  Removal: "Close or withdraw something",
  NewAlternative: "Add an alternative",
  SiteTrips: "A counted change in trips to a site",
  site_trips: "Share of its trips that each site keeps, such as 0.6",
  TariffChange: "Change the tariff",
};
const TYPES = { integer: "A number", number: "A number", string: "Text", array: "A list", object: "In detail" };
const HOLDS = { column: "A column", dataset: "An uploaded table", expression: "An expression", label: "A label" };

export function labelOf(name) {
  return Object.hasOwn(WORDS, name) ? WORDS[name] : spaced(name).replace(/^./, (first) => first.toUpperCase());
}

// The schema itself, in place of a reference or of a union with nothing but null.
export function resolved(schema, definitions) {
  const { $ref, anyOf, oneOf, ...own } = schema;
  if ($ref) {
    const name = $ref.split("/").pop();
    return resolved({ ...definitions[name], ...own, definition: name }, definitions);
  }
  if (own["x-holds"] || !(anyOf ?? oneOf)) return own;
  const each = (anyOf ?? oneOf).map((branch) => resolved(branch, definitions));
  const branches = each.flatMap((branch) => branch.branches ?? [branch]).filter((branch) => branch.type !== "null");
  return branches.length === 1 ? { ...branches[0], ...own } : { ...own, branches };
}

// The few values that a schema allows, or nothing if it allows many.
export function valuesOf(schema) {
  if (schema.type === "boolean") return [true, false];
  return schema.enum ?? ("const" in schema ? [schema.const] : undefined);
}

export const valueText = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : spaced(String(value)));

export function branchText(schema, siblings) {
  if (Object.hasOwn(WORDS, schema.definition ?? "")) return WORDS[schema.definition];
  if (schema.properties && siblings.filter((each) => each.properties).length > 1) {
    return labelOf(schema.required?.[0] ?? Object.keys(schema.properties)[0]);
  }
  return (
    HOLDS[schema["x-holds"]] ?? (schema.type === "object" && !schema.properties ? "Listed here" : TYPES[schema.type])
  );
}

// How well a value fits a branch of a union. Zero is not at all.
export function fit(schema, value) {
  if (Array.isArray(value)) return +(schema.type === "array");
  if (typeof value === "object")
    return schema.type === "object" ? 1 + Object.keys(value).filter((key) => schema.properties?.[key]).length : 0;
  if (schema["x-holds"] === "label") return 1;
  return +(typeof value === "number" ? ["number", "integer"].includes(schema.type) : schema.type === typeof value);
}

export function isDefault(schema, value) {
  if (value === undefined || value === null) return true;
  if (typeof value === "object") return Object.keys(value).length === 0;
  return value === schema.default;
}
