import { hasToken } from "./client.js";
import { byId, setText } from "./dom.js";
import { curlLine, exampleRecords } from "./example.js";
import { count, featureEstimators } from "./format.js";

// The example's times stand still, so that it can be selected and copied.
const OPENED = 1000 * Math.floor(Date.now() / 1000);

function advice(status) {
  const { settings } = status;
  const records = exampleRecords(settings, OPENED, featureEstimators(settings).length > 0);
  if (status.phase === "stopped") return ["This model is stopped", "The warning above says why, and what to do.", ""];
  if (status.held > 0) return ["No records applied yet", `They wait for max_delay, so that late ones can be put in order. Held now: ${count(status.held)}.`, ""];

  let title = "No records yet";
  if (status.rejected > 0) title = "No usable records yet: all were rejected, and the list below says why";
  else if (status.filtered > 0) title = "No usable records yet: the model's where has left them all out";
  if (settings.topic) return [title, `Produce records to topic ${settings.topic}, keyed by episode.${records && " This model reads ones like these:"}`, records];

  const line = curlLine(new URL(`v1/models/${status.name}/records`, location.href).href, records, hasToken());
  const what = records ? "Post some, and their values appear here. These two are in this model's fields"
    : "This model shapes its records with derive or where, so post a file of your own, in JSON or CSV";
  return [title, `${what}${hasToken() ? ". Set VALUED_TOKEN to auth.token first" : ""}:`, line];
}

// Says what to do about a model that has nothing to show.
export function showEmpty(status) {
  const text = advice(status);
  ["empty-title", "empty-advice", "empty-example"].forEach((id, i) => setText(byId(id), text[i]));
}
