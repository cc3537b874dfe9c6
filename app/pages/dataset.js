// A dataset as it was read: the notes, its first rows and each column's summary.
import { get, remove } from "./api.js";
import {
  bullets,
  counted,
  deleteButton,
  element,
  findingLists,
  folded,
  heading,
  link,
  paragraph,
  table,
  verdictClass,
} from "./dom.js";
import { readingOptions, uploadAndOpen, uploaded } from "./upload.js";

const FIRST_ROWS = 8;
const MOST_COLUMNS = 300;

const shown = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? String(+value.toPrecision(7)) : String(value ?? "");

function summaryRow(column) {
  const named = (value) => column.value_labels?.[value] ?? shown(value);
  const commonest = column.commonest
    .slice(0, 3)
    .map(({ value, count }) => `${named(value)} (${count.toLocaleString("en")})`);
  const name = element("span", {}, column.name, column.label && element("small", {}, column.label));
  const span = [column.minimum, column.median, column.maximum].map(shown);
  return [
    name,
    column.kind === "date" ? "date" : column.type,
    column.missing.toLocaleString("en"),
    ...span,
    commonest.join("; "),
  ];
}

async function correction(dataset) {
  const earlier = uploaded.get(dataset.id);
  const chooser = element("input", { type: "file" });
  const keep = element("input", { type: "checkbox" });

  async function read(options) {
    const file = earlier?.file ?? chooser.files[0];
    if (!file) throw new Error("Choose the file again. The service keeps only the table that it read.");
    await uploadAndOpen(file, options);
    // A table that jobs use is refused, and stays.
    if (!keep.checked) await remove(`/v1/datasets/${dataset.id}`).catch(() => {});
  }

  const extras = [
    !earlier && element("label", {}, "The file again ", chooser),
    element(
      "div",
      { className: "ticks" },
      element("label", {}, keep, "Keep this table too, as when reading another sheet"),
    ),
  ];
  return (await readingOptions(earlier?.options ?? {}, read, ...extras)).node;
}

export async function showDataset({ id, show, signal }) {
  const address = `/v1/datasets/${id}`;
  const [dataset, first] = await Promise.all([
    get(address, signal),
    get(`${address}/rows?limit=${FIRST_ROWS}`, signal),
  ]);
  const columns = dataset.columns.slice(0, MOST_COLUMNS);
  const names = columns.map((column) => column.name);
  const doubts = dataset.findings.map((finding) => finding.message);
  const correcting = folded("Correct how it was read");
  const rows = table(
    names,
    first.rows.map((row) => names.map((name) => shown(row[name]))),
  );
  const summary = table(
    ["Column", "Type", "Missing", "Minimum", "Median", "Maximum", "Commonest (rows)"],
    columns.map(summaryRow),
    [0, 1, 6],
  );
  rows.classList.add("rows");
  summary.querySelector("th:last-child").classList.add("roomy");
  const forget = () => remove(address).then(() => (location.hash = "#/"));
  show(
    heading(dataset.name ?? "Unnamed data", []),
    element(
      "section",
      { className: verdictClass(dataset.findings) },
      paragraph(
        "",
        element("strong", {}, `${counted(dataset.n_rows, "row")} and ${counted(dataset.columns.length, "column")}.`),
      ),
      bullets(dataset.notes.filter((note) => !doubts.includes(note))),
      findingLists(dataset.findings),
    ),
    correcting,
    paragraph(
      "actions",
      link(`#/datasets/${id}/model`, "Choose a question", { className: "button primary" }),
      deleteButton("this dataset", forget),
    ),
    element("h2", {}, "The first rows"),
    rows,
    element("h2", {}, "The columns"),
    paragraph(
      "quiet",
      "A code for a missing answer, such as -99, shows as an odd minimum, maximum or commonest value.",
    ),
    summary,
    names.length < dataset.columns.length && paragraph("quiet", `Only the first ${MOST_COLUMNS} columns are shown.`),
  );
  correcting.append(await correction(dataset));
}
