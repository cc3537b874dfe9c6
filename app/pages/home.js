// Users' text reaches the page only as text nodes, never as markup.
"use strict";

const MARKS = { queued: "…", running: "▶", succeeded: "✓", failed: "✕", cancelled: "■" };
// The sub-path under which a proxy serves these pages. A job's links already begin with it.
const ROOT = location.pathname.replace(/\/$/, "");
const cards = new Map();
let shown = 20;

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function call(path, body) {
  const options = body ? { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) } : {};
  const response = await fetch(location.origin + path, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function notify(text, source) {
  const notice = byId("notice");
  if (!text && notice.dataset.source !== source) return;
  Object.assign(notice, { textContent: text, hidden: !text }).dataset.source = source;
}

function button(label, action) {
  const onclick = async () => {
    try {
      await action();
      notify("", "action");
      await refresh();
    } catch (error) {
      notify(error.message, "action");
    }
    window.scrollTo({ top: 0 });
  };
  return element("button", { onclick }, label);
}

function actions(job) {
  const self = job.links.self;
  if (job.status === "queued" || job.status === "running") return [button("Cancel", () => call(`${self}/cancel`, {}))];
  if (job.status !== "succeeded") return [];
  const found = [
    ["Report", "report", ""],
    ["Results (CSV)", "results", "?format=csv"],
    ["Summary (CSV)", "summary", "?format=csv"],
    ["Draws (Parquet)", "draws", "?format=parquet"],
    ["Draws (NetCDF)", "draws", "?format=netcdf"],
  ].flatMap(([label, name, query]) => (job.links[name] ? [element("a", { href: job.links[name] + query }, label)] : []));
  if (job.links.welfare && job.request.model.data.startsWith("example") && job.name === `${job.family} example`) {
    const value = async () => call(`${self}/welfare`, (await call(`${ROOT}/v1/families/${job.family}`)).example_welfare);
    found.push(button("Value its scenarios", value));
  }
  return found;
}

function describe(job) {
  const parts = [job.error || job.message];
  if (job.rhat !== null) parts.push(`R-hat ${job.rhat.toFixed(3)}`, `ESS ${Math.round(job.ess)}`);
  if (job.seconds_left !== null) parts.push(`about ${Math.ceil(job.seconds_left)} s to the next check`);
  return parts.join(" · ");
}

// Cards are updated in place, so that keyboard focus survives each refresh.
function update(job) {
  if (!cards.has(job.id)) {
    const parts = {
      status: element("span"),
      bar: element("progress", { max: 1, ariaLabel: "Progress" }),
      text: element("p"),
      links: element("p", { className: "actions" }),
    };
    const title = element("h3", {}, job.name || job.id, " ", parts.status);
    const facts = `${job.family} ${job.kind} · ${new Date(job.created_at).toLocaleString()} · ${job.id}`;
    const root = element("li", {}, title, element("p", { className: "quiet" }, facts), parts.bar, parts.text, parts.links);
    cards.set(job.id, { root, ...parts });
  }
  const card = cards.get(job.id);
  const doubtful = job.status === "succeeded" && job.converged === false;
  card.status.textContent = doubtful ? "! not converged" : `${MARKS[job.status]} ${job.status}`;
  card.status.className = `badge ${doubtful || job.status === "failed" ? "bad" : job.status === "succeeded" ? "good" : ""}`;
  const active = job.status === "queued" || job.status === "running";
  Object.assign(card.bar, { value: job.progress, hidden: !active });
  card.text.textContent = describe(job);
  const stage = active ? "active" : job.status;
  if (card.stage !== stage) card.links.replaceChildren(...actions(job));
  card.stage = stage;
  return card.root;
}

async function refresh() {
  const page = await call(`${ROOT}/v1/jobs?limit=${shown}`);
  const list = byId("jobs");
  const wanted = page.rows.map(update);
  [...list.children].filter((child) => !wanted.includes(child)).forEach((child) => child.remove());
  wanted.forEach((root, i) => list.children[i] === root || list.insertBefore(root, list.children[i] || null));
  byId("empty").hidden = page.total > 0;
  byId("more").hidden = !page.next;
}

async function showFamilies() {
  const items = (await call(`${ROOT}/v1/families`)).rows.map(({ family, question }) => {
    const run = button(`Run ${family}`, async () => call(`${ROOT}/v1/jobs`, (await call(`${ROOT}/v1/families/${family}`)).example));
    const source = element("a", { href: `${ROOT}/v1/families/${family}`, ariaLabel: `The ${family} job` }, "job");
    return element("li", {}, element("p", {}, question), element("p", { className: "actions" }, run, source));
  });
  byId("families").replaceChildren(...items);
}

async function poll() {
  try {
    if (!byId("families").children.length) await showFamilies();
    if (!document.hidden) await refresh();
    notify("", "poll");
  } catch (error) {
    notify(`The service did not answer. ${error.message}`, "poll");
  }
  setTimeout(poll, 1000);
}

document.querySelectorAll(".origin").forEach((span) => (span.textContent = location.origin + ROOT));
byId("more").onclick = () => (shown += 50);
poll();
