import { element } from "./dom.js";

// A name of up to SHORT characters is never cut in the middle. A longer one keeps
// a tail, since that is where addresses differ.
const SHORT = 18;
const TAIL = { least: 6, most: 13 };

const ORIGIN = /https?:\/\/[^/?#\s|]+(?=\/)/g;
const PATH_AND_QUERY = /^((?:\/|https?:)[^?\s|]*)(\?[^\s|]+)$/;
const ESCAPED_LETTERS = /(?:%[89a-f][0-9a-f])+/gi;
const UNSEEN = /[\p{Bidi_Control}\p{Cc}\p{Zl}\p{Zp}\u200b\ufeff]/gu;
const SEPARATOR = /[/?&=|>\s_.-]/;
const graphemes = new Intl.Segmenter();

let site = null;

// Leaves out of every name the origin that most of these have, and returns it.
export function leaveOutSite(states) {
  const origins = states.map((state) => state.match(ORIGIN)?.[0]);
  site = origins.find((origin) => origin && origins.filter((o) => o === origin).length > states.length / 2) ?? null;
  return site;
}

// Spells out the characters that would hide, break the line or turn the text round.
export const visible = (text) => text.replace(UNSEEN, (c) => `‹U+${c.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}›`);

export const escapeLetters = (text) => text.toWellFormed().replace(/\P{ASCII}+/gu, encodeURIComponent);

function unescapeLetters(escaped) {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped; // it is not UTF-8
  }
}

const readable = (name) => visible(name.replace(ORIGIN, (origin) => (origin === site ? "" : origin)).replace(ESCAPED_LETTERS, unescapeLetters));

export const isLong = (name) => readable(name).length > SHORT;

// Whether a name is shown other than as it is, even where there is a line's room.
export const isAltered = (name) => readable(name) !== name || name.length > 2 * SHORT;

// Cuts at a separator if one is near, and never within a character.
function headAndTail(text) {
  if (text.length <= SHORT) return { head: text };
  const cuts = [...graphemes.segment(text)].slice(TAIL.least).slice(-TAIL.most, 1 - TAIL.least);
  const { index } = cuts.findLast(({ segment }) => SEPARATOR.test(segment)) ?? cuts.at(-1) ?? { index: text.length };
  return { head: text.slice(0, index), tail: text.slice(index) };
}

// A name on one line, which loses its middle if there is no room. Its title has all of it.
export function shortName(name) {
  const text = readable(name);
  const [, main, query] = text.match(PATH_AND_QUERY) ?? [text, text, ""];
  const parts = Object.entries({ ...headAndTail(main), query }).filter(([, part]) => part !== "");
  return element("bdi", { className: "short", title: visible(name) }, ...parts.map(([className, part]) => element("span", { className }, part)));
}

// A name within a sentence.
export const inlineName = (name) => element("strong", {}, shortName(name));

export const nameButton = (name, onclick) => element("button", { type: "button", className: "plain", onclick }, shortName(name));

export const nameCell = (state, choose) => element("td", { className: "name" }, nameButton(state, () => choose(state)));
