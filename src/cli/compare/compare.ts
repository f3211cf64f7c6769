import { setMaxListeners } from 'node:events';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { CasabaError, quote } from '../../support/errors.js';
import { forEachLimited } from '../batch/pool.js';
import { Progress } from '../batch/progress.js';
import { sampleLog } from './access-log.js';
import type { CompareOptions } from './command.js';
import { imageRequestsFor, parseInfo } from './descriptions.js';
import { judge, type ServerAnswer } from './judge.js';
import { linesOf } from './lines.js';
import { Peer } from './peer.js';
import { type Comparison, reportComparisons } from './report.js';

/** Puts one request to both servers, at the path that each has for it. Gives their answers, the old server's first. */
type AskBoth = (pathOn: (peer: Peer) => string) => Promise<ServerAnswer[]>;

const STOP_STATUS = { SIGINT: 130, SIGTERM: 143 };

export async function compareServers(
  oldUrl: string,
  newUrl: string,
  named: readonly string[],
  options: CompareOptions,
): Promise<void> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const peers = [new Peer('old', oldUrl, options, stop.signal), new Peer('new', newUrl, options, stop.signal)] as const;
  const comparisons: Comparison[] = [];
  try {
    const headers = await readHeaders(options.header ?? []);
    const tasks = await gatherTasks(named, peers[0], options);
    await Promise.all(peers.map(reach));
    for (const [name, status] of Object.entries(STOP_STATUS)) process.once(name, () => stop.abort(status));
    const askBoth = askerFor(peers, headers, options.tolerance, comparisons);
    const progress = new Progress('Comparing', tasks.length);
    await forEachLimited(tasks, options.jobs, (task) => task(askBoth).then(() => progress.track()(1))).finally(() =>
      progress.end(),
    );
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  } finally {
    await Promise.all(peers.map((peer) => peer.close()));
  }
  const ok = reportComparisons(comparisons, { ...options, interrupted: stop.signal.aborted });
  if (!ok) process.exitCode = stop.signal.reason ?? 1;
}

/** A request is made without the operator's headers too, because what strangers are refused matters most. */
function askerFor(peers: readonly [Peer, Peer], headers: string[], tolerance: number, results: Comparison[]): AskBoth {
  return async (pathOn) => {
    const answers: ServerAnswer[] = [];
    for (const sent of headers.length > 0 ? [[], headers] : [[]]) {
      const ask = async (peer: Peer): Promise<ServerAnswer> => ({ peer, reply: await peer.ask(pathOn(peer), sent) });
      const [old, now] = await Promise.all([ask(peers[0]), ask(peers[1])]);
      const path = pathOn(peers[0]);
      const differences = await judge(path, old, now, tolerance);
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

async function gatherTasks(named: readonly string[], old: Peer, { list, log, limit }: CompareOptions) {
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
    ...[...identifiers].map((identifier) => (askBoth: AskBoth) => visit(identifier, askBoth)),
    ...paths.map((path) => async (askBoth: AskBoth) => void (await askBoth(() => below(path)))),
  ];
}

/** Asks for what a viewer would. Images are asked for even if info.json is refused, since other rules may guard them. */
async function visit(identifier: string, askBoth: AskBoth): Promise<void> {
  const ask = (rest: string) => askBoth(({ apiPath }) => `${apiPath}/${encodeURIComponent(identifier)}/${rest}`);
  const answers = await ask('info.json');
  const infos = answers.map(({ reply }) => ('body' in reply ? parseInfo(reply.body.toString()) : undefined));
  const info = infos.find((one) => one?.width);
  const isVersion1 = String(info?.['@context']).includes('/1.1/');
  for (const rest of imageRequestsFor(info, isVersion1 ? 'native' : 'default')) await ask(rest);
}

async function reach(peer: Peer): Promise<void> {
  const reply = await peer.ask('/');
  if ('failure' in reply) {
    throw new CasabaError(
      'BAD_REQUEST',
      `The ${peer.name} server, ${peer.origin}, cannot be reached: ${reply.failure}`,
    );
  }
}

/** Names and values in turn. An error never repeats a header, which may be a secret. */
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
