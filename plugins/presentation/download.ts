// The whole book as one PDF, which is sent while it is made.
import { setTimeout as sleep } from 'node:timers/promises';
import { type BookContents, type BoundPage, CasabaError, type OutlineEntry, scale } from '../../src/plugin.js';
import type { Book } from './book/book.js';
import { firstText, type Section } from './book/details.js';
import { type Access, gather, isDocument, type Page, pagesOf, titleOf } from './book/pages.js';
import { sectionsOf } from './book/sections.js';
import { type Call, lengthOf, openBook } from './request.js';
import { textOf } from './text/page-text.js';

/** The memory that each page takes while the book is put together: its open decoder, and its label. */
const BYTES_PER_PAGE = 16 * 1024;
/** The most tries at a page, and the longest wait between them, while the server is full or the client is limited. */
const MAX_ATTEMPTS = 5;
const MAX_WAIT_SECONDS = 60;

export async function answerDownload(call: Call): Promise<void> {
  if (!call.config.get('endpoint.presentation.download'))
    throw new CasabaError('NOT_FOUND', 'Books cannot be downloaded here.');
  const encoder = call.encoderFor('pdf');
  if (!encoder.bind) throw new CasabaError('NOT_FOUND', `The encoder ${encoder.name} cannot bind pages.`);
  const { book } = await openBook(call);
  const job = { class: 'description', bytes: BYTES_PER_PAGE * lengthOf(call, book) } as const;
  const { title, pages, outline } = await call.schedule(job, () => contentsOf(call, book));
  if (!pages.some(({ view }) => view))
    throw new CasabaError('FORBIDDEN', 'This book has no page that you may download.');

  async function* bound(): AsyncIterable<BoundPage> {
    for (const [index, { view, label, text }] of pages.entries()) {
      const render = view && (() => call.render({ meta: view.meta, encoder, operations: () => [scale.max()] }));
      const file = render && (await (index === 0 ? render() : retryWhileBusy(render)));
      yield { file, label, text: file && (await text()) };
    }
  }
  await call.sendDownload(encoder.bind(bound(), { title, outline }), encoder.format, title);
}

/** A reply that has begun cannot tell its client to come back later, so the server does the waiting. */
async function retryWhileBusy<T>(work: () => Promise<T>, attempts = MAX_ATTEMPTS): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const isBusy = error instanceof CasabaError && (error.status === 429 || error.code === 'OVERLOADED');
    if (!isBusy || attempts === 1) throw error;
    const seconds = Math.min(MAX_WAIT_SECONDS, Number(error.headers?.['retry-after']) || 1);
    await sleep(1000 * seconds, undefined, { ref: false });
    return retryWhileBusy(work, attempts - 1);
  }
}

/** The pages whose pictures the visitor may have, each at the scale that is allowed, and those that cannot be read. */
export async function contentsOf(access: Access, book: Book): Promise<BookContents> {
  const pages = await gather(await pagesOf(access, book), async (page): Promise<Page | undefined> => {
    if (!page.image) return page;
    const file = page.image.view;
    const view = await access.permit(file, { ...file.meta, page: isDocument(file) ? page.number : undefined });
    return view && { ...page, view };
  });
  const places = new Map(pages.map((page, index) => [page, index]));
  const entryOf = ({ label, pages: [first], sections }: Section<Page>): OutlineEntry => {
    const children = sections.map(entryOf);
    const page = first ? places.get(first) : children[0]?.page;
    return { title: firstText(label), ...(page !== undefined && { page }), children };
  };
  return {
    title: await titleOf(book),
    outline: (await sectionsOf(book, pages)).map(entryOf),
    pages: pages.map((page) => ({ view: page.view, label: firstText(page.label), text: () => textOf(access, page) })),
  };
}
