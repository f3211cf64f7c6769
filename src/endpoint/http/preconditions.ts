// Conditional requests, by section 13 of RFC 9110.
import type { IncomingHttpHeaders } from 'node:http';
import { CasabaError } from '../../support/errors.js';

/** Refuses a request that is meant only for another version. `lastModified` is in milliseconds. */
export function checkPreconditions(headers: IncomingHttpHeaders, etag: string, lastModified?: number): void {
  const { 'if-match': tags, 'if-unmodified-since': since } = headers;
  if (tags !== undefined) {
    // If-Match compares strongly, so a weak tag on either side matches nothing.
    if (tags.trim() === '*' || (!etag.startsWith('W/') && tagsIn(tags).includes(etag))) return;
    throw new CasabaError('PRECONDITION_FAILED', 'The reply does not have the ETag that If-Match names.');
  }
  if (since === undefined || lastModified === undefined) return;
  // A date that is not valid is ignored, and so compares as false.
  if (Math.floor(Math.min(lastModified, Date.now()) / 1000) > parseHttpDate(since) / 1000) {
    throw new CasabaError('PRECONDITION_FAILED', 'The image has changed since the time in If-Unmodified-Since.');
  }
}

/** Whether an If-None-Match header names the tag. It compares weakly. */
export function namesTag(header: string, etag: string): boolean {
  const opaque = (tag: string) => tag.replace(/^W\//, '');
  return tagsIn(header).some((tag) => tag === '*' || opaque(tag) === opaque(etag));
}

/** Milliseconds, or NaN. `Date.parse` alone would take "1" for a date, and read the asctime form as local time. */
export function parseHttpDate(text: string): number {
  if (/^\w{3,9}, \d\d[ -]\w{3}[ -]\d{2,4} \d\d:\d\d:\d\d GMT$/.test(text)) return Date.parse(text);
  return /^\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/.test(text) ? Date.parse(`${text} GMT`) : Number.NaN;
}

const tagsIn = (header: string) => header.split(',').map((tag) => tag.trim());
