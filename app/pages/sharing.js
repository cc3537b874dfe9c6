// Shows a job's request as a script or an address, to copy.
import { button, element, folded, paragraph } from "./dom.js";
import { isFollowable, SNIPPETS } from "./snippets.js";

function noteOn(kind, job) {
  if (kind !== "Dashboard")
    return "It runs this job again on the uploaded data. If the service has keys, put yours in HICKS_API_KEY.";
  const which = isFollowable(job)
    ? "It follows the newest succeeded job of this name."
    : "Name the job, with no slash, for an address that follows its reruns.";
  return `${which} Give a read-only key as the password. Show the job's /warnings beside it.`;
}

export function sharing(job) {
  const code = element("pre", { tabIndex: 0, ariaLabel: "The script" });
  const [note, copied] = [paragraph("quiet"), element("span", { role: "status", className: "quiet" })];

  function choose(kind) {
    [code.textContent, note.textContent, copied.textContent] = [SNIPPETS[kind](job), noteOn(kind, job), ""];
  }

  // Only a secure page has a clipboard.
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      copied.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(code);
      copied.textContent = "It is selected. Copy it with Ctrl+C.";
    }
  }

  const kinds = Object.keys(SNIPPETS).map((kind, i) =>
    element(
      "label",
      {},
      element("input", { type: "radio", name: "script", checked: i === 0, onchange: () => choose(kind) }),
      kind,
    ),
  );
  choose("curl");
  const choices = element("div", { className: "ticks", role: "radiogroup", ariaLabel: "Language" }, kinds);
  const made = folded(
    "Copy as curl, Python, R or a dashboard's address",
    choices,
    note,
    paragraph("actions", button("Copy", copy, "small"), copied),
    code,
  );
  return Object.assign(made, { className: "unprinted" });
}
