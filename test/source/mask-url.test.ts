import { expect, test } from 'vitest';
import { MASK, maskUrl } from '../../src/support/mask-url.js';

test.each([
  ['https://reader:SECRET@files.test/a/', 'https://reader:*@files.test/a/'],
  ['https://reader:SE/CR@ET@files.test/', 'https://reader:*@files.test/'],
  ['https://SECRET@files.test/', 'https://*@files.test/'],
  ['https://files.test/?sv=1&code=SECRET&id=', 'https://files.test/?sv=*&code=*&id='],
  ['https://files.test/a;jsessionid=SECRET', 'https://files.test/a;jsessionid=*'],
  ['https://files.test/#access=SECRET', 'https://files.test/#access=*'],
  ['.tif?X-Amz-Signature=SECRET', '.tif?X-Amz-Signature=*'],
  ['&sig=SECRET', '&sig=*'],
  ['.tif?SECRET', '.tif?*'],
  ['jdbc:postgresql://db.test/images?password=SE CR#ET', 'jdbc:postgresql://db.test/images?password=*'],
  ['jdbc:oracle:thin:scott/SECRET@db.test:1521:x', 'jdbc:oracle:thin:scott/*@db.test:1521:x'],
])('%s is shown as %s', (text, expected) => {
  expect(maskUrl(text)).toBe(expected.replaceAll('*', MASK));
});

test.each(['https://files.test:8443/a@b/', '/srv/images/', 'Whose is it? Ours & theirs.', 'me@library.test'])(
  '%s is shown as it is',
  (text) => expect(maskUrl(text)).toBe(text),
);
