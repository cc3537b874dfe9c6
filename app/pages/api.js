// Calls to the service. The browser adds the API key that it asked for when the page loaded.

// The sub-path under which a proxy serves these pages. A job's links already begin with it.
export const ROOT = location.pathname.replace(/\/$/, "");
export const SERVICE = location.origin + ROOT;

export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.status = problem.status;
    this.errors = problem.errors ?? [{ pointer: "", detail: problem.detail }];
  }
}

export async function send(path, options = {}) {
  let response;
  try {
    response = await fetch(SERVICE + path, options);
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Refusal({ status: 503, detail: "The service did not answer. Check that it is running, and try again." });
  }
  if (response.ok) return response;
  const other = { status: response.status, detail: `The server answered ${response.status}. Try again.` };
  const problem = await response.json().catch(() => other);
  throw new Refusal(problem.detail ? problem : other);
}

export const get = async (path, signal) => (await send(path, { signal })).json();
export const remove = (path) => send(path, { method: "DELETE" });

export async function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return (await send(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

export async function upload(file, options = {}) {
  const pairs = Object.entries(options).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const body = new FormData();
  body.append("file", file);
  return (await send(`/v1/datasets?${new URLSearchParams(pairs)}`, { method: "POST", body })).json();
}

// Null for what has been deleted.
export const unlessGone = (asked) => asked.catch((error) => (error.status === 404 ? null : Promise.reject(error)));
export const allOf = async (things, signal) => (await get(`/v1/${things}?limit=10000`, signal)).rows;

let reference;

// The OpenAPI document, for the schemas that belong to no family.
export async function openapi() {
  return (reference ??= await get("/openapi.json"));
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
