import { isTimed } from "./format.js";

// Two records that a model would accept, in its own fields and shape.

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// A part that is not mapped is read from the field of its own name.
export const fieldsOf = (settings, part) => settings.fields?.[part] ?? [part];

// Puts a value at a path such as items[0].sku, unless another part is already there.
function put(object, path, value) {
  const keys = path.split(/\.|(?=\[\d+\])/).map((key) => (/^\[\d+\]$/.test(key) ? Number(key.slice(1, -1)) : key));
  keys.reduce((parent, key, i) => {
    if (typeof parent !== "object") return parent;
    const inner = typeof keys[i + 1] === "number" ? [] : Object.create(null);
    parent[key] ??= i === keys.length - 1 ? value : inner;
    return parent[key];
  }, object);
}

// Spreads a part's value over its fields.
function spread(value, paths) {
  if (paths.length === 1) return [value];
  return Array.isArray(value) ? value : paths.map((_, i) => (i === paths.length - 1 ? value : "A"));
}

function toRecord(settings, parts) {
  const entries = Object.entries(parts).filter(([, value]) => value !== undefined).flatMap(([part, value]) => {
    const paths = fieldsOf(settings, part);
    return spread(value, paths).map((x, i) => [paths[i], x]);
  });
  const { each } = settings;
  const [record, item] = [Object.create(null), Object.create(null)];
  const itself = entries.find(([path]) => path === each);
  for (const [path, value] of entries.filter((entry) => entry !== itself)) {
    if (!each) put(record, path, value);
    else if (path.startsWith("_parent.")) put(record, path.slice("_parent.".length), value);
    else put(itself ? record : item, path, value);
  }
  if (each) put(record, each, [itself ? itself[1] : item]);
  return JSON.stringify(record);
}

function pathParts({ fields = {} }) {
  return [
    { path: "ad > mail", conversions: 3, nulls: 17, reward: fields.reward && 120 },
    { path: "search", conversions: 1, nulls: 29, reward: fields.reward && 40 },
  ];
}

function stepParts(settings, now, hasFeatures) {
  const { fields = {} } = settings;
  const elapsed = isTimed(settings);
  const [events, [first, second]] = [settings.shape === "events", elapsed ? ["opened", "closed"] : ["cart", "checkout"]];
  const length = fields.features?.length > 1 ? fields.features.length : settings.feature_count || 2;
  const features = (step) => (hasFeatures ? Array.from({ length }, (_, i) => (i === step % length ? 1 : 0)) : undefined);
  // The two must be near enough for the episode not to go idle between them.
  const gapMs = 1000 * Math.min(60, settings.idle_timeout_seconds / 2 || Infinity);
  const time = (step) => (elapsed || fields.time ? new Date(now - (1 - step) * gapMs).toISOString() : undefined);
  return [first, second].map((state, step) => ({
    episode: "e-1",
    time: time(step),
    state,
    action: fields.action && ["coupon", "none"][step],
    features: features(step),
    reward: elapsed ? undefined : [0, 42.5][step],
    ...(step === 1 ? { done: true } : !events && { next_state: second, next_features: features(1) }),
    id: fields.id && step + 1,
    weight: fields.weight && 1,
  }));
}

// One JSON record a line. There are none for a model that reads what its own
// expressions make of a record, or pick from them: no sample could suit those.
export function exampleRecords(settings, now, hasFeatures) {
  if (settings.filtered || settings.derived) return "";
  const steps = settings.shape === "paths" ? pathParts(settings) : stepParts(settings, now, hasFeatures);
  return steps.map((parts) => toRecord(settings, parts)).join("\n");
}

export function curlLine(url, records, needsToken) {
  const token = needsToken ? ' -H "Authorization: Bearer $VALUED_TOKEN"' : "";
  return `curl ${quoted(url)}${token} --data-binary ${records ? `\\\n${quoted(records)}` : "@records.jsonl"}`;
}
