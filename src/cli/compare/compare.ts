import { validateHeaderName, validateHeaderValue } from 'node:http';
import pMap from 'p-map';
import { CasabaError, quote } from '../../support/errors.js';
import { Progress } from '../batch/progress.js';
import { interruption } from '../interruption.js';
import { sampleLog } from './access-log.js';
import type { CompareOptions } from './command.js';
import { imageRequestsFor, parseInfo } from './descriptions.js';
import { findDifferences, type ServerAnswer } from './differences.js';
import { linesOf } from './lines.js';
import { type Comparison, reportComparisons } from './report.js';
import { ServerClient } from './server-client.js';

/** Puts one request to both servers, at the path that each has for it. Gives their answers, the old server's first. */
type AskBoth = (pathOn: (server: ServerClient) => string) => Promise<ServerAnswer[]>;

export async function compareServers(
  oldUrl: string,
  newUrl: string,
  named: readonly string[],
  options: CompareOptions,
): Promise<void> {
  const old = new ServerClient('old', oldUrl, options);
  const servers = [old, new ServerClient('new', newUrl, options)] as const;
  const headers = await readHeaders(options.header ?? []);
  const tasks = await gatherTasks(named, old, options);
  const comparisons: Comparison[] = [];
  const signal = interruption();
  const progress = new Progress('Comparing', tasks.length);
  try {
    await pMap(servers, checkReachable, { signal });
    const askBoth = askerFor(servers, headers, options.tolerance, comparisons);
    await pMap(tasks, (task) => task(askBoth).then(() => progress.track()(1)), { concurrency: options.jobs, signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    progress.end();
    await Promise.all(servers.map((server) => server.close()));
  }
  if (!reportComparisons(comparisons, { ...options, interrupted: signal.aborted })) process.exitCode ??= 1;
}

/** Makes an `AskBoth` that also tries without the operator's headers, to compare what strangers are refused. */
function askerFor(
  servers: readonly [ServerClient, ServerClient],
  headers: string[],
  tolerance: number,
  results: Comparison[],
): AskBoth {
  return async (pathOn) => {
    const answers: ServerAnswer[] = [];
    for (const sent of headers.length > 0 ? [[], headers] : [[]]) {
      const ask = async (server: ServerClient): Promise<ServerAnswer> => ({
        server,
        reply: await server.ask(pathOn(server), sent),
      });
      const [old, now] = await Promise.all([ask(servers[0]), ask(servers[1])]);
      const path = pathOn(servers[0]);
      const differences = await findDifferences(path, old, now, tolerance);
      results.push({
        path,
        withHeaders: sent.length > 0,
        oldStatus: statusOf(old),
        newStatus: statusOf(now),
        differences,
      });
      answers.push(old, now);
    }
    return answers;
  };
}

const statusOf = ({ reply }: ServerAnswer) => ('status' in reply ? reply.status : null);

async function gatherTasks(named: readonly string[], old: ServerClient, { list, log, limit }: CompareOptions) {
  const identifiers = new Set(named.filter(Boolean));
  if (list) for await (const line of linesOf(list)) identifiers.add(line);
  const paths = log ? await sampleLog(linesOf(log), limit) : [];
  if (log && paths.length === 0) throw new CasabaError('BAD_REQUEST', `${quote(log)} holds no request for an image.`);
  if (identifiers.size + paths.length === 0) {
    throw new CasabaError('BAD_REQUEST', 'There is nothing to compare. Give identifiers, --list or --log.');
  }
  // A proxy's log has the base path in it, and the server's own log may not.
  const below = (path: string) => (path.startsWith(`${old.basePath}/`) ? path.slice(old.basePath.length) : path);
  return [
    ...[...identifiers].map((identifier) => (askBoth: AskBoth) => requestAsViewer(identifier, askBoth)),
    ...paths.map((path) => async (askBoth: AskBoth) => void (await askBoth(() => below(path)))),
  ];
}

/** Requests what a viewer would. Images are requested even if info.json is refused, as other rules may guard them. */
async function requestAsViewer(identifier: string, askBoth: AskBoth): Promise<void> {
  const ask = (rest: string) => askBoth(({ apiPath }) => `${apiPath}/${encodeURIComponent(identifier)}/${rest}`);
  const answers = await ask('info.json');
  const infos = answers.map(({ reply }) => ('body' in reply ? parseInfo(reply.body.toString()) : undefined));
  const info = infos.find((one) => one?.width);
  const isVersion1 = String(info?.['@context']).includes('/1.1/');
  for (const rest of imageRequestsFor(info, isVersion1 ? 'native' : 'default')) await ask(rest);
}

async function checkReachable(server: ServerClient): Promise<void> {
  const reply = await server.ask('/');
  if ('failure' in reply) {
    throw new CasabaError(
      'BAD_REQUEST',
      `The ${server.name} server, ${server.origin}, cannot be reached: ${reply.failure}`,
    );
  }
}

/** Gives header names and values in turn. An error never repeats a header, which may be a secret. */
async function readHeaders(given: readonly string[]): Promise<string[]> {
  const lines: string[] = [];
  for (const text of given) {
    if (!text.startsWith('@')) lines.push(text);
    else for await (const line of linesOf(text.slice(1))) lines.push(line);
  }
  return lines.flatMap((line, index) => {
    const [, name = '', value = ''] = /^([^:]*):\s*(.*)$/s.exec(line.trim()) ?? [];
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      throw new CasabaError('BAD_REQUEST', `Header number ${index + 1} is not of the form "Name: value".`);
    }
    return [name, value];
  });
}
