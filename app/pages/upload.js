// Getting a file in, and correcting how it was read.
import { openapi, upload } from "./api.js";
import { button, element, folded, paragraph, prose } from "./dom.js";
import { form } from "./form.js";

// The files uploaded since the page loaded, with their options, by dataset. The service keeps only the table.
export const uploaded = new Map();

export async function uploadAndOpen(file, options = {}) {
  const dataset = await upload(file, options);
  uploaded.set(dataset.id, { file, options });
  location.hash = `#/datasets/${dataset.id}`;
}

// A form of the upload's query options. `read` is called with them, and its refusal is shown beside its field.
export async function readingOptions(given, read, ...extras) {
  const { parameters } = (await openapi()).paths["/v1/datasets"].post;
  const properties = Object.fromEntries(parameters.map(({ name, schema }) => [name, schema]));
  const prominent = { Reading: ["sheet", "header", "decimal", "missing"] };
  const options = form({ type: "object", title: "Reading", properties }, given, { prominent });
  const again = button("Read it again", () => options.submit(read));
  return {
    ...options,
    node: element("div", {}, options.node, ...extras, options.summary, paragraph("actions", again)),
  };
}

export function dropZone() {
  const input = element("input", { type: "file", ariaLabel: "Your data file" });
  const formats = element("small", {}, "Excel, CSV, Stata, SPSS, SAS, R, Parquet or JSON, as your program saved it");
  const zone = element(
    "label",
    { className: "drop" },
    element("strong", {}, "Drop a file here, or choose one"),
    formats,
    input,
  );
  const outcome = element("div", { role: "status" });

  async function take(file) {
    if (!file) return;
    outcome.replaceChildren(paragraph("", `Reading ${file.name}…`), element("progress", { ariaLabel: "Reading" }));
    try {
      await uploadAndOpen(file);
    } catch (error) {
      outcome.replaceChildren(paragraph("verdict bad", prose(`${file.name} could not be read. ${error.message}`)));
      input.value = "";
      if (error.status !== 422) return;
      const options = await readingOptions({}, (chosen) => uploadAndOpen(file, chosen));
      outcome.append(Object.assign(folded("Say how to read it", options.node), { open: true }));
      options.reveal(error.errors[0]);
    }
  }

  input.onchange = () => take(input.files[0]);
  zone.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    take(event.dataTransfer.files[0]);
  };
  return [zone, outcome];
}
