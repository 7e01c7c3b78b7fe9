// Numbers and times as people read them.

const GPS_ORIGIN_MS = Date.UTC(1980, 0, 6);
const MAX_TIME_GPS_S = 4e9;

export const isNumber = (value) => Number.isFinite(value);

export const whole = (value) => Math.round(value).toLocaleString("en");

export function figure(value, unit = "") {
  if (!isNumber(value)) return "–";
  return `${Math.abs(value) >= 1000 ? whole(value) : value.toPrecision(3)} ${unit}`.trim();
}

// GPS time has no leap seconds, and neither has a Date.
export function gpsTime(tGpsS) {
  if (!isNumber(tGpsS) || tGpsS < 0 || tGpsS > MAX_TIME_GPS_S) return "–";
  return new Date(GPS_ORIGIN_MS + Math.round(1000 * tGpsS)).toISOString().slice(0, -1).replace("T", " ");
}

export const clockTime = (unixS) => new Date(1000 * unixS).toTimeString().slice(0, 8);

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}
