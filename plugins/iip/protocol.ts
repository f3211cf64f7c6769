import { unescape as decodeLeniently } from 'node:querystring';
import { CasabaError, type ImageProtocol, type ProtocolCall } from '../../src/plugin.js';
import { parseCommands } from './commands.js';
import { Grid } from './grid.js';
import type { IipKeys } from './keys.js';
import { answerObjects } from './objects.js';
import { answerPicture } from './pictures.js';

type Call = ProtocolCall<IipKeys>;

const ZOOMIFY = /\/(?:ImageProperties\.xml|TileGroup\d+\/(\d{1,9})-(\d{1,9})-(\d{1,9})\.jpg)$/;

export const iip: ImageProtocol<IipKeys> = {
  name: 'iip',
  match: () => undefined,
  matchQuery(given, config) {
    const query = given.replaceAll('+', '%20');
    const found = /(?:^|&)(FIF|IIIF|DeepZoom|Zoomify)=([^&]+)/i.exec(query);
    if (!found) throw new CasabaError('BAD_REQUEST', 'Name an image with FIF=, IIIF=, DeepZoom= or Zoomify=.');
    const [whole, name, value] = found as unknown as [string, string, string];
    const end = found.index + whole.length;
    const rest = withoutPrefix(value, config.get('endpoint.iip.strip_prefixes'));
    const lead = query.slice(0, end - rest.length);
    const kind = name.toLowerCase();
    if (kind === 'fif') {
      const tail = query.slice(end);
      const commands = parseCommands(query.slice(0, found.index) + tail);
      const { output } = commands;
      return output
        ? { id: rest, lead, tail, resource: 'iip.image', answer: (call) => answerPicture(call, commands, output) }
        : { id: rest, lead, tail, resource: 'iip.info', answer: (call) => answerObjects(call, commands.objects) };
    }
    // Some clients encode the whole value, even the slashes between the parts of the request.
    const path = rest.includes('/') ? rest : rest.replace(/%2F/gi, '/');
    if (kind === 'iiif') return { protocol: `iiif.${config.get('endpoint.iip.iiif_version')}`, lead, path };
    if (kind === 'deepzoom') return { protocol: 'deepzoom', lead, path };
    const zoomify = ZOOMIFY.exec(path);
    if (!zoomify) throw new CasabaError('NOT_FOUND', 'Zoomify serves ImageProperties.xml and TileGroup0/z-x-y.jpg.');
    const place = { id: path.slice(0, zoomify.index), lead, tail: zoomify[0] };
    return zoomify[1]
      ? { ...place, resource: 'zoomify.tile', answer: (call) => answerZoomifyTile(call, zoomify) }
      : { ...place, resource: 'zoomify.info', answer: answerZoomifyProperties };
  },
};

/**
 * The end of an encoded path, after the longest of the prefixes and any slashes. It is an identifier like any other, so
 * the source keeps it inside its folder.
 */
function withoutPrefix(path: string, prefixes: readonly string[]): string {
  const whole = path.replace(/^(\/|%2F)+/i, '');
  const rests = prefixes.flatMap((prefix) => prefix.split('/').filter(Boolean).reduce(withoutFolder, whole) ?? []);
  return rests.sort((a, b) => a.length - b.length)[0] ?? whole;
}

/** The rest of an encoded path, or undefined if it does not start with that folder. */
function withoutFolder(path: string | undefined, folder: string): string | undefined {
  const [, first, rest] = /^(.*?)(?:\/|%2F)+(.*)$/is.exec(path ?? '') ?? [];
  return first !== undefined && decodeLeniently(first) === folder ? rest : undefined;
}

async function answerZoomifyProperties(call: Call): Promise<void> {
  const view = await call.describe(await call.identify());
  const grid = new Grid(view, 'zoomify');
  const { width, height } = view.size;
  const count = Math.ceil(width / grid.side) * Math.ceil(height / grid.side);
  const xml = `<IMAGE_PROPERTIES WIDTH="${width}" HEIGHT="${height}" NUMTILES="${count}" NUMIMAGES="1" VERSION="1.8" TILESIZE="${grid.side}" />`;
  call.sendDescription(view, xml, { 'content-type': 'application/xml' });
}

async function answerZoomifyTile(call: Call, [, level, column, row]: RegExpExecArray): Promise<void> {
  const encoder = call.encoderFor('jpg');
  await call.sendImage({
    meta: await call.identify(encoder),
    encoder,
    operations: (view) => new Grid(view, 'zoomify').tile(Number(level), Number(column), Number(row)),
  });
}
