import { CasabaError, type CommandContext, type CommandResult, type PluginCommand } from '../../src/plugin.js';
import { quote } from '../../src/plugin-unstable.js';
import type { AccessConfig, AccessKeys } from './keys.js';
import { policyOf } from './policy.js';
import { isDeny, type Requirement, type Rule, restricts, showScale } from './rules/rule.js';
import { expiryOf, signLink } from './sign.js';

type Context = CommandContext<AccessKeys>;

export const commands: readonly PluginCommand<AccessKeys>[] = [
  {
    name: 'sign',
    description: 'Print a link that opens a restricted image for a time.',
    arguments: { '<identifier>': 'an image, or a folder with a slash at its end' },
    options: {
      '--expires <time>': 'how long the link lasts, such as 30m or 7d (default: 1h)',
      '--scale <ratio>': 'the largest scale that it allows, such as 1:2',
      '--base-url <url>': "the server's public URL (default: base_uri, or else this machine)",
    },
    examples: ['casaba sign loans/map.tif --expires 7d --config config.yml', 'casaba sign loans/diary/ --scale 1:2'],
    run: sign,
  },
  {
    name: 'access check',
    description: 'Say which access rule applies to an image, and why.',
    arguments: { '<identifier>': 'an image' },
    examples: ['casaba access check staff/map.tif --config config.yml'],
    run: check,
  },
];

async function sign(context: Context): Promise<CommandResult> {
  const { config, log, options } = context;
  const identifier = context.arguments[0]!;
  const { ruleSet } = policyOf(context);
  const secret = config.get('access.secret');
  if (!secret) throw new CasabaError('BAD_CONFIG', 'access.secret is not set. Name the configuration with --config.');
  if (config.get('meta_identifier.transformer') !== 'StandardMetaIdentifierTransformer') {
    log.warn("The delegate reads this server's identifiers, so check that the link names the image as it expects.");
  }
  const isFolder = identifier.endsWith('/');
  const rules = ruleSet.restricting(identifier);
  const unmet = rules.find(({ requires }) => !requires.includes('signature'));
  if (unmet && !isFolder) {
    const why = isDeny(unmet) ? 'it is taken down by' : 'add signature to the require of';
    throw new CasabaError('BAD_CONFIG', `No link opens ${quote(identifier)}: ${why} rule ${unmet.number}.`);
  }
  if (rules.length === 0 && !isFolder)
    log.warn(`No rule restricts ${quote(identifier)}, so it is open without this link.`);
  const expires = new Date(1000 * expiryOf(options.expires ?? '1h'));
  const url = await signLink({
    secret,
    identifier,
    expires,
    endpoint: endpointUrl(config, isFolder, options.baseUrl),
    scale: options.scale,
    slashSubstitute: config.get('slash_substitute'),
    delimiter: config.get('meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter'),
  });
  return { lines: [url], json: { url, expires: expires.toISOString() } };
}

function endpointUrl(config: AccessConfig, isForManifest: boolean, baseUrl: string | undefined): string {
  const names = isForManifest ? ['presentation'] : ['iiif.3', 'iiif.2', 'iiif.1'];
  // The cast is safe, because every protocol's section has the keys of endpoint.iiif.3 that are read here.
  const sections = names.map((name) => `endpoint.${name}` as 'endpoint.iiif.3');
  const section = sections.find((one) => config.get(`${one}.enabled`));
  if (!section) throw new CasabaError('BAD_CONFIG', `This link needs ${sections[0]}.enabled to be true.`);
  const base = baseUrl ?? config.get('base_uri') ?? `http://localhost:${config.get('server.http.port')}`;
  const publicPath = config.get(`${section}.public_path`);
  if (publicPath !== undefined) return base.replace(/(?<=\/\/[^/]+)\/.*/, '') + publicPath;
  return base.replace(/\/+$/, '') + config.get(`${section}.path`);
}

async function check(context: Context): Promise<CommandResult> {
  const identifier = context.arguments[0]!;
  const { ruleSet } = policyOf(context);
  const alias = await context.aliasOf(identifier);
  const matches = [identifier, ...(alias === undefined ? [] : [alias])]
    .flatMap((name) => ruleSet.matching(name))
    .filter((one, at, all) => at === all.findIndex(({ rule }) => rule === one.rule));
  const restricted = matches.some(({ rule }) => restricts(rule));
  const lines = [`${identifier} is ${restricted ? 'restricted' : 'open'}.`];
  if (alias !== undefined) lines.push(`It is a link to ${alias}, whose rule holds as well.`);
  if (matches.length === 0) lines.push(ruleSet.rules.length > 0 ? 'No rule matches it.' : 'access.rules is empty.');
  for (const { rule, spelling } of matches) {
    const name = spelling === identifier ? 'it' : `it when it is read as ${spelling}`;
    lines.push(`Rule ${rule.number} (${globsOf(rule).join(', ')}) applies to ${name}.`, ...describeRule(rule));
  }
  if (context.config.get('delegate.enabled')) lines.push('The delegate has to allow each request too.');
  const rules = matches.map(({ rule, spelling }) => {
    const { number, requires, groups, domains, claims, networks, otherwise, listed } = rule;
    return {
      number,
      match: globsOf(rule),
      spelling,
      require: restricts(rule) ? requires : ['none'],
      groups,
      ...(domains.length > 0 && { domains }),
      ...(claims.length > 0 && { claims: Object.fromEntries(claims) }),
      networks,
      listed,
      otherwise: otherwise ? showScale(otherwise) : null,
    };
  });
  return { lines, json: { identifier, alias: alias ?? null, restricted, rules } };
}

const globsOf = ({ patterns }: Rule) => patterns.map(({ text }) => text);

/** Says in sentences whom a rule lets in, and what others get. */
function describeRule({ requires, groups, domains, claims, networks, otherwise, listed, status }: Rule): string[] {
  const login = [
    'has logged in',
    groups.length > 0 && `is in the group ${groups.join(' or ')}`,
    domains.length > 0 && `has a verified e-mail address at ${domains.join(' or ')}`,
    ...claims.map(([name, values]) => `has the claim ${name} with the value ${values.join(' or ')}`),
  ];
  if (requires.length === 0) return ['  It lets everyone in.'];
  if (requires.includes('deny')) return [`  It lets nobody in, and answers ${status}.`];
  const ways: Partial<Record<Requirement, string>> = {
    clickthrough: 'has accepted the terms',
    login: login.filter(Boolean).join(' and '),
    network: `is at an address in ${networks.join(' or ')}`,
    kiosk: `got a cookie at an address in ${networks.join(' or ')}`,
    signature: 'has a signed link',
  };
  const refused = listed
    ? 'are refused, but see its name and size'
    : 'are refused, and find it in no listing or manifest';
  return [
    `  It lets in a reader who ${requires.map((one) => ways[one]).join(', or who ')}.`,
    `  Others ${otherwise ? `get it reduced to ${showScale(otherwise)}` : refused}.`,
  ];
}
