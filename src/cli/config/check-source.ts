import { opendir } from 'node:fs/promises';
import { describeSize, uprightSize } from '../../image/index.js';
import { firstImage, imagesBelow } from '../../service/listing/folders.js';
import { locate } from '../../service/operator.js';
import type { Service } from '../../service/service.js';
import { layoutOf, usesFolder } from '../../source/filesystem/layout.js';
import { CasabaError, hasCode, quote, systemCodeOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { openImage } from '../batch/open.js';
import { explain } from '../text.js';

/** No image has this name, so "not found" shows that the origin answers. */
const PROBE = 'casaba-config-check';
/** A delegate that returns this URL unchanged lets clients choose the host. The URL is never fetched. */
const URL_PROBE = `https://${PROBE}.invalid/image.jpg`;
const ADVICE = 'Add --identifier to read a real image.';

/** Tries the configured source, and says what it found there. Throws if the source does not work. */
export async function checkSource(service: Service, identifier: string | undefined, log: Log): Promise<string> {
  await checkAllowedHosts(service);
  const folder = usesFolder(service.config) ? await checkFolder(service) : undefined;
  await reviewRules(service, log);
  if (identifier !== undefined) return read(service, identifier);
  if (!folder) return probe(service, log);
  const { path, first } = folder;
  if (first === undefined) log.warn(`No image was found in ${path}.`);
  // One damaged image is no fault of the configuration.
  const found = first && (await read(service, first).catch((error) => log.warn(`${quote(first)}: ${explain(error)}`)));
  return `${path} can be listed. ${found || ''}`.trim();
}

async function checkAllowedHosts(service: Service): Promise<void> {
  const { config } = service;
  if (config.get('source.HTTPSource.lookup_strategy') === 'BasicLookupStrategy') return;
  if (config.get('source.HTTPSource.allowed_hosts').length > 0) return;
  await locate(service, URL_PROBE).catch((error) => {
    if (!hasCode(error, 'SOURCE_REFUSED')) return;
    throw new CasabaError(
      'BAD_CONFIG',
      'The delegate hands back URLs that clients give as identifiers, and no host is allowed. List those that hold ' +
        'your images, as in `source.HTTPSource.allowed_hosts: images.example.org` (in a properties file ' +
        '`HttpSource.allowed_hosts = images.example.org`).',
    );
  });
}

/** Has the guards compare their rules with the images, if the source can list them. */
async function reviewRules(service: Service, log: Log): Promise<void> {
  const guards = service.activeGuards();
  if (guards.length === 0 || service.config.get('source.delegate')) return;
  // A source that cannot be listed is skipped, because every rule would seem to match nothing.
  if ((await firstImage(service).catch(() => undefined)) === undefined) return;
  for (const guard of guards) {
    for (const warning of (await guard.review?.((folder) => imagesBelow(service, folder))) ?? []) log.warn(warning);
  }
}

async function checkFolder(service: Service) {
  const layout = layoutOf(service.config);
  try {
    await (await opendir(layout.folder)).close();
  } catch (error) {
    throw new CasabaError('BAD_CONFIG', `The folder ${layout.folder} cannot be read (${systemCodeOf(error)}).`);
  }
  return { path: layout.folder, first: await firstImage(service) };
}

async function read(service: Service, identifier: string): Promise<string> {
  const { info } = await openImage(service, { identifier });
  const format = service.codecs.formatByKey(info.format)?.name ?? info.format;
  return `Read ${quote(identifier)}: ${format}, ${describeSize(uprightSize(info.pages[0]))}.`;
}

async function probe(service: Service, log: Log): Promise<string> {
  const name = service.config.get('source.delegate') ? "The delegate's source" : service.config.get('source.static');
  const object = await locate(service, PROBE).catch((error) => {
    // A delegate, or a source whose identifiers are URLs, may rightly have no place for a made-up name.
    if (!hasCode(error, 'SOURCE_NOT_FOUND', 'SOURCE_REFUSED', 'BAD_IDENTIFIER', 'DELEGATE_FAILED')) throw error;
    log.warn(`No origin was asked, because a made-up identifier leads nowhere: ${explain(error)}`);
  });
  if (!object) return `${name} is set up. ${ADVICE}`;
  await object.open().catch((error) => {
    if (hasCode(error, 'SOURCE_NOT_FOUND') && !/bucket|container/i.test(error.message)) return;
    if (!hasCode(error, 'SOURCE_REFUSED') || /key|signature|token|auth|401/i.test(error.message)) throw error;
    log.warn(`${error.message} Some origins say so of any name that they lack.`);
  });
  return `${name} answers. ${ADVICE}`;
}
