import type { ImageProtocol } from '../../src/plugin.js';
import type { PresentationKeys } from './keys.js';
import type { Call } from './request.js';

/** `parts` are the groups of the route's pattern, still percent-encoded. */
type Answer = (call: Call, parts: readonly string[]) => Promise<void>;

const manifests = () => import('./answers.js');
const text = () => import('./text/answers.js');
const search = () => import('./search/replies.js');
const PAGE = 'pages/([^/]+)/([1-9]\\d{0,6})';

/** Each route has its resource's name, the pattern of what follows the identifier, and a loader of its handler. */
const ROUTES: readonly (readonly [string, string, () => Promise<Answer>])[] = [
  ['manifest', 'manifest', async () => (await manifests()).answerManifest],
  ['collection', 'collection', async () => (await import('./collection.js')).answerCollection],
  ['book', 'book', async () => (await import('./containing-book.js')).answerBook],
  ['placeholder', 'unreadable\\.svg', async () => (await manifests()).answerPlaceholder],
  ['download', 'book\\.pdf', async () => (await import('./download.js')).answerDownload],
  ['text', 'text', async () => (await text()).answerText],
  ['annotations', `${PAGE}/annotations`, async () => (await text()).answerAnnotations],
  ['ocr', `${PAGE}/ocr`, async () => (await text()).answerOcr],
  ['page-pdf', `${PAGE}/pdf`, async () => (await text()).answerPagePdf],
  ['search', 'search/([12])', async () => (await search()).answerSearch],
  ['autocomplete', 'autocomplete/([12])', async () => (await search()).answerAutocomplete],
];

/** Without an identifier, a request is about the top folder. */
const PATTERNS = ROUTES.map(([name, tail, load]) => ({ name, load, pattern: new RegExp(`^(?:(.+)/)?(${tail})$`) }));

export const presentation: ImageProtocol<PresentationKeys> = {
  name: 'presentation',
  showsNames: true,
  match(path, unencodedSlashes) {
    for (const { name, load, pattern } of PATTERNS) {
      const [, id = '', tail, ...parts] = pattern.exec(path) ?? [];
      if (!tail || (id.includes('/') && !unencodedSlashes)) continue;
      return {
        id,
        tail: `/${tail}`,
        resource: `presentation.${name}`,
        answer: async (call) => (await load())(call, parts),
      };
    }
    return undefined;
  },
};
