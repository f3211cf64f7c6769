import type { ContextField, HookRunner, LanguageContext, LoadedScript, ScriptRequest } from '../../src/plugin.js';
import type { RubyKeys } from './keys.js';
import { RubyPool } from './pool.js';
import type { RubyProcess } from './process.js';

interface Hook {
  /** The answer of a method whose body is only a literal. Ruby is not asked for it again. */
  readonly constant: { readonly value: unknown } | undefined;
  /** The fields that the hook has read before. They are sent with each call, and Ruby asks for any others. */
  readonly fields: Set<ContextField>;
}

const RESTRICTING_HOOK = /authorize|^(redirect|redactions|overlay)$/;

/** Letter case and underscores do not count in the name of a hook, or of a key in its answer. */
const fold = (name: string) => name.replaceAll('_', '').toLowerCase();

/** Whether a hook's answer lets the request go on, so that a second answer could still restrict it. */
function letsThrough(hook: string, answer: unknown): boolean {
  if (hook === 'redactions') return answer === null || Array.isArray(answer);
  const fields = Object.entries(answer ?? {}).filter(([, value]) => value !== null);
  const hasSuccess = fields.some(([name, value]) => fold(name) === 'statuscode' && /^2\d\d$/.test(String(value)));
  return hasSuccess || (hook.includes('authorize') ? answer === true : fields.length === 0);
}

/** Frees the instances of requests whose end cannot be watched. */
const finalizer = new FinalizationRegistry<() => void>((release) => release());

export async function loadRuby(path: string, context: LanguageContext<RubyKeys>): Promise<LoadedScript> {
  const pool = new RubyPool(path, context);
  const outline = await pool.start();
  const hooks = new Map(
    outline.methods.map(({ name, constant }): [string, Hook] => [name, { constant, fields: new Set() }]),
  );
  let lastInstance = 0;
  return {
    ...outline,
    forRequest: (request) => runnerFor(request, ++lastInstance, pool, hooks),
    close: () => pool.close(),
  };
}

function runnerFor(
  request: ScriptRequest,
  instance: number,
  pool: RubyPool,
  hooks: ReadonlyMap<string, Hook>,
): HookRunner {
  /** The process that keeps the request's instance once a hook stores something in it. Until then, any will do. */
  const affinity: { process?: RubyProcess | undefined } = {};

  /**
   * As in Cantaloupe, `page_number` is nil if the request names no page. Such a request still shows page 1, so a hook
   * that restricts and looks at the number is asked about that page as well.
   */
  async function callWithAndWithoutPage(method: string, hook: Hook, argument: unknown): Promise<unknown> {
    const { answer, reads } = await call(method, hook, argument, request.namesPage);
    if (
      request.namesPage ||
      !reads.includes('pageNumber') ||
      !RESTRICTING_HOOK.test(fold(method)) ||
      !letsThrough(fold(method), answer)
    )
      return answer;
    const second = (await call(method, hook, argument, true)).answer;
    if (!Array.isArray(answer) || !(Array.isArray(second) || second === null)) return second;
    return [...new Map([...answer, ...(second ?? [])].map((one) => [JSON.stringify(one), one])).values()];
  }

  async function call(method: string, hook: Hook, argument: unknown, hasPage: boolean) {
    const field = (name: ContextField) => (name === 'pageNumber' && !hasPage ? null : request.field(name));
    const process = affinity.process ?? pool.choose();
    const fields: Record<string, unknown> = {};
    for (const name of hook.fields) fields[name] = field(name) ?? null;
    const fetchField = async (name: ContextField) => {
      // Metadata is large and may have to be read first, so it is sent only when it is asked for.
      if (name === 'metadata') await request.loadMetadata();
      else hook.fields.add(name);
      return field(name);
    };
    const reply = await process.call({ instance, method, fields, argument, fetchField });
    for (const name of reply.reads) request.noteRead(name);
    if (reply.kept && !affinity.process) keepUntilEnd(request, instance, process, affinity);
    if (reply.edited) replaceContents(argument as Record<string, unknown>, reply.edited);
    return reply;
  }

  return (method, argument) => {
    const hook = hooks.get(method)!;
    return hook.constant ? hook.constant.value : callWithAndWithoutPage(method, hook, argument);
  };
}

/** This is outside `runnerFor` so that the function which frees the instance does not keep the request alive. */
function keepUntilEnd(
  request: ScriptRequest,
  instance: number,
  process: RubyProcess,
  affinity: { process?: unknown },
): void {
  affinity.process = process;
  const release = () => {
    affinity.process = undefined;
    process.release(instance);
  };
  if (!request.onEnd(release)) finalizer.register(request, release);
}

function replaceContents(target: Record<string, unknown>, edited: Readonly<Record<string, unknown>>): void {
  for (const name of Object.keys(target)) delete target[name];
  Object.assign(target, edited);
}
