// Shows the view that the address names after its #, so that each can be reloaded, bookmarked and gone back to.
import { showDataset } from "./dataset.js";
import { element, heading, link, notify, paragraph, prose } from "./dom.js";
import { showHome } from "./home.js";
import { showJob } from "./job.js";
import { showModel, showRerun } from "./model.js";
import { showScenarios } from "./scenarios.js";

const VIEWS = [
  [/^#\/datasets\/(\w+)$/, showDataset],
  [/^#\/datasets\/(\w+)\/model$/, showModel],
  [/^#\/jobs\/(\w+)$/, showJob],
  [/^#\/jobs\/(\w+)\/rerun$/, showRerun],
  [/^#\/jobs\/(\w+)\/scenarios$/, showScenarios],
  [/()/, showHome],
];
let leaving;

async function route(event) {
  leaving?.abort();
  const { signal } = (leaving = new AbortController());
  // Each view has an element of its own, so that a slow one cannot write over its successor.
  const view = element("div", {}, paragraph("quiet", "Loading…"));
  document.querySelector("main").replaceChildren(view);
  notify();
  const show = (...children) => {
    view.replaceChildren(...children.flat().filter(Boolean));
    if (event && !signal.aborted) view.querySelector("h1").focus({ preventScroll: true });
  };
  window.scrollTo(0, 0);
  const [pattern, fill] = VIEWS.find(([each]) => each.test(location.hash));
  try {
    await fill({ id: pattern.exec(location.hash)[1], show, signal });
  } catch (error) {
    if (signal.aborted) return;
    show(
      heading("This cannot be shown"),
      paragraph("verdict bad", prose(error.message)),
      link("#/", "Back to the start"),
    );
  }
}

addEventListener("hashchange", route);
route();
