// A form for a JSON schema, which shows each error beside the field that it is about.
import { bullets, button, element, paragraph, prose } from "./dom.js";
import { editor } from "./editors.js";

let messageCount = 0;

const childrenOf = (node) =>
  [...node.querySelectorAll("[data-key]")].filter((each) => each.parentElement.closest("[data-key]") === node);
const childOf = (node, key) => childrenOf(node).find((each) => each.dataset.key === key);

function unfold(node) {
  for (let outer = node.closest("details"); outer; outer = outer.parentElement.closest("details")) outer.open = true;
}

function focusOn(node) {
  unfold(node);
  node.scrollIntoView({ block: "center" });
  (node.matches("input, select") ? node : node.querySelector("input, select, button"))?.focus({ preventScroll: true });
}

// The field that a pointer names, or the nearest around it. An error in a whole object often names a field.
function fieldOf(root, { pointer, detail }) {
  let node = root;
  for (const part of pointer.split("/").slice(1)) {
    const inner = childOf(node, part.replaceAll("~1", "/").replaceAll("~0", "~"));
    if (!inner) break;
    node = inner;
  }
  const named = [...detail.matchAll(/`([^`]*)`/g)].map(([, name]) => childOf(node, name)).find(Boolean);
  return named?.matches(".field") ? named : node === root || node.matches(".whole") ? null : node;
}

function attach(place, className, parts) {
  const message = element("p", { className: `message ${className}`, id: `message-${++messageCount}` }, parts);
  const holder = place.closest(".blocks, .row, .field");
  (holder.querySelector(":scope > .control") ?? holder).append(message);
  unfold(message);
  return message;
}

// The options are: `prominent`, the fields to show at once, by the name of their definition; `tucked`, those to
// fold away even if they are set; `whole`, those that take the form's whole width; `more`, what to call a
// definition's folded fields; `known(holds, key)`, the columns or labels to offer; `start(key, place)`, the
// value of a new field; and the `datasets` and `tariffs` to choose from.
export function form(schema, value, options = {}) {
  let complaints = [];
  const complain = (place, detail) => complaints.push({ place, detail });
  const context = {
    definitions: schema.$defs ?? {},
    prominent: {},
    tucked: [],
    whole: [],
    datasets: [],
    complain,
    ...options,
  };
  const root = editor(schema, value, context, { name: "", isRequired: true });
  const node = element("div", { className: "form", "data-key": "" }, root.node);
  const summary = element("div", { className: "verdict bad", role: "alert", hidden: true });

  // Makes a field's name in a message lead to that field.
  function named(name) {
    const place = [node, ...node.querySelectorAll(".whole")].map((each) => childOf(each, name)).find(Boolean);
    return place ? button(element("code", {}, name), () => focusOn(place), "link") : null;
  }

  // Shows these errors in place of the earlier ones, and returns the first field that has one.
  function report(errors) {
    node.querySelectorAll(".message.error").forEach((message) => message.remove());
    node
      .querySelectorAll("[aria-invalid]")
      .forEach((input) => ["aria-invalid", "aria-errormessage"].forEach((name) => input.removeAttribute(name)));
    const places = errors.map((error) => error.place ?? fieldOf(node, error));
    places.forEach((place, i) => {
      if (!place) return;
      const { id } = attach(place, "error", prose(errors[i].detail, named));
      const input = place.matches("input") ? place : place.querySelector("input, select");
      input?.setAttribute("aria-invalid", "true");
      input?.setAttribute("aria-errormessage", id);
    });
    const first = places.find(Boolean);
    const details = [...new Set(errors.map((error) => error.detail))];
    const go =
      first &&
      paragraph(
        "",
        button("Go to the field", () => focusOn(first), "link"),
      );
    summary.replaceChildren();
    if (errors.length)
      summary.append(paragraph("", element("strong", {}, "Not ready yet.")), bullets(details, named), go ?? "");
    summary.hidden = !errors.length;
    return first;
  }

  // The value, and what is wrong with it that the service could not see.
  function read() {
    complaints = [];
    return { value: root.read(), errors: complaints };
  }

  async function submit(action) {
    let { value: filled, errors } = read();
    try {
      if (!errors.length) await action(filled);
    } catch (error) {
      errors = error.errors ?? [{ pointer: "", detail: error.message }];
    }
    const first = report(errors);
    if (first) focusOn(first);
  }

  function advise(note) {
    const place = fieldOf(node, { ...note, detail: "" });
    if (place) attach(place, "", [element("strong", {}, "Check: "), ...prose(note.detail, named)]);
  }

  function reveal(error) {
    const place = fieldOf(node, error);
    if (place) focusOn(place);
  }

  const refresh = () => node.querySelectorAll(".named").forEach((each) => each.refresh?.());
  return { node, summary, read, report, submit, advise, reveal, named, refresh };
}
