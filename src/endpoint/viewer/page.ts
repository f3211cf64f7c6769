import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DELIMITER_KEY } from '../../config/keys/general.js';
import type { Exchange } from '../http/exchange.js';
import { isFromLocalPage, isLocalOnly } from '../http/local-only.js';
import { send } from '../http/send.js';
import { escapeMarkup } from '../http/url-text.js';
import { enabledEndpoints, mountOf } from '../images/mount.js';
import { VIEWER_FOLDER } from './assets.js';
import { LISTING_PATH } from './listing.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  // The hash is that of the one style element that OpenSeadragon adds.
  "style-src 'self' 'sha256-9xTiqzfwFaL2SGb1rmr8gysEwVVjIvqWAgmZgqFqpEE='",
  // Thumbnails are fetched by script, and shown from memory.
  "img-src 'self' blob:",
  "connect-src 'self'",
  // A login service answers in a hidden frame.
  "frame-src 'self'",
  "base-uri 'none'",
  "form-action 'self'",
  "frame-ancestors 'self'",
].join('; ');

export async function showPage(exchange: Exchange): Promise<void> {
  const values: Record<string, string> = { base: exchange.base.path, settings: JSON.stringify(settingsFor(exchange)) };
  const template = await readFile(join(VIEWER_FOLDER, 'index.html'), 'utf8');
  const page = template.replace(/%(base|settings)%/g, (_, name) => escapeMarkup(values[name]!));
  const headers = {
    'content-type': 'text/html;charset=UTF-8',
    'content-security-policy': POLICY,
    'referrer-policy': 'same-origin',
    // The page holds settings, which may change at any moment.
    'cache-control': 'no-store',
  };
  send(exchange, 200, headers, page);
}

/** The settings for the viewer's scripts. Their URLs have no origin, so that they work under any host name. */
function settingsFor(exchange: Exchange) {
  const { config } = exchange.site;
  const { origin, path: base } = exchange.base;
  const isStandard = config.get('meta_identifier.transformer') === 'StandardMetaIdentifierTransformer';
  const manifests = mountOf(config, 'presentation');
  const mayUse = (key: string) => !isLocalOnly(config, key) || isFromLocalPage(exchange);
  const hasManifests = manifests.enabled && mayUse('endpoint.presentation.enabled');
  const hasListing = config.get('endpoint.viewer.listing') && mayUse('endpoint.viewer.listing');
  const publicPath = (path: string) => exchange.publicUrl(path).slice(origin.length);
  return {
    endpoints: enabledEndpoints(config).map((one) => ({ ...one, path: publicPath(one.path) })),
    presentation: hasManifests ? publicPath(manifests.path) : undefined,
    hasLocalManifests: isLocalOnly(config, 'endpoint.presentation.enabled') || undefined,
    listing: hasListing ? base + LISTING_PATH : undefined,
    // There is no delimiter if the delegate reads meta-identifiers, in a syntax of its own.
    delimiter: isStandard ? config.get(DELIMITER_KEY) : undefined,
    slash: config.get('slash_substitute') || '/',
  };
}
