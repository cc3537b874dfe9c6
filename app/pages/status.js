// What to call a job, and how to say where it stands.
import { element, spaced } from "./dom.js";

const MARKS = { queued: "…", running: "▶", succeeded: "✓", failed: "✕", cancelled: "■" };

export const isActive = (job) => job.status === "queued" || job.status === "running";

// An unnamed job goes by its data and model. `parent` is a welfare job's estimation, if that still exists.
export function titleOf(job, parent, dataset) {
  if (job.name) return job.name;
  const model = `${spaced(job.family).replace(/^mdc\w+|\brum\b|^./g, (part) => part.toUpperCase())} model`;
  if (job.kind === "estimation") return `${model} of ${dataset?.name ?? "unnamed data"}`;
  return `Scenarios: ${parent ? titleOf(parent, null, dataset) : model}`;
}

export function badge(job) {
  const isDoubtful = job.status === "succeeded" && job.converged === false;
  const tone = isDoubtful || job.status === "failed" ? "bad" : job.status === "succeeded" ? "good" : "";
  return element(
    "span",
    { className: `badge ${tone}` },
    isDoubtful ? "! not converged" : `${MARKS[job.status]} ${job.status}`,
  );
}

export function progressText(job) {
  const parts = [job.error || job.message];
  if (job.rhat !== null && job.ess !== null) parts.push(`R-hat ${job.rhat.toFixed(3)}`, `ESS ${Math.round(job.ess)}`);
  if (job.seconds_left !== null) parts.push(`about ${Math.ceil(job.seconds_left)} s to the next check`);
  return parts.join(" · ");
}

export const factsOf = (job) => `${job.family} ${job.kind} · ${new Date(job.created_at).toLocaleString()} · ${job.id}`;
