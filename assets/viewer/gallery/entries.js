// What a folder holds. Its collection and manifest give labels and the book's order. Its listing gives only file
// names, but comes quickly and a page at a time, however large the folder is.
import { factsOf } from '../iiif/images.js';
import { pageName, pageOfCanvas, textOf, thumbnailOf } from '../iiif/manifests.js';
import { lastPart, listingUrl, nameIn, nameOf, presentationUrl, settings, splitName, stemOf } from '../iiif/names.js';
import { fetchJson, settle } from '../iiif/request.js';

/** The number of cards that are added to the gallery at a time. */
const BATCH = 60;

/** Resolves to the folder's `collection` and `manifest` where it has them, and the `problem` if either failed. */
export async function fetchDocuments(folder) {
  if (settings.presentation === undefined) return {};
  const ask = (kind) => settle(fetchJson(presentationUrl(folder, kind)));
  const { value: collection, problem } = await ask('collection');
  if (!collection) return problem.status === 404 ? {} : { manifest: (await ask('manifest')).value, problem };
  const items = itemsOf(collection);
  const hasOwnPages = items.has(folder);
  if (!hasOwnPages && ![...items].some(([path, item]) => isFileItem(path, item))) return { collection };
  const manifest = await ask('manifest');
  // A folder of documents may have too many pages to be one book, and its collection describes it well enough.
  const isFault = hasOwnPages || manifest.problem?.isTemporary;
  return { collection, manifest: manifest.value, problem: isFault ? manifest.problem : undefined };
}

export async function isFolder(path) {
  if (!settings.listing) return Boolean((await fetchDocuments(path)).manifest);
  const { value } = await settle(listedEntries(path, '', {}).next());
  return value?.length > 0;
}

/**
 * A folder's entries are read through an object with `next()`, which resolves to the next batch, and `hasMore`. An
 * entry has a `path`, a `label`, a `caption`, the `state` of the viewer that opens it, and the `picture` for its card.
 */
export function entriesOf(folder, filter, documents) {
  const isDescribed = documents.collection && !documents.problem;
  return (isDescribed ? describedEntries : listedEntries)(folder, filter, documents);
}

function folderEntry(path, label, picture) {
  const name = lastPart(path);
  const caption = label && label !== name ? name : 'Folder';
  return { path, label: label || name, caption, state: { folder: path }, picture, isFolder: true };
}

/** If the label only repeats the file's stem, the whole file name is shown instead. */
function fileEntry(path, label, state, facts) {
  const isNamed = label && label !== stemOf(path);
  return {
    path,
    label: isNamed ? label : lastPart(path),
    caption: isNamed ? lastPart(path) : facts,
    state,
    picture: state,
  };
}

/** A collection's items, by the path of the folder or file that each stands for. */
const itemsOf = (collection) =>
  new Map(collection?.items.map((item) => [splitName(nameIn(item.id, settings.presentation)).identifier, item]));

/** A file's thumbnail shows that file, while a folder's shows an image inside it. */
function isFileItem(path, item) {
  const thumbnail = thumbnailOf(item);
  const endpoint = settings.endpoints.find((one) => thumbnail?.startsWith(`${one.path}/`));
  const pictured = endpoint && nameIn(thumbnail.replace(/(\/[^/]*){3}$/, ''), endpoint.path);
  return Boolean(pictured) && item.type === 'Manifest' && !pictured.startsWith(`${path}/`);
}

/** Takes letter case and accents out of a text, so that the filter ignores them. */
const fold = (text) => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();

function describedEntries(folder, filter, { collection, manifest }) {
  const items = itemsOf(collection);
  items.delete(folder);
  // All the pages of a document share one card.
  const pagesByFile = new Map();
  for (const page of manifest?.items.map(pageOfCanvas) ?? []) {
    const path = splitName(page.id).identifier;
    if (!pagesByFile.has(path)) pagesByFile.set(path, []);
    pagesByFile.get(path).push(page);
  }
  const files = [...pagesByFile].map(([path, own]) => {
    const [{ id, page, label, canvas, whyUnreadable }] = own;
    if (whyUnreadable) return { path, label, caption: whyUnreadable, state: { book: folder, id } };
    const pageTitle = label === stemOf(path) ? label : pageName(label);
    const title = page ? textOf(items.get(path)?.label) : pageTitle;
    items.delete(path);
    const place = { id, page: page > 1 ? page : undefined };
    return fileEntry(path, title, place, factsOf({ ...canvas, pageCount: own.length }));
  });
  const others = [...items].map(([path, item]) => {
    const [label, thumbnail] = [textOf(item.label), thumbnailOf(item)];
    if (!isFileItem(path, item)) return folderEntry(path, label, thumbnail && { thumbnail });
    return fileEntry(path, label, { id: nameOf(path) });
  });
  const all = [...others.filter((one) => one.isFolder), ...files, ...others.filter((one) => !one.isFolder)];
  const left = all.filter(({ label, path }) => fold(`${label}\n${lastPart(path)}`).includes(fold(filter)));
  return {
    next: async () => left.splice(0, BATCH),
    get hasMore() {
      return left.length > 0;
    },
  };
}

function listedEntries(folder, filter, { collection }) {
  const items = itemsOf(collection);
  let cursor = {};
  return {
    /** This skips the pages of the listing that the filter or the access rules have emptied. */
    async next() {
      while (cursor) {
        const { folders, identifiers, next } = await fetchJson(listingUrl({ folder, filter, ...cursor }));
        cursor = next;
        if (folders.length + identifiers.length === 0) continue;
        return [
          ...folders.map(({ path, cover }) =>
            folderEntry(path, textOf(items.get(path)?.label), cover && { id: nameOf(cover) }),
          ),
          ...identifiers.map((path) => fileEntry(path, textOf(items.get(path)?.label), { id: nameOf(path) })),
        ];
      }
      return [];
    },
    get hasMore() {
      return Boolean(cursor);
    },
  };
}
