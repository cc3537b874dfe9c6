// Editors of lists and of objects whose keys the user names, as rows that can be added and removed.
import { button, element } from "./dom.js";
import { editor } from "./editors.js";
import { changed, ticks } from "./inputs.js";
import { resolved } from "./schema.js";

const MOST_TICKS = 300;

// `make` gives a row's editors from its start and its number.
function rows(starts, make, name, noun) {
  const all = new Set();
  let count = 0;

  function addRow(start) {
    const editors = make(start, ++count);
    const drop = button("✕", () => dropRow(row), "small");
    drop.ariaLabel = `${name}: remove ${noun} ${count}`;
    if (editors.length === 1 && editors[0].node.querySelector(".field")) drop.textContent = `Remove this ${noun}`;
    const row = {
      node: element(
        "div",
        { className: "row" },
        editors.map((each) => each.node),
        drop,
      ),
      editors,
    };
    all.add(row);
    add.before(row.node);
    return row.node;
  }

  function dropRow(row) {
    all.delete(row);
    row.node.remove();
    add.focus();
    changed(add);
  }

  const add = button(
    `Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`,
    () => addRow().querySelector("input, select").focus(),
    "small",
  );
  add.ariaLabel = `${name}: ${add.textContent.toLowerCase()}`;
  const node = element("div", { className: "list" }, add);
  starts.forEach(addRow);
  return { node, all };
}

function nounOf(schema, key) {
  if (["scenarios", "changes", "tariffs", "coefficients", "nests"].includes(key)) return key.slice(0, -1);
  if (key === "missing") return "word or code";
  return key === "baseline" ? "change" : schema["x-holds"] === "column" ? "column" : "entry";
}

export function list(schema, values, context, place) {
  const item = resolved(schema.items, context.definitions);
  const labels = item["x-holds"] === "label" && context.known?.("label", place.key);
  if (labels && labels.length <= MOST_TICKS)
    return ticks(
      place.name,
      values.filter((each) => each !== undefined),
      labels,
    );
  const noun = nounOf(item, place.key);
  const named = (number) => `${place.name.replace(/(cenario|change)s$/, "$1")} ${number}`;
  const make = (start, number) => [
    editor(item, start, context, { name: named(number), number, isRequired: true, isItem: true }),
  ];
  const { node, all } = rows(values, make, place.name, noun);

  function read() {
    const found = [];
    for (const row of all) {
      const value = row.editors[0].read();
      row.node.dataset.key = value === undefined ? "" : found.length;
      if (JSON.stringify(value) === "{}") context.complain(row.editors[0].node, `Fill in this ${noun}, or remove it.`);
      if (value !== undefined) found.push(value);
    }
    return found.length || place.isRequired ? found : undefined;
  }

  return { node, read };
}

export function tuple(schema, values, context, place) {
  const editors = schema.prefixItems.map((item, i) =>
    editor(item, values[i], context, { name: `${place.name}, part ${i + 1}` }),
  );
  return {
    node: element(
      "div",
      { className: "row" },
      editors.map((each) => each.node),
    ),
    read: () => editors.map((each) => each.read()),
  };
}

export function map(schema, value, context, place) {
  // A schema says nothing of keys that are labels.
  const keys = { type: "string", ...(schema.propertyNames ?? { "x-holds": "label" }) };
  const starts = place.isRequired && !Object.keys(value).length ? [undefined] : Object.entries(value);
  const make = ([key, start] = [], number) => [
    editor(keys, key, context, { name: `${place.name} ${number}: name`, key: `${place.key} name` }),
    editor(schema.additionalProperties, start, context, { name: `${place.name} ${number}`, isRequired: true }),
  ];
  const { node, all } = rows(starts, make, place.name, nounOf(keys, place.key));

  function read() {
    const found = new Map();
    for (const row of all) {
      const [name, content] = row.editors;
      const [key, entry] = [name.read(), content.read()];
      row.node.dataset.key = key ?? "";
      if (key === undefined && entry === undefined) continue;
      if (key === undefined) context.complain(name.node, "Name this, or remove it.");
      else if (found.has(key)) context.complain(name.node, `\`${key}\` is listed twice. Remove one.`);
      else if (entry === undefined) context.complain(content.node, `Give \`${key}\` a value, or remove it.`);
      found.set(key, entry);
    }
    return found.size ? Object.fromEntries(found) : undefined;
  }

  return { node, read };
}
