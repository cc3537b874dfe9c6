// An editor for any schema. Each is { node, read }. The part for one key of the value has that key as its
// `data-key`, which is how a JSON pointer finds its field.
import { list, map, tuple } from "./collections.js";
import { element, folded, prose } from "./dom.js";
import { checkbox, datasetInput, nameInput, numberInput, oneOf, selectOf, textInput } from "./inputs.js";
import { branchText, fit, isDefault, labelOf, resolved, valuesOf, valueText } from "./schema.js";
import { tariffEditor } from "./tariff.js";

const FEW_FIELDS = 4;
const LONG_VALUE = 120;
let fieldCount = 0;

// `place` has the `name` to read out, the `key` of the field, and whether it `isRequired`.
export function editor(given, value, context, place) {
  const schema = resolved(given, context.definitions);
  const { name, isRequired } = place;
  value ??= schema.default ?? undefined;
  const [holds, values] = [schema["x-holds"], valuesOf(schema)];
  const known = holds && context.known?.(holds, place.key);
  if (schema.definition === "Tariff") return tariffEditor(name, value, context, isRequired);
  if (holds === "dataset") return datasetInput(name, value, context.datasets);
  if (known) return nameInput(name, value, () => context.known(holds, place.key));
  if (holds) return textInput(name, value, holds === "expression" ? holds : "");
  if (schema.branches) return union(schema, value, context, place);
  if (schema.type === "boolean" && typeof schema.default === "boolean") return checkbox(name, value);
  if (values) return oneOf(name, values, value, !isRequired && (schema.default ?? null) === null);
  if (schema.properties) return record(schema, value ?? {}, context, place);
  if (schema.type === "object") return map(schema, value ?? {}, context, place);
  if (schema.prefixItems) return tuple(schema, value ?? [], context, place);
  if (schema.type === "array") return list(schema, value ?? (isRequired ? [undefined] : []), context, place);
  return schema.type === "string" ? textInput(name, value) : numberInput(name, value, context);
}

function union(schema, value, context, place) {
  const values = schema.branches.flatMap((branch) => valuesOf(branch) ?? []);
  const forms = schema.branches.filter((branch) => !valuesOf(branch));
  if (
    !values.length &&
    forms.every((form) => ["string", "number", "integer"].includes(form.type) && !form["x-holds"])
  ) {
    return numberInput(place.name, value, context, true);
  }
  const options = [
    ...(place.isRequired || (schema.default ?? null) !== null ? [] : [{ text: "(not set)" }]),
    ...values.map((each) => ({ text: valueText(each), value: each })),
    ...forms.map((form) => ({ text: branchText(form, forms), form })),
  ];
  const scores = options.map((option) =>
    value === undefined ? 0 : option.form ? fit(option.form, value) : 1000 * (option.value === value),
  );
  const select = selectOf(
    forms.length ? `${place.name}: kind` : place.name,
    options.map((option) => option.text),
    scores.indexOf(Math.max(...scores)),
  );
  const node = element("div", { className: "union" }, select);
  let inner;

  function open(start) {
    const { form } = options[select.selectedIndex];
    inner = form && editor(form, start, context, { ...place, isRequired: true });
    while (select.nextSibling) select.nextSibling.remove();
    const isLong = form?.properties && !place.isItem && JSON.stringify(start ?? "").length > LONG_VALUE;
    if (inner) node.append(isLong ? folded("Show the details", inner.node) : inner.node);
  }

  function read() {
    const found = inner ? inner.read() : options[select.selectedIndex].value;
    if (inner && found === undefined) context.complain(inner.node, "Fill this in, or choose otherwise above.");
    return found;
  }

  select.onchange = () => open();
  open(value);
  return { node, read };
}

function field(key, about, description, inner) {
  const id = `field-${++fieldCount}`;
  const control = inner.node.matches("input, select") ? inner.node : inner.node.querySelector(":scope > select");
  const label =
    typeof about !== "string" ? about : control ? element("label", { htmlFor: id }, about) : element("span", {}, about);
  const help = description && element("small", { id: `${id}-help` }, prose(description.replaceAll("\n", " ")));
  if (control) control.id = id;
  if (control && help) control.setAttribute("aria-describedby", help.id);
  const parts = [
    element("div", { className: "about" }, label, help),
    element("div", { className: "control" }, inner.node),
  ];
  return element("div", { className: "field", "data-key": key }, parts);
}

// Fields of which exactly one is to be set: a choice of the field, and its value.
function exclusive(schema, value, context, place) {
  const keys = schema["x-one-of"];
  const start = keys.find((key) => (value[key] ?? null) !== null) ?? "add";
  const select = selectOf(`${place.name}: how`, keys.map(labelOf), keys.indexOf(start));
  const make = (key, given) => editor(schema.properties[key], given, context, { name: `${place.name}: value`, key });
  let inner = make(start, value[start]);
  const node = field(start, element("span", {}, "Change"), "", {
    node: element("div", { className: "row" }, select, inner.node),
  });
  select.onchange = () => {
    const [old, key] = [inner.node, keys[select.selectedIndex]];
    old.replaceWith((inner = make(key, old.value)).node);
    node.dataset.key = key;
  };

  function read() {
    const found = inner.read();
    if (found === undefined) context.complain(inner.node, "Give the value.");
    return [node.dataset.key, found];
  }

  return { node, read };
}

function record(schema, value, context, place) {
  const [required, alternatives] = [schema.required ?? [], schema["x-one-of"] ?? []];
  const keys = Object.keys(schema.properties).filter((key) => !alternatives.includes(key));
  const title = schema.definition ?? schema.title;
  const prominent = (context.prominent[title] ?? (keys.length > FEW_FIELDS ? [] : keys)).filter((key) =>
    keys.includes(key),
  );
  const parts = [...new Set([...prominent, ...keys])].map((key) => {
    const own = resolved(schema.properties[key], context.definitions);
    const isRequired = required.includes(key);
    if (isRequired && "const" in own) return { read: () => [key, own.const] };
    const name =
      place.name && !context.whole.includes(place.key) ? `${place.name}: ${labelOf(key).toLowerCase()}` : labelOf(key);
    const start = value[key] ?? context.start?.(key, place);
    const inner = editor(own, start, context, { name, key, isRequired });
    const node = field(key, labelOf(key), own.description, inner);
    if (context.whole.includes(key)) node.classList.add("whole");
    const isUnused = context.tucked.includes(key) || (!isRequired && isDefault(own, value[key]));

    function read() {
      const found = inner.read();
      return [key, found === own.default ? undefined : found];
    }

    return { node, read, isFolded: isUnused && !prominent.includes(key) };
  });
  if (alternatives.length) parts.splice(1, 0, exclusive(schema, value, context, place));
  const nodes = (isFolded) =>
    parts.filter((part) => part.node && Boolean(part.isFolded) === isFolded).map((part) => part.node);
  const more = nodes(true).length > 0 && folded(context.more?.[title] ?? "More options", nodes(true));

  function read() {
    const entries = parts.map((part) => part.read()).filter(([, found]) => found !== undefined);
    return entries.length || place.isRequired ? Object.fromEntries(entries) : undefined;
  }

  return { node: element("div", { className: "fields" }, nodes(false), more), read };
}
