import type { ImageProtocol } from '../../src/plugin.js';
import type { PresentationKeys } from './keys.js';

/** Without an identifier, a request is about the top folder. */
const PATH = /^(?:(.+)\/)?(manifest|collection)$/;

export const presentation: ImageProtocol<PresentationKeys> = {
  name: 'presentation',
  showsNames: true,
  match(path, unencodedSlashes) {
    const [, id = '', kind] = PATH.exec(path) ?? [];
    if (!kind || (id.includes('/') && !unencodedSlashes)) return undefined;
    return {
      id,
      tail: `/${kind}`,
      resource: `presentation.${kind}`,
      async answer(call) {
        const { answerCollection, answerManifest } = await import('./answers.js');
        const meta = id ? await call.identify() : { identifier: '' };
        await (kind === 'manifest' ? answerManifest : answerCollection)(call, meta);
      },
    };
  },
};
