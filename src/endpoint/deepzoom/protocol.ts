import { crop, scale } from '../../operation/index.js';
import { CasabaError, quote } from '../../support/errors.js';
import { escapeMarkup } from '../http/url-text.js';
import { isCurrent } from '../images/client-cache.js';
import type { ImageCall } from '../images/image-call.js';
import type { Protocol } from '../images/protocol.js';
import { encoderFor, sendDocument, sendVariant } from '../images/replies.js';
import { tileAt, tileSideOf } from './grid.js';

const DESCRIPTOR = /\.(?:dzi|xml)$/;
const TILE = /_files\/(\d{1,9})\/(\d{1,9})_(\d{1,9})\.(\w+)$/;

export const deepZoom: Protocol = {
  name: 'deepzoom',
  statuses: { BAD_FORMAT: 415, OVER_SIZE_LIMIT: 403 },
  match(path, unencodedSlashes) {
    const tile = TILE.exec(path);
    const found = tile ?? DESCRIPTOR.exec(path);
    const id = found && path.slice(0, found.index);
    if (!id || (id.includes('/') && !unencodedSlashes)) return undefined;
    return tile
      ? { id, tail: found[0], resource: 'deepzoom.tile', answer: (call) => answerTile(call, tile) }
      : { id, tail: found[0], resource: 'deepzoom.info', answer: answerDescriptor };
  },
};

async function answerDescriptor(call: ImageCall): Promise<void> {
  const subject = await call.session.describe(await call.identify());
  if (subject.refusal) throw subject.refusal;
  const format = escapeMarkup(call.config.get('endpoint.deepzoom.format'));
  const tiling = `Format="${format}" Overlap="0" TileSize="${tileSideOf(subject, call.config)}"`;
  const xml = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<Image xmlns="http://schemas.microsoft.com/deepzoom/2008" ${tiling}>`,
    `  <Size Width="${subject.size.width}" Height="${subject.size.height}"/>`,
    '</Image>\n',
  ];
  sendDocument(call, subject, xml.join('\n'), { 'content-type': 'application/xml;charset=UTF-8' });
}

async function answerTile(call: ImageCall, [, level, column, row, extension]: RegExpExecArray): Promise<void> {
  const format = call.config.get('endpoint.deepzoom.format');
  const encoder = encoderFor(call, format);
  if (!encoder.format.extensions.includes(extension!.toLowerCase())) {
    throw new CasabaError('BAD_FORMAT', `The format ${quote(extension!)} is not ${format}, the format of all tiles.`);
  }
  const variant = await call.session.variant({
    meta: await call.identify(encoder),
    encoder,
    operations(subject) {
      const [region, size] = tileAt(subject.size, tileSideOf(subject, call.config), +level!, +column!, +row!);
      return [crop.pixels(region.x, region.y, region.width, region.height), scale.exact(size.width, size.height)];
    },
    isCurrent: (etag, lastModified) => isCurrent(call, etag, lastModified),
  });
  sendVariant(call, variant);
}
