// A job's request as a script, in which a user's text is always a string and never code.
import { SERVICE } from "./api.js";

const withoutNulls = (_, value) => value ?? undefined;
const asJson = (request) => JSON.stringify(request, withoutNulls, 2);
const inShell = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const inR = (text) => `'${text.replace(/[\\']/g, "\\$&")}'`;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

const pathOf = (job) => (job.kind === "welfare" ? `/v1/jobs/${job.parent}/welfare` : "/v1/jobs");
const tableOf = (job) => (job.kind === "welfare" ? "results" : "summary");

function curl(job) {
  return `H=${inShell(SERVICE)}
BODY=${inShell(asJson(job.request))}
ask() { curl -sS --fail-with-body -H "Authorization: Bearer \${HICKS_API_KEY:-}" "$@"; }
if ANSWER=$(printf %s "$BODY" | ask "$H${pathOf(job)}" --data-binary @-); then
  JOB=$H/v1/jobs/$(printf %s "$ANSWER" | cut -d'"' -f4)
  while ask "$JOB?wait=60" | grep '"finished_at":null' >/dev/null; do :; done
  ask "$JOB/${tableOf(job)}?format=csv" && ask "$JOB/warnings?format=csv" >&2
else printf '%s\\n' "$ANSWER" >&2; false; fi`;
}

// JSON's strings are Python's too, and are passed over here so that the words inside them stay as they are.
function python(job) {
  const words = { true: "True", false: "False", null: "None" };
  const literal = asJson(job.request).replace(/"(?:[^"\\]|\\.)*"|true|false|null/gs, (token) => words[token] ?? token);
  const submit = job.kind === "welfare" ? `welfare("${job.parent}", request)` : "submit(request)";
  return `import hicks

request = ${literal}
with hicks.Client(${JSON.stringify(SERVICE)}) as client:  # The key is read from HICKS_API_KEY.
    job = client.wait(client.${submit})
    print(client.${tableOf(job)}(job))`;
}

// The JSON is all ASCII, so R's locale does not matter.
function r(job) {
  return `library(httr2)

body <- ${inR(asJson(job.request).replace(/[\u007f-\uffff]/g, escaped))}
hicks <- function(path) {
  request(paste0(${inR(SERVICE)}, path)) |>
    req_auth_bearer_token(Sys.getenv("HICKS_API_KEY")) |>
    req_error(body = function(response) resp_body_json(response, check_type = FALSE)$detail)
}
answer <- function(request) resp_body_json(req_perform(request), simplifyVector = TRUE)

job <- answer(hicks("${pathOf(job)}") |> req_body_raw(body, "application/json"))
while (is.null(job$finished_at)) job <- answer(hicks(paste0("/v1/jobs/", job$id, "?wait=60")))
result <- answer(hicks(paste0("/v1/jobs/", job$id, "/${tableOf(job)}")))
for (text in result$warnings) warning(text, call. = FALSE)
print(result$rows)`;
}

// An address cannot hold a name that has a slash.
export const isFollowable = (job) => Boolean(job.name) && !job.name.includes("/");

function dashboard(job) {
  const id = isFollowable(job)
    ? `latest:${encodeURIComponent(job.name).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`)}`
    : job.id;
  return `${SERVICE}/v1/jobs/${id}/${tableOf(job)}?format=csv`;
}

export const SNIPPETS = { curl, Python: python, R: r, Dashboard: dashboard };
