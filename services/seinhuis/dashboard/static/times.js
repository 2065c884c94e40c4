// Stored times are UTC milliseconds. The page shows them in the browser's zone.

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

function wall(ms) {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60000).toISOString();
}

export const day = (ms) => wall(ms).slice(0, 10);
export const clock = (ms) => wall(ms).slice(11, 19);
export const exact = (ms) => wall(ms).slice(11, 23);
export const recent = (ms, now) => (day(ms) === day(now) ? clock(ms) : `${day(ms)} ${clock(ms)}`);

const HOUR_MS = 3600000;
const WRITTEN =
  /^(?:(\d{4}-\d\d-\d\d)[ T]+)?(\d\d?)(:\d\d(?::\d\d(?:\.\d{1,3})?)?) ?(Z|[+-]\d\d?(?::?\d\d)?)?$/;

// How far the browser's clock is ahead of UTC at a moment.
export const offsetMs = (ms) => -new Date(ms).getTimezoneOffset() * 60000;

export function offset(ms) {
  const hours = new Date(Math.abs(offsetMs(ms))).toISOString().slice(11, 16);
  return offsetMs(ms) ? `UTC${offsetMs(ms) < 0 ? "-" : "+"}${hours}` : "UTC";
}

// "12.500 s" or "3 min 12.500 s".
export function lapse(ms) {
  const whole = Math.round(Math.abs(ms));
  const [hours, minutes] = [Math.floor(whole / HOUR_MS), Math.floor(whole / 60000) % 60];
  const seconds = `${((whole % 60000) / 1000).toFixed(3)} s`;
  return [hours && `${hours} h`, (hours || minutes) && `${minutes} min`, seconds].filter(Boolean).join(" ");
}

// The moments that "14:02", "14:02:11.250 +0100" or "2026-03-01 14:02" can mean, the nearest to `near` first.
// A time alone is on the day of `near`. There are two at the end of summer time, and none in the hour that its
// start skips. Null if the text is no time.
export function readTime(text, near) {
  const tidy = text.trim().toUpperCase().replace(",", ".").replace("\u2212", "-");
  const parts = WRITTEN.exec(tidy.replace(/(UTC|GMT)(?=[+-])/, "").replace(/UTC|GMT/, "Z"));
  if (!parts) return null;
  const [, date = day(near), hour, rest, zone] = parts;
  const asUtc = Date.parse(`${date}T${hour.padStart(2, "0")}${rest}Z`);
  if (Number.isNaN(asUtc) || new Date(`${date}T12:00Z`).getUTCDate() !== Number(date.slice(8))) return null;
  if (zone) {
    const [, sign = "+", hours = 0, minutes = 0] = /^([+-])(\d\d??):?(\d\d)?$/.exec(zone) ?? [];
    if (Number(hours) > 14 || Number(minutes) > 59) return null;
    return [asUtc - Number(`${sign}1`) * (Number(hours) * HOUR_MS + Number(minutes) * 60000)];
  }
  const offsets = new Set([-36, 36].map((hours) => offsetMs(asUtc + hours * HOUR_MS)));
  return [...offsets]
    .map((ahead) => asUtc - ahead)
    .filter((ms) => ms + offsetMs(ms) === asUtc)
    .sort((a, b) => Math.abs(a - near) - Math.abs(b - near));
}
