import fc from 'fast-check';

const PIECES = [
  ...['..', '.', '/', '//', '\\', '../', '/..', '....//', '%2e', '%2E%2E', '%252e', '%2f', '%5c', '..;', '．．', '／'],
  ...[
    '\0',
    '\t',
    '\n',
    ' ',
    '?',
    '#',
    '@',
    ':',
    '%',
    '~',
    'file:',
    'http://',
    'a',
    'sub',
    'link',
    'images',
    '-private',
  ],
  'secret.jpg',
];

/** Identifiers made of the ways to spell "up" and "elsewhere". */
export const hostileIdentifier = fc
  .tuple(fc.array(fc.constantFrom(...PIECES), { maxLength: 7 }), fc.constantFrom('', 'secret.jpg', '/secret.jpg'))
  .map(([pieces, end]) => pieces.join('') + end);
