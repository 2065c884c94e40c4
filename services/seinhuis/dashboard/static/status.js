// Whether what is on show can be believed: live, a replay, or neither. A summary of null means no connection.

export function statusOf(summary, replaying = false) {
  if (replaying) return { mode: "replay", word: "◀◀ REPLAY", problem: "" };
  if (summary?.record) return { mode: "replay", word: "■ RECORD", problem: "" };
  if (summary?.live) return { mode: "live", word: "● LIVE", problem: "" };
  return { mode: "stale", word: "✕ NOT LIVE", problem: summary?.problem ?? "" };
}
