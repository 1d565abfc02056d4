import { Attribution } from "./attribution.js";
import { byId, element, reconcile } from "./dom.js";
import { Features } from "./features.js";
import { Flow } from "./flow.js";
import { featureEstimators, isTimed, stateEstimators } from "./format.js";
import { Policy } from "./policy.js";
import { Table } from "./table.js";

const counted = (settings) => settings.estimators.includes("ml");

// The tabs of the main card. Only the one on show asks the daemon anything.
const VIEWS = [
  { name: "states", label: "States", Panel: Table, suits: (s) => stateEstimators(s).length > 0 },
  { name: "flow", label: "Flow", Panel: Flow, suits: counted },
  { name: "attribution", label: "Attribution", Panel: Attribution, suits: (s) => counted(s) && !isTimed(s) },
  { name: "policy", label: "Policy", Panel: Policy, suits: (s) => counted(s) && s.fields?.action },
  { name: "features", label: "Features", Panel: Features, suits: (s) => featureEstimators(s).length > 0 },
];

// Shows the tabs that suit a model, and returns the one that is wanted or else the first.
export function showTabs(settings, wanted, choose) {
  const views = VIEWS.filter((view) => view.suits(settings));
  const current = views.find((view) => view.name === wanted) ?? views[0];
  reconcile(byId("tabs"), views, (view) => view.name,
    (view) => element("button", { type: "button", onclick: () => choose(view.name) }, view.label),
    (button, view) => { button.ariaPressed = view === current; });
  for (const view of VIEWS) byId(`${view.name}-view`).hidden = view !== current;
  return current;
}
