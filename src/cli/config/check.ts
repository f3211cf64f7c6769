import { type Configured, configure } from '../../app/configure.js';
import { describeHarmless } from '../../config/ignored.js';
import { counted, explain, printJson, warningLog } from '../text.js';
import { checkDelegate, checkSourceAlone, findsImagesByDelegate, PART_CHECKS, type PartCheck } from './check-parts.js';
import { type Check, showChecks } from './check-report.js';
import type { CheckOptions } from './command.js';

type Note = (name: string, status: Check['status'], message: string) => void;

/** Tries each part by itself, so that one fault does not hide another. */
export async function checkConfig(options: CheckOptions): Promise<void> {
  const checks: Check[] = [];
  const note: Note = (name, status, message) => {
    // The delegate is loaded for its own check and again for the source's, so repeated messages are dropped.
    if (!checks.some((check) => check.message === message && status !== 'ok')) checks.push({ name, status, message });
  };
  const configured = await load(options, note);
  if (configured) await checkParts(configured, options, note);

  const ok = checks.every(({ status }) => status !== 'failed');
  const { harmless = [], dialect = 'casaba' } = configured ?? {};
  if (!ok) process.exitCode = 1;
  if (options.json) printJson({ ok, checks, harmless });
  else console.log(showChecks(checks, harmless, { isMigrating: dialect !== 'casaba', verbose: !!options.verbose }));
}

/** A file with bad values still gives its good ones, so that the other parts can be tried in the same run. */
async function load(options: CheckOptions, note: Note): Promise<Configured | undefined> {
  const fail = (problems: readonly string[]) => {
    for (const problem of problems) note('configuration', 'failed', problem);
  };
  try {
    const configured = await configure({ configFile: options.config || undefined, env: process.env }, fail);
    const summary = describeHarmless(configured.harmless);
    for (const warning of configured.warnings) if (warning !== summary) note('configuration', 'warning', warning);
    note('configuration', 'ok', describeFiles(configured));
    return configured;
  } catch (error) {
    fail([explain(error)]);
    return undefined;
  }
}

function describeFiles({ files, dialect, config }: Configured): string {
  const keys = counted(Object.keys(config.given()).length, 'key');
  if (files.length === 0) return `No file is given; variables set ${keys}.`;
  return `${files.join(', extending ')}: ${keys} set, read as a ${dialect[0]!.toUpperCase()}${dialect.slice(1)} file.`;
}

async function checkParts(configured: Configured, { identifier }: CheckOptions, note: Note): Promise<void> {
  const passes = async (name: string, checkPart: PartCheck) => {
    try {
      const found = await checkPart({ ...configured, log: warningLog((message) => note(name, 'warning', message)) });
      if (found !== undefined) note(name, 'ok', found);
      return true;
    } catch (error) {
      note(name, 'failed', explain(error));
      return false;
    }
  };
  const withDelegate = await passes('delegate', checkDelegate);
  if (withDelegate || !findsImagesByDelegate(configured.config)) {
    await passes('source', (context) => checkSourceAlone(context, { identifier, withDelegate }));
  } else note('source', 'skipped', 'The delegate finds the images, so it has to load first.');
  for (const [name, checkPart] of Object.entries(PART_CHECKS)) await passes(name, checkPart);
}
