// Reads the main fields of a catalogue record in MODS or Dublin Core.
import { findAll, select, textsAt, tidy, type XmlElement } from '../files/xml.js';
import { type Description, navDateOf, plainText, rightsAddress } from './details.js';

/** A record's texts, by the label that a viewer shows beside them. */
export type RecordFields = Readonly<Record<string, readonly string[]>>;

const DUBLIN_CORE = {
  Title: ['title'],
  Creator: ['creator'],
  Contributor: ['contributor'],
  Date: ['date', 'issued', 'created'],
  Publisher: ['publisher'],
  Extent: ['extent'],
  Language: ['language'],
  Subject: ['subject'],
  Identifier: ['identifier'],
  Summary: ['description', 'abstract'],
  Rights: ['rights', 'license'],
};

function modsTitle(mods: XmlElement | undefined): string[] {
  const titles = select(mods, 'titleInfo');
  const main = titles.find(({ attributes }) => !attributes.type) ?? titles[0];
  const title = [...textsAt(main, 'nonSort'), ...textsAt(main, 'title')].join(' ').replace(/^(\p{L}+['’]) /u, '$1');
  return title ? [[title, ...textsAt(main, 'subTitle')].join(': ')] : [];
}

function modsName(name: XmlElement): string {
  const parts = select(name, 'namePart');
  const isFamily = ({ attributes }: XmlElement) => attributes.type === 'family';
  const inOrder = [...parts.filter(isFamily), ...parts.filter((part) => !isFamily(part))];
  return textsAt(name, 'displayForm')[0] ?? inOrder.map(({ text }) => tidy(text)).join(', ');
}

/** The number of a volume, an issue or a page. */
function modsNumbers(mods: XmlElement, type: RegExp): string[] {
  const details = findAll(mods, 'detail').filter(({ attributes }) => type.test(attributes.type ?? ''));
  return details.flatMap((detail) => textsAt(detail, 'number'));
}

function modsFields(mods: XmlElement): RecordFields {
  // A second originInfo often describes the scanning and not the book, so that one is skipped.
  const origin = select(mods, 'originInfo').find(
    (one) => !/digiti|capture/i.test(one.attributes.eventType ?? '') && select(one, 'dateCaptured').length === 0,
  );
  const dated = origin ?? select(mods, 'originInfo')[0];
  const dates = [...textsAt(dated, 'dateIssued'), ...textsAt(dated, 'dateCreated'), ...textsAt(mods, 'part/date')];
  const host = select(mods, 'relatedItem').find(({ attributes }) => attributes.type === 'host');
  const places = select(origin, 'place/placeTerm').filter(({ attributes }) => attributes.type !== 'code');
  return {
    Title: modsTitle(mods),
    Creator: select(mods, 'name').map(modsName),
    Date: dates.slice(0, 1),
    Place: places.map(({ text }) => tidy(text)),
    Publisher: textsAt(origin, 'publisher'),
    'Part of': modsTitle(host),
    Volume: modsNumbers(mods, /^volume$/i),
    Issue: modsNumbers(mods, /^issue$/i),
    Page: modsNumbers(mods, /^page/i),
    Extent: textsAt(mods, 'physicalDescription/extent'),
    Language: textsAt(mods, 'language/languageTerm'),
    Subject: textsAt(mods, 'subject/topic'),
    Shelfmark: textsAt(mods, 'location/shelfLocator'),
    Identifier: [...textsAt(mods, 'identifier'), ...textsAt(host, 'identifier')],
    Summary: textsAt(mods, 'abstract'),
    Rights: select(mods, 'accessCondition').flatMap(({ attributes, text }) => [attributes.href ?? '', tidy(text)]),
  };
}

export function fieldsOf(section: XmlElement): RecordFields {
  const [mods] = findAll(section, 'mods');
  const textsOf = (names: string[]) => findAll(section, ...names).map(({ text }) => tidy(text));
  const found = mods
    ? Object.entries(modsFields(mods))
    : Object.entries(DUBLIN_CORE).map(([label, names]) => [label, textsOf(names)] as const);
  const distinct = found.map(([label, texts]) => [label, [...new Set(texts)].filter(Boolean)] as const);
  return Object.fromEntries(distinct.filter(([, texts]) => texts.length > 0));
}

/** `label` is what METS itself calls the book, and is used if the record has no title. */
export function describeRecord(fields: RecordFields, label: string): Description {
  const { Title, Summary, Rights = [], Page: _, ...others } = fields;
  const [date] = fields.Date ?? [];
  const title = Title?.[0] || label || (fields['Part of'] && [fields['Part of'][0], date].filter(Boolean).join(', '));
  const navDate =
    date &&
    navDateOf(date.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3').replace(/^(\d\d)\.(\d\d)\.(\d{4})$/, '$3-$2-$1'));
  const rights = Rights.map(rightsAddress).find(Boolean);
  const shown = Object.entries({ ...others, ...(!rights && Rights.length > 0 && { Rights }) });
  const metadata = shown.map(([name, texts]) => ({ label: { en: [name] }, value: plainText(...texts.slice(0, 100)) }));
  return {
    ...(title && { label: plainText(title) }),
    ...(Summary && { summary: plainText(Summary[0]!) }),
    ...(metadata.length > 0 && { metadata }),
    ...(rights && { rights }),
    ...(navDate && { navDate }),
  };
}
