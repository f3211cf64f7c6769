// Making an image is the surest way to learn its route, since some obstacles show only in the file's own data.

import { parseQuality, parseRegion, parseRotation, parseSize } from '../../endpoint/iiif/parameters.js';
import type { Size } from '../../image/index.js';
import { crop, type Operation, parseTone, toneOperations } from '../../operation/index.js';
import { closeBody } from '../../render/body.js';
import type { Obstacle } from '../../render/obstacle.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';
import type { Input } from '../batch/inputs.js';
import { sessionFor } from '../batch/open.js';
import { encoderFor } from '../export/plan.js';

export interface TrialRequest {
  readonly operations: readonly (Operation | undefined)[];
  /** The extension of the output format. The default is JPEG or, if that is turned off, any other. */
  readonly extension?: string;
}

export interface Trial {
  readonly route: string;
  /** The quicker render routes, each with the reason that it could not serve the request. */
  readonly passedOver: readonly ({ readonly route: string } & Pick<Obstacle, 'liesIn' | 'reason'>)[];
}

export function firstTile({ width, height }: Size): TrialRequest {
  return { operations: [crop.pixels(0, 0, width, height)] };
}

/** Reads the end of an IIIF image URL, or a whole one: `REGION/SIZE/ROTATION/QUALITY.FORMAT`. */
export function parseRequest(text: string): TrialRequest {
  const [, region, size, rotation, quality, extension, query] =
    /(?:^|\/)([^/?]+)\/([^/?]+)\/([^/?]+)\/(\w+)\.(\w+)(\?.*)?$/.exec(text.replace(/%5e/gi, '^')) ?? [];
  if (!extension) {
    throw new CasabaError('BAD_REQUEST', `--request takes the likes of full/400,/0/default.jpg, not ${quote(text)}.`);
  }
  const version = size === 'full' ? 2 : 3;
  const tone = new URLSearchParams(query);
  const operations = [
    parseRegion(region!, version),
    ...toneOperations(parseTone((name) => tone.get(name) ?? undefined)),
    parseSize(size!, version),
    ...parseRotation(rotation!, version),
    parseQuality(quality!, version),
  ];
  return { operations, extension };
}

export async function tryRequest(batch: Batch, input: Input, page: number, request: TrialRequest): Promise<Trial> {
  const { codecs } = batch.service;
  const { extension, operations } = request;
  const encoder = encoderFor(batch, extension ?? (codecs.encoderFor('jpg') ? 'jpg' : codecs.outputFormats()[0]!.key));
  const { delivery } = await sessionFor(batch, input).variant({
    meta: { identifier: input.identifier, page: page > 1 ? page : undefined },
    encoder,
    operations: () => operations,
  });
  const { body, route, passedOver = [] } = delivery!;
  closeBody(body);
  return {
    route,
    passedOver: passedOver.map(({ route, obstacle: { liesIn, reason } }) => ({ route, liesIn, reason })),
  };
}
