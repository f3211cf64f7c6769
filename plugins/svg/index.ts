import { definePlugin } from '../../src/plugin.js';
import { SVG } from './format.js';

/** An XML document whose root is svg, or whose prologue fills the head without showing another root. */
const SVG_START = /^(\xef\xbb\xbf)?\s*(<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*<(svg[\s>]|!doctype svg|!--(?!.*-->))/is;

export default definePlugin({
  name: 'svg',
  description: 'Draws SVG files, when decoder.formats lists svg: SVGDecoder.',
  decoders: [
    {
      name: 'SVGDecoder',
      format: SVG,
      optIn: true,
      matches: (head) => SVG_START.test(head.toString('latin1')),
      async load() {
        const { SvgDecoder } = await import('./decoder.js');
        return { create: (reader) => new SvgDecoder(reader) };
      },
    },
  ],
});
