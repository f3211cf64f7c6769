import { parse } from 'cookie';
import type { Metadata, MetaIdentifier } from '../image/index.js';
import type { ContextField, ScriptRequest } from './language.js';
import { withVersion5Class } from './operation-classes.js';
import type { DelegateContext, DelegateMetadata } from './public.js';
import type { Caller, DelegateVisitor, SourceFacts, VariantFacts } from './request-delegate.js';

/** What the server knows of a request so far, and what the script has read of it. */
export class RequestState implements ScriptRequest {
  target: MetaIdentifier | undefined;
  outputFormat: string | undefined;
  visitor: DelegateVisitor | undefined;
  source: SourceFacts | undefined;
  variant: VariantFacts | undefined;
  /** Gives the script's copy of the metadata, once that has been read from the source. */
  metadata: (() => DelegateMetadata) | undefined;
  /** How often the script has asked for metadata before it had been read. */
  metadataMisses = 0;
  readBeyondIdentifier = false;
  readPage = false;

  constructor(
    readonly caller: Caller,
    readonly usesVersion5Classes: boolean,
  ) {}

  get namesPage(): boolean {
    return this.target?.page !== undefined;
  }

  field<Name extends ContextField>(name: Name): DelegateContext[Name] {
    return FIELDS[name](this);
  }

  noteRead(name: ContextField): void {
    if (name !== 'identifier') this.readBeyondIdentifier = true;
    if (name === 'pageNumber') this.readPage = true;
  }

  async loadMetadata(): Promise<void> {
    if (!this.source || this.metadata) return;
    const metadata = await this.source.metadata();
    this.metadata ??= copyOnDemand(metadata);
  }

  onEnd(listener: () => void): boolean {
    return this.caller.watchClient?.(listener) !== undefined;
  }
}

/** Each getter gives a copy, so that nothing a script does to its context reaches the server or another request. */
const FIELDS: { readonly [Name in ContextField]: (state: RequestState) => DelegateContext[Name] } = {
  identifier: ({ target }) => target?.identifier ?? '',
  pageNumber: ({ target }) => target?.page ?? 1,
  scaleConstraint: ({ target }) => [target?.scaleConstraint?.numerator ?? 1, target?.scaleConstraint?.denominator ?? 1],
  clientIp: ({ caller }) => caller.clientIp,
  cookies: ({ caller }) => parseCookies([caller.headers.cookie ?? []].flat().join(';')),
  requestHeaders: ({ caller }) => copyHeaders(caller.headers),
  requestUri: ({ caller }) => caller.requestUri,
  localUri: ({ caller }) => caller.localUri,
  resourceClass: ({ caller }) => caller.resource,
  outputFormat: (state) => state.outputFormat,
  visitor: ({ visitor }) => visitor && { user: visitor.user, groups: [...visitor.groups] },
  fullSize: ({ source }) => source && { ...source.fullSize },
  pageCount: ({ source }) => source?.pageCount,
  metadata: readMetadata,
  resultingSize: ({ variant }) => variant && { ...variant.resultingSize() },
  operations({ variant, usesVersion5Classes }) {
    const operations = variant && structuredClone(variant.operations());
    return usesVersion5Classes ? operations?.map(withVersion5Class) : operations;
  },
};

export const FIELD_NAMES = Object.keys(FIELDS) as readonly ContextField[];

function readMetadata(state: RequestState): DelegateMetadata | undefined {
  if (!state.source) return undefined;
  if (state.metadata) return state.metadata();
  state.metadataMisses++;
  return copyOnDemand({})();
}

function copyOnDemand(metadata: Metadata): () => DelegateMetadata {
  let copy: DelegateMetadata | undefined;
  return () => {
    if (copy) return copy;
    const { exif = {}, exifFractions = {}, iptc = {}, xmp, xmpElements = {}, native = {} } = structuredClone(metadata);
    copy = { exif, exifFractions, iptc, xmpString: xmp, xmpElements, native };
    return copy;
  };
}

function copyHeaders(headers: Caller['headers']): Record<string, string> {
  const copy: Record<string, string> = Object.create(null);
  for (const name of Object.keys(headers)) {
    const value = headers[name];
    if (value !== undefined) copy[name] = typeof value === 'string' ? value : value.join(', ');
  }
  return copy;
}

/** Parses a Cookie header. Of two cookies with one name the first wins, as browsers send the more specific first. */
function parseCookies(header: string): Record<string, string | undefined> {
  // The quotes around a value are removed first, because the cookie library would keep them.
  return parse(header.replace(/=\s*"([^;]*)"\s*(?=;|$)/g, '=$1'));
}
