// Editors of single values. Each is { node, read }, and `read` gives undefined for an empty one.
import { upload } from "./api.js";
import { element, notify } from "./dom.js";
import { valueText } from "./schema.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const OTHER = "other";

export const changed = (node) => node.dispatchEvent(new Event("change", { bubbles: true }));

// Options go by their place, so that any text may be a value.
export function selectOf(name, texts, chosen = 0) {
  const node = element(
    "select",
    { ariaLabel: name },
    texts.map((text, i) => element("option", { value: i }, text)),
  );
  node.selectedIndex = Math.max(chosen, 0);
  return node;
}

export function textInput(name, value, className = "") {
  const node = element("input", {
    type: "text",
    ariaLabel: name,
    value: value ?? "",
    className,
    spellcheck: false,
    autocapitalize: "off",
  });
  return { node, read: () => node.value.trim() || undefined };
}

// A browser's own number field would pass "1,5" on as blank, or as 15.
export function numberInput(name, value, context, mayBeText = false) {
  const { node, read } = textInput(name, value);

  function number() {
    const text = read();
    if (text === undefined || (NUMBER.test(text) && Number.isFinite(+text))) return text && +text;
    if (!mayBeText)
      context.complain(node, `"${text}" is not a number. Write it as in 1250.5, with no commas or units.`);
    return text;
  }

  return { node, read: number };
}

export function checkbox(name, value) {
  const node = element("input", { type: "checkbox", ariaLabel: name, checked: Boolean(value) });
  return { node, read: () => node.checked };
}

export function oneOf(name, values, value, mayBeEmpty) {
  const all = mayBeEmpty ? [undefined, ...values] : values;
  const node = selectOf(
    name,
    all.map((each) => (each === undefined ? "(the default)" : valueText(each))),
    all.indexOf(value),
  );
  return { node, read: () => all[node.selectedIndex] };
}

// One of the names that `known` gives, which may change while the form is filled in; or any other.
export function nameInput(name, value, known) {
  const select = element("select", { ariaLabel: name });
  const typed = textInput(`${name}, typed`, "");
  let names = [];
  const chosen = () => (select.value === OTHER ? typed.read() : names[select.value || -1]);

  function offer(current) {
    const fresh = [...new Set([...known(), ...(current === undefined ? [] : [String(current)])])];
    if (select.length && (select.value === OTHER || JSON.stringify(fresh) === JSON.stringify(names))) return;
    names = fresh;
    const options = names.map((text, i) =>
      element("option", { value: i, selected: text === String(current) && current !== undefined }, text),
    );
    select.replaceChildren(
      element("option", { value: "" }, "(none)"),
      ...options,
      element("option", { value: OTHER }, "Another name…"),
    );
  }

  offer(value ?? undefined);
  typed.node.hidden = true;
  select.onchange = () => (typed.node.hidden = select.value !== OTHER);
  const node = element("div", { className: "named", refresh: () => offer(chosen()) }, select, typed.node);
  return { node, read: chosen };
}

export function ticks(name, values, known) {
  const labels = [...new Set([...known, ...values.map(String)])];
  const boxes = labels.map((label) =>
    element("input", { type: "checkbox", checked: values.map(String).includes(label) }),
  );
  const node = element(
    "div",
    { className: "ticks", role: "group", ariaLabel: name },
    labels.map((label, i) => element("label", {}, boxes[i], label)),
  );

  function read() {
    const ticked = labels.filter((_, i) => boxes[i].checked);
    return ticked.length ? ticked : undefined;
  }

  return { node, read };
}

// One of the project's datasets, or a file to upload here and now.
export function datasetInput(name, value, datasets) {
  const option = (each) =>
    element("option", { value: each.id }, `${each.name ?? "Unnamed data"} (${each.n_rows} rows, ${each.id.slice(-4)})`);
  const select = element(
    "select",
    { ariaLabel: name },
    element("option", { value: "" }, "(none)"),
    datasets.map(option),
  );
  const file = element("input", { type: "file", ariaLabel: `Upload a file for ${name}` });
  select.value = value ?? "";
  const notes = element("small");
  file.onchange = async () => {
    try {
      const dataset = await upload(file.files[0]);
      datasets.unshift(dataset);
      select.append(option(dataset));
      select.value = dataset.id;
      notes.textContent = dataset.notes.join(" ");
      changed(select);
    } catch (error) {
      notify(`${error.message} To set such an option, drop the file on the start page.`);
    }
  };
  return { node: element("div", { className: "named" }, select, file, notes), read: () => select.value || undefined };
}
