// Stored times are UTC milliseconds. The page shows them in the browser's zone.

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

function wall(ms) {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60000).toISOString();
}

export const day = (ms) => wall(ms).slice(0, 10);
export const clock = (ms) => wall(ms).slice(11, 19);
export const exact = (ms) => wall(ms).slice(11, 23);
export const recent = (ms, now) => (day(ms) === day(now) ? clock(ms) : `${day(ms)} ${clock(ms)}`);

export function offset(ms) {
  const minutes = -new Date(ms).getTimezoneOffset();
  const hours = new Date(Math.abs(minutes) * 60000).toISOString().slice(11, 16);
  return minutes ? `UTC${minutes < 0 ? "-" : "+"}${hours}` : "UTC";
}

// Reads "14:02", "14:02:11.250" or "2026-03-01 14:02"; a time alone is on the day of `near`. NaN if it is none.
export function readTime(text, near) {
  const parts =
    /^(?:(\d{4}-\d\d-\d\d)[ T]+)?(\d\d?)(:\d\d(?::\d\d(?:\.\d{1,3})?)?) ?(Z|[+-]\d\d:\d\d)?$/.exec(
      text
        .trim()
        .toUpperCase()
        .replace(",", ".")
        .replace(/UTC(?=[+-])/, "")
        .replace("UTC", "Z"),
    );
  if (!parts) return NaN;
  const [, date = day(near), hour, rest, zone = ""] = parts;
  if (new Date(`${date}T12:00Z`).getUTCDate() !== Number(date.slice(8))) return NaN;
  return Date.parse(`${date}T${hour.padStart(2, "0")}${rest}${zone}`);
}
