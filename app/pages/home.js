// The start: a place to drop a file, the jobs and datasets so far, and the examples.
import { allOf, get, pause, post } from "./api.js";
import { cardList, datasetCard, jobCard } from "./cards.js";
import { button, element, heading, paragraph, prose } from "./dom.js";
import { factsOf, isActive, titleOf } from "./status.js";
import { dropZone } from "./upload.js";

const FIRST_SHOWN = 8;
const MORE_SHOWN = 50;

// A list that shows its newest few of whatever matches the search.
function section(noun, make, textOf) {
  const list = cardList(noun, make);
  const empty = paragraph("quiet");
  const more = button(`Show older ${noun}`, () => fill(last.items, last.query, (shown += MORE_SHOWN)), "small");
  let [shown, last] = [FIRST_SHOWN, null];

  function fill(items, query) {
    last = { items, query };
    const words = query.toLowerCase().split(/\s+/);
    const found = items.filter((item) => words.every((word) => textOf(item).toLowerCase().includes(word)));
    list.fill(found.slice(0, shown));
    empty.textContent = items.length ? `No ${noun} match.` : `There are no ${noun} yet.`;
    [empty.hidden, more.hidden] = [found.length > 0, found.length <= shown];
  }

  more.hidden = true;
  const title = element("h2", {}, noun[0].toUpperCase() + noun.slice(1));
  return { nodes: [title, empty, list.node, more], fill, needed: () => shown + MORE_SHOWN };
}

function titled(jobs, datasets) {
  const byId = new Map([...jobs, ...datasets].map((each) => [each.id, each]));
  return jobs.map((job) => {
    const parent = byId.get(job.parent);
    const dataset = byId.get((parent ?? job).request.model?.data);
    const scenarios = job.request.scenarios?.map((scenario) => scenario.name) ?? [];
    const title = titleOf(job, parent, dataset);
    return { ...job, title, text: [title, dataset?.name, factsOf(job), job.status, ...scenarios].join(" ") };
  });
}

async function exampleCards(refresh, signal) {
  return (await get("/v1/families", signal)).rows.map(({ family, question }) => {
    const run = async () => {
      await post("/v1/jobs", (await get(`/v1/families/${family}`)).example);
      await refresh();
      document.querySelector(".cards h3 a")?.focus();
    };
    return element("li", {}, paragraph("", question), paragraph("actions", button(`Run ${family}`, run, "small")));
  });
}

export async function showHome({ show, signal }) {
  const search = element("input", {
    type: "search",
    placeholder: "Search jobs and datasets",
    ariaLabel: "Search jobs and datasets",
  });
  const jobList = section(
    "jobs",
    (job) => jobCard(job, refresh),
    (job) => job.text,
  );
  const dataList = section(
    "datasets",
    (each) => datasetCard(each, refresh),
    (each) => `${each.name} ${each.id}`,
  );
  const examples = element("ul", { className: "cards grid" });
  const outage = element("p", { className: "verdict bad", role: "alert", hidden: true });
  let [jobs, datasets, asked] = [[], null, 0];

  function filter() {
    jobList.fill(titled(jobs, datasets), search.value);
    dataList.fill(datasets, search.value);
  }

  // The datasets, whose descriptions are large, are not asked for again just to follow a job's progress.
  async function refresh(_, isPoll = false) {
    const number = ++asked;
    const newest = search.value
      ? allOf("jobs", signal)
      : get(`/v1/jobs?limit=${jobList.needed()}`, signal).then((page) => page.rows);
    const found = await Promise.all([newest, isPoll && datasets ? datasets : allOf("datasets", signal)]);
    if (number !== asked) return;
    [jobs, datasets] = found;
    filter();
  }

  let wasSearching = false;
  search.oninput = () => {
    if (datasets) filter();
    if (search.value && !wasSearching) refresh(null, true).catch(() => {});
    wasSearching = Boolean(search.value);
  };
  show(
    heading("What is a change worth?"),
    paragraph(
      "",
      "Start with a file of choices, trips, counts or bills. Hicks suggests a model, estimates it, and values your scenarios.",
    ),
    dropZone(),
    outage,
    search,
    jobList.nodes,
    dataList.nodes,
    element("h2", {}, "Examples"),
    paragraph("quiet", "Each runs on simulated data."),
    examples,
  );
  for (let round = 0; !signal.aborted; round++) {
    try {
      if (!document.hidden && (round % 5 === 0 || jobs.some(isActive))) await refresh(null, round % 15 !== 0);
      if (!examples.children.length) examples.append(...(await exampleCards(refresh, signal)));
      if (round % 5 === 0) outage.hidden = true;
    } catch (error) {
      outage.replaceChildren(...prose(error.message));
      outage.hidden = false;
    }
    await pause(1);
  }
}
