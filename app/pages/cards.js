// The lists of jobs and datasets. Cards are updated in place, so that keyboard focus survives each refresh.
import { get, post, remove } from "./api.js";
import { button, counted, deleteButton, element, link, paragraph } from "./dom.js";
import { badge, factsOf, isActive, progressText } from "./status.js";

// `make` gives an item's card, as { root, update }.
export function cardList(label, make) {
  const node = element("ul", { className: "cards", ariaLabel: label });
  const cards = new Map();

  function fill(items) {
    const wanted = items.map((item) => {
      if (!cards.has(item.id)) cards.set(item.id, make(item));
      cards.get(item.id).update?.(item);
      return cards.get(item.id).root;
    });
    [...node.children].filter((child) => !wanted.includes(child)).forEach((child) => child.remove());
    wanted.forEach((root, i) => node.children[i] === root || node.insertBefore(root, node.children[i] ?? null));
  }

  return { node, fill };
}

function jobActions(job, refresh) {
  const address = `/v1/jobs/${job.id}`;
  if (isActive(job)) return [button("Cancel", () => post(`${address}/cancel`).then(refresh), "small")];
  const found = [];
  if (job.status === "succeeded") {
    found.push(link(job.links.report, "Report"), link(job.links.workbook, "Workbook"));
    found.push(
      job.links.results
        ? link(`${job.links.results}?format=csv`, "Results (CSV)")
        : link(`#/jobs/${job.id}/scenarios`, "Value a change"),
    );
  }
  found.push(link(`#/jobs/${job.id}/rerun`, "Rerun with changes"));
  if (
    job.status === "succeeded" &&
    job.name === `${job.family} example` &&
    job.request.model?.data.startsWith("example")
  ) {
    const value = async () => post(`${address}/welfare`, (await get(`/v1/families/${job.family}`)).example_welfare);
    found.push(button("Value its scenarios", () => value().then(refresh), "small"));
  }
  return [...found, deleteButton(job.title, () => remove(address).then(refresh))];
}

export function jobCard(first, refresh) {
  const [status, text, actions] = [element("span"), paragraph(""), paragraph("actions")];
  const bar = element("progress", { max: 1, ariaLabel: "Progress" });
  const title = element("h3", {}, link(`#/jobs/${first.id}`, first.title), " ", status);
  let stage;

  function update(job) {
    status.replaceChildren(badge(job));
    Object.assign(bar, { value: job.progress, hidden: !isActive(job) });
    Object.assign(text, { textContent: progressText(job), hidden: job.status === "succeeded" });
    const now = isActive(job) ? "active" : job.status;
    if (stage !== now) actions.replaceChildren(...jobActions(job, refresh));
    stage = now;
  }

  return { root: element("li", {}, title, paragraph("quiet", factsOf(first)), bar, text, actions), update };
}

export function datasetCard(dataset, refresh) {
  const [name, page] = [dataset.name ?? "Unnamed data", `#/datasets/${dataset.id}`];
  const size = `${counted(dataset.n_rows, "row")}, ${counted(dataset.columns.length, "column")}`;
  const forget = deleteButton(name, () => remove(`/v1/datasets/${dataset.id}`).then(refresh));
  const root = element(
    "li",
    {},
    element("h3", {}, link(page, name)),
    paragraph("quiet", `${size} · ${new Date(dataset.created_at).toLocaleString()} · ${dataset.id}`),
    paragraph("actions", link(`${page}/model`, "Choose a question"), forget),
  );
  return { root };
}
