// Numbers and lists in words.

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (number, digits = 2) => `${number.toFixed(digits)}%`;
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const inWords = (name) => capitalized(name.replaceAll("_", " "));
export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 5)}…${text.slice(-4)}` : text);
export const sequence = (length) => Array.from({ length }, (_, index) => index);

export function rounded(number, digits = 4) {
  if (typeof number !== "number") return "–";
  const size = Math.abs(number);
  return size && (size < 1e-4 || size >= 1e7) ? number.toExponential(digits - 1) : `${Number(number.toPrecision(digits))}`;
}

export function few(items, most = 5) {
  return (items.length > most + 1 ? [...items.slice(0, most - 1), "…", items.at(-1)] : items).join(", ");
}

/** At most `most` of the items, evenly spread. */
export function thinned(items, most) {
  return items.length <= most ? items : sequence(most).map((place) => items[Math.round((place * (items.length - 1)) / (most - 1))]);
}
