/** A log that keeps what it is told, as `{ level, message }`. */
export function recordingLog() {
  const lines = [];
  const log = { lines, messages: (level) => lines.filter((line) => line.level === level).map((line) => line.message) };
  for (const level of ['debug', 'info', 'warn', 'error']) log[level] = (message) => lines.push({ level, message });
  return log;
}
