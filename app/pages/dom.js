// Makes elements. Users' text reaches the page only as text nodes, never as markup.

export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") made.setAttribute(name, value);
    else made[name] = value;
  }
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export const paragraph = (className, ...children) => element("p", { className }, ...children);
export const link = (href, text, properties = {}) => element("a", { href, ...properties }, text);
export const folded = (summary, ...children) => element("details", {}, element("summary", {}, summary), ...children);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const spaced = (name) => name.replaceAll("_", " ");

// Text with its `names` set as code, or as whatever `named` makes of them.
export function prose(text, named = () => null) {
  const parts = text.split(/`([^`]*)`/);
  return parts.map((part, i) => (i % 2 ? (named(part) ?? element("code", {}, part)) : part));
}

export const bullets = (texts, named) =>
  element(
    "ul",
    {},
    texts.map((text) => element("li", {}, prose(text, named))),
  );

export function notify(text = "") {
  const notice = document.getElementById("notice");
  notice.replaceChildren(...prose(text));
  notice.hidden = !text;
}

// A button that waits for its action, and shows the action's failure. It keeps the focus meanwhile.
export function button(label, action, className = "") {
  const made = element("button", { type: "button", className }, label);
  made.onclick = async () => {
    if (made.ariaDisabled === "true") return;
    made.ariaDisabled = "true";
    try {
      notify();
      await action();
    } catch (error) {
      notify(error.message);
    }
    made.ariaDisabled = "false";
  };
  return made;
}

// It asks once more before it acts.
export function deleteButton(what, action) {
  const reset = () => Object.assign(made, { textContent: "Delete", className: "small", ariaLabel: `Delete ${what}` });
  const ask = () =>
    Object.assign(made, { textContent: "Delete for good?", className: "small danger", ariaLabel: null });
  const made = button("", () => (made.classList.contains("danger") ? action().finally(reset) : ask()));
  made.onblur = reset;
  return reset();
}

export function table(heads, rows, textColumns = []) {
  const cells = (tag, row) =>
    row.map((cell, j) => element(tag, { className: textColumns.includes(j) ? "text" : "" }, cell));
  const body = rows.map((row) => element("tr", {}, cells("td", row)));
  const made = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, cells("th", heads))),
    element("tbody", {}, body),
  );
  return element("div", { className: "scroll", tabIndex: 0 }, made);
}

const SEVERITIES = { serious: "Serious warnings", caution: "Warnings", note: "Notes" };

export function findingLists(findings, named) {
  return Object.entries(SEVERITIES).flatMap(([severity, heading]) => {
    const messages = findings.filter((finding) => finding.severity === severity).map((finding) => finding.message);
    return messages.length ? [paragraph("", element("strong", {}, `${heading}:`)), bullets(messages, named)] : [];
  });
}

export function verdictClass(findings) {
  const has = (severity) => findings.some((finding) => finding.severity === severity);
  return `verdict ${has("serious") ? "bad" : has("caution") ? "wary" : ""}`;
}

const STEPS = ["Data", "Model", "Estimates", "Scenarios", "Results"];

// A view's heading, under the steps of the work. `earlier` are the addresses of the steps before it.
export function heading(title, earlier) {
  document.title = `${title} · Hicks`;
  const step = (name, i) =>
    element("li", i === earlier.length ? { "aria-current": "step" } : {}, earlier[i] ? link(earlier[i], name) : name);
  const steps = earlier ? [element("ol", { className: "steps", ariaLabel: "Steps" }, STEPS.map(step))] : [];
  return [...steps, element("h1", { tabIndex: -1 }, title)];
}
