import type { Command } from '@commander-js/extra-typings';
import { integer, jsonOption, type OptionsOf, pathname, repeatable, withExamples } from '../options.js';

export type CompareOptions = OptionsOf<typeof addCompareCommand>;

export function addCompareCommand(program: Command) {
  const compare = program
    .command('compare')
    .summary('Ask an old and a new server the same things, and report what differs.')
    .description('Ask two IIIF servers the same things, and report where the status, info.json or picture differs.')
    .argument('<old-url>', 'the server that is being replaced, such as http://localhost:8182')
    .argument('<new-url>', 'the server that replaces it')
    .argument('[identifiers...]', 'images to try, not percent-encoded')
    .option('--list <file>', 'a file of identifiers, one a line; - is standard input', pathname)
    .option('--log <file>', 'an access log whose requests are repeated; - is standard input', pathname)
    .option('-H, --header <header>', '"Name: value", or @file of such lines; may be repeated', repeatable)
    .option('--path <path>', 'where identifiers are served, unless a URL ends in /iiif/1, 2 or 3', '/iiif/2')
    .option('--limit <n>', 'the most requests to take from the log', integer(1, 1_000_000), 1000)
    .option('--tolerance <n>', 'the mean difference, out of 255, that pictures may have', integer(0, 255), 5)
    .option('--timeout <seconds>', 'how long a server may take to answer', integer(1, 3600), 60)
    .option('-j, --jobs <n>', 'how many requests each server gets at once', integer(1, 256), 2)
    .option('--strict', 'fail also if info.json offers other tiles, sizes, formats or features')
    .addOption(jsonOption());
  withExamples(
    compare,
    'casaba compare http://localhost:8182 http://localhost:8282 maps/1850.tif staff/letter.tif',
    'casaba compare http://localhost:8182 http://localhost:8282 --log access.log -H "Cookie: session=abc"',
  ).action(async (oldUrl, newUrl, identifiers, options) => {
    await (await import('./compare.js')).compareServers(oldUrl, newUrl, identifiers, options);
  });
  return compare;
}
