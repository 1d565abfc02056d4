import { download, get, hasToken, poll, Refusal, setToken } from "./client.js";
import { byId, setText } from "./dom.js";
import { showEmpty } from "./empty.js";
import { stateEstimators } from "./format.js";
import { Session } from "./session.js";
import { showModels, showRejects, showSummary } from "./summary.js";

let status = null; // of the model on show
let firstModel = null; // which an address without one means
let session = null; // null while that model is empty

// The address holds the choice of model, view and state, so it can be shared and
// the back button works.
const chosen = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const go = (choice) => { location.hash = new URLSearchParams(choice); };

function navigate(change) {
  go({ ...chosen(), model: status.name, ...change });
  if ("state" in change && matchMedia("(max-width: 980px)").matches) byId("detail").scrollIntoView({ block: "start" });
}

const isEmpty = ({ settings, states, transitions }) => (stateEstimators(settings).length > 0 ? states : transitions) === 0;

// A reload can change a model's settings under the same name.
const identity = (model) => JSON.stringify(model && [model.name, model.settings, isEmpty(model)]);

async function showStatus() {
  const { models } = await get("");
  const next = models.find((m) => m.name === chosen().model) ?? models[0];
  const switched = identity(next) !== identity(status);
  const resumed = !byId("login").hidden;
  [status, firstModel] = [next, models[0].name];
  byId("login").hidden = byId("offline").hidden = true;
  byId("model").hidden = false;
  byId("model").classList.remove("stale");
  byId("panels").hidden = isEmpty(status);
  byId("empty").hidden = !isEmpty(status);
  document.title = `${status.name} · valued`;
  showModels(models, status.name, (model) => go({ model }));
  if (switched) {
    session?.close();
    session = isEmpty(status) ? null : new Session(status, { chosen, navigate, keepShowing, refreshStatus });
  }
  if (session) session.status = status;
  else showEmpty(status);
  if (resumed) session?.view.refresh();
  showSummary(status, session?.behind ?? false);
  await showRejects(status);
}

function showFailure(error) {
  const needsToken = error instanceof Refusal && error.status === 401;
  if (needsToken) {
    const asking = !byId("login").hidden;
    byId("login").hidden = false;
    byId("model").hidden = true;
    byId("login-refused").hidden = !hasToken();
    if (!asking) byId("token").focus();
  }
  byId("offline").hidden = needsToken;
  byId("model").classList.add("stale");
  setText(byId("offline-cause"), `(${error.message})`);
}

const keepShowing = (periodMs, show, signal) => poll(periodMs, async () => {
  try {
    await show();
  } catch (error) {
    if (!signal?.aborted) showFailure(error);
  }
}, signal);

const refreshStatus = keepShowing(1000, showStatus);

addEventListener("hashchange", () => {
  if ((chosen().model ?? firstModel) === status?.name) session?.follow();
  else refreshStatus();
});

addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input") && byId("search").checkVisibility()) {
    event.preventDefault();
    byId("search").focus();
  }
});

byId("download").onclick = async ({ currentTarget: button }) => {
  button.disabled = true;
  setText(byId("download-problem"), "");
  await download(status.name).catch((error) => setText(byId("download-problem"), `The download failed: ${error.message}.`));
  button.disabled = false;
};

byId("login").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("token").value = "";
  refreshStatus();
};
