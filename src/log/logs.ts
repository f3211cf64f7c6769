import { type Logger, pino } from 'pino';
import type { Config } from '../config/config.js';
import { FACILITIES, type LogName } from '../config/keys/log.js';
import { fileDestination, streamDestination, tcpDestination, udpDestination } from './destinations.js';
import { type Layout, layoutFor, syslogLayout } from './layouts.js';
import { createQueue, type Destination, type LineQueue } from './queue.js';
import type { AccessEntry, LogRecord } from './record.js';
import { rollingDestination } from './rolling.js';

export interface Logs {
  readonly log: Logger;
  /** Logs a request. It is undefined when no access appender is on. */
  readonly access: ((entry: AccessEntry) => void) | undefined;
  /** Sends the lines that are waiting, for up to two seconds. */
  close(): Promise<void>;
}

interface Appender {
  readonly layout: Layout;
  readonly queue: LineQueue;
}

const MAX_MESSAGE = 16_384;
const SERIOUS = new Set(['warn', 'error', 'fatal']);

export function createLogs(config: Config, options: { readonly stdout?: NodeJS.WritableStream } = {}): Logs {
  const stdout = options.stdout ?? process.stdout;
  const report = (message: string) => log.warn(message);
  const open = (name: LogName): Appender[] =>
    plan(config, name, stdout, report).map(([layout, to]) => ({ layout, queue: createQueue(to, report) }));
  const [application, error, access] = [open('application'), open('error'), open('access')];

  const write = (line: string) => {
    const fields = JSON.parse(line);
    const msg = String(fields.msg ?? '');
    const record = {
      ...fields,
      log: 'application',
      msg: msg.length > MAX_MESSAGE ? `${msg.slice(0, MAX_MESSAGE)}…` : msg,
    };
    append(application, record);
    if (SERIOUS.has(record.level)) append(error, record);
  };
  const level = () => config.get('log.application.level').replace('off', 'silent');
  const log: Logger = pino(
    { level: level(), base: null, formatters: { level: (label) => ({ level: label }) } },
    { write },
  );
  const stopListening = config.onChange((changed) => {
    if (changed.includes('log.application.level')) log.level = level();
  });

  const logAccess = (entry: AccessEntry) =>
    append(access, { level: 'info', time: Date.now(), log: 'access', ...entry, ms: Math.round(entry.ms * 10) / 10 });
  let closed: Promise<unknown> | undefined;
  return {
    log,
    access: access.length > 0 ? logAccess : undefined,
    async close() {
      stopListening();
      closed ??= Promise.all([...application, ...error, ...access].map(({ queue }) => queue.close()));
      await closed;
    },
  };
}

function append(appenders: readonly Appender[], record: LogRecord): void {
  for (const { layout, queue } of appenders) queue.push(layout(record));
}

/** The layout and destination of each appender of one log that is enabled. */
function plan(config: Config, name: LogName, stdout: NodeJS.WritableStream, report: (message: string) => void) {
  const planned: [Layout, Destination][] = [];
  if (name !== 'error' && config.get(`log.${name}.ConsoleAppender.enabled`)) {
    const terminal = (stdout as NodeJS.WriteStream).isTTY === true;
    const color = terminal && config.get('log.application.ConsoleAppender.color') && !process.env.NO_COLOR;
    const layout = layoutFor(config.get(`log.${name}.ConsoleAppender.format`), { terminal, color });
    planned.push([layout, streamDestination(stdout)]);
  }
  const file = `log.${name}.FileAppender` as const;
  if (config.get(`${file}.enabled`)) {
    planned.push([layoutFor(config.get(`${file}.format`)), fileDestination(config.get(`${file}.pathname`))]);
  }
  const rolling = `log.${name}.RollingFileAppender` as const;
  if (config.get(`${rolling}.enabled`)) {
    const path = config.get(`${rolling}.pathname`);
    const pattern = config.get(`${rolling}.TimeBasedRollingPolicy.filename_pattern`);
    const maxHistory = config.get(`${rolling}.TimeBasedRollingPolicy.max_history`);
    planned.push([
      layoutFor(config.get(`${rolling}.format`)),
      rollingDestination({ path, pattern, maxHistory, report }),
    ]);
  }
  if (name !== 'error' && config.get(`log.${name}.SyslogAppender.enabled`)) {
    const syslog = `log.${name}.SyslogAppender` as const;
    const layout = syslogLayout(FACILITIES.indexOf(config.get(`${syslog}.facility`)));
    planned.push([layout, udpDestination(config.get(`${syslog}.host`), config.get(`${syslog}.port`))]);
  }
  const logstash = 'log.application.LogstashAppender';
  const [host, port] = [config.get(`${logstash}.host`), config.get(`${logstash}.port`)];
  if (name === 'application' && config.get(`${logstash}.enabled`) && host && port) {
    const isUdp = config.get(`${logstash}.protocol`) === 'UDP';
    const to = isUdp ? udpDestination(host, port) : tcpDestination(host, port, config.get(`${logstash}.ssl`));
    planned.push([layoutFor('logstash'), to]);
  }
  return planned;
}
