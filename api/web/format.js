export const NONE = "–";

export const count = (n) => (n === null ? NONE : Math.round(n).toLocaleString());

export function number(x, digits = 4) {
  if (x === null || x === undefined) return NONE;
  const size = Math.abs(x);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e12) return x.toExponential(digits - 1);
  if (size >= 10 ** digits) return count(x);
  return x.toLocaleString(undefined, { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
}

const UNITS = [["d", "h", 3600, 24], ["h", "m", 60, 60], ["m", "s", 1, 60]];

// Shows seconds in their two largest units.
export function duration(seconds, digits = 3) {
  if (seconds === null || seconds === undefined) return NONE;
  if (seconds < 0) return `-${duration(-seconds)}`;
  for (const [large, small, size, per] of UNITS) {
    if (seconds >= size * per - 0.5) {
      const n = Math.round(seconds / size);
      return `${Math.floor(n / per)}${large}\u00a0${String(n % per).padStart(2, "0")}${small}`;
    }
  }
  return `${Number(seconds.toPrecision(Math.min(digits, 3)))}s`;
}

export const percent = (share) => (share === null ? NONE : `${(100 * share).toFixed(1)}%`);

export const signed = (format) => (x, digits) => `${x > 0 ? "+" : ""}${format(x, digits)}`;

export const plural = (n, noun) => `${count(n)} ${noun}${Math.round(n) === 1 ? "" : "s"}`;

export const isTimed = (settings) => settings.reward_from === "elapsed";

export const valueFormat = (settings) => (isTimed(settings) ? duration : number);

// An estimate's 95% interval, in as few digits as keep its ends apart from its value.
export function interval({ value, low, high }, format) {
  if (low === null) return "";
  const digits = Math.min(value - low, high - value) > Math.abs(value) / 50 ? 3 : 4;
  return `${format(low, digits)} to ${format(high, digits)}`;
}

export const ESTIMATORS = {
  ml: "Maximum likelihood: the exact value of the counted transitions",
  mc: "Monte Carlo: the mean of what really followed each visit",
  mcmi: "Monte Carlo matrix inversion: the mean payment of randomly stopped walks",
  td: "Temporal differences: a running estimate, with no interval",
};

export const stateEstimators = (settings) => settings.estimators.filter((name) => name in ESTIMATORS);
export const featureEstimators = (settings) => settings.estimators.filter((name) => !(name in ESTIMATORS));
