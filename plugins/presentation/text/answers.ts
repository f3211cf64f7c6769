// Answers with a page's lines, its OCR file or its PDF, and with a book's plain text.
import { unescape as decodeLeniently } from 'node:querystring';
import { CasabaError } from '../../../src/plugin.js';
import { gather, imageOf, isDocument, itemsOf, pagesOf, viewOfPage } from '../book/pages.js';
import { CONTEXT, lineAnnotation } from '../manifest.js';
import { type Call, canvasIdOf, openBook, schedulePage, scheduleText, sendJson } from '../request.js';
import { TEXT_FORMATS } from './formats.js';
import { keyOf, pdfBeside } from './links.js';
import { packedPagesOf, permitText, textOf, textSourceOf } from './page-text.js';
import { joinWords, type Line, type Word } from './words.js';
import { altoOf } from './write-alto.js';

/** hOCR is HTML, and XML can hold scripts too. A browser must run nothing from a delivered file under this origin. */
const SANDBOXED = { 'content-security-policy': "sandbox; default-src 'none'" };

/** Finds the page whose URL `pageUrlOf` made with this key and number. A page that is refused gets a 404. */
async function requestedPage(call: Call, [spelled = '', number = '']: readonly string[]) {
  const { book, url } = await openBook(call);
  const key = decodeLeniently(spelled);
  const item = (await itemsOf(call, book)).find(({ images }) => images.some((file) => keyOf(file) === key));
  const image = item && (await imageOf(call, item));
  const view = image && keyOf(image.file) === key && (await viewOfPage(call, image, Number(number)));
  if (!item || !image || !view) throw new CasabaError('NOT_FOUND', 'The book has no such page.');
  return { base: `${url}/pages/${spelled}/${number}`, page: { item, image, view, number: Number(number) } };
}

export async function answerAnnotations(call: Call, parts: readonly string[]): Promise<void> {
  const { base, page } = await requestedPage(call, parts);
  const body = await schedulePage(call, async () => {
    const [canvasId, text] = [await canvasIdOf(call, page.view), await textOf(call, page)];
    const items = (text?.lines ?? []).map((words, index) =>
      lineAnnotation(`${canvasId}/line/${index + 1}`, canvasId, words, text!.size),
    );
    return JSON.stringify({ '@context': CONTEXT, id: `${base}/annotations`, type: 'AnnotationPage', items });
  });
  await sendJson(call, body, CONTEXT);
}

/** A file that holds other pages too is never sent. The page's own part of it is, as ALTO. */
export async function answerOcr(call: Call, parts: readonly string[]): Promise<void> {
  const { page } = await requestedPage(call, parts);
  const source = await textSourceOf(call, page.item);
  const views = source && (await permitText(call, page.image, source, page.number));
  if (!source || !views || views.some(({ redactions }) => redactions.length > 0))
    throw new CasabaError('FORBIDDEN', 'This page has no text that you may have.');
  const { pages, text } = await schedulePage(call, async () => ({
    pages: (await packedPagesOf(call, source, page.number)).length,
    text: await textOf(call, page),
  }));
  if (!text) throw new CasabaError('NOT_FOUND', 'The text of this page cannot be read.');
  if (source.kind === 'layer' || pages > 1 || isDocument(page.view)) {
    return call.sendIndex(altoOf([text]), { ...SANDBOXED, 'content-type': TEXT_FORMATS.alto.format });
  }
  const type = TEXT_FORMATS[source.format].format + (source.format === 'plain' ? ';charset=UTF-8' : '');
  call.sendFile(await source.file.folder.open(source.file.name), { ...SANDBOXED, 'content-type': type });
}

export async function answerPagePdf(call: Call, parts: readonly string[]): Promise<void> {
  const { page } = await requestedPage(call, parts);
  const pdf = await pdfBeside(call, page);
  if (!pdf) throw new CasabaError('FORBIDDEN', 'This page has no PDF that you may have.');
  const { reader } = await pdf.image.open();
  call.sendFile(reader, { 'content-type': 'application/pdf', 'content-disposition': 'attachment' });
}

/** A page's lines, with each hyphenated word whole on the line where it starts. */
function plainTextOf(lines: readonly Line[]): string {
  const rows: Word[][] = [];
  for (const line of lines) {
    const isContinued = rows.at(-1)?.at(-1)?.continues;
    if (isContinued) rows.at(-1)!.push(line[0]!);
    if (!isContinued || line.length > 1) rows.push(line.slice(isContinued ? 1 : 0));
  }
  return rows.map((words) => `${joinWords(words)}\n`).join('');
}

/** A form feed separates the pages, as in the output of pdftotext. */
export async function answerText(call: Call): Promise<void> {
  const { book } = await openBook(call);
  const pages = await scheduleText(call, book, async (signal) =>
    gather(await pagesOf(call, book), async (page) => {
      signal.throwIfAborted();
      return plainTextOf((await textOf(call, page))?.lines ?? []);
    }),
  );
  if (!pages.some(Boolean)) throw new CasabaError('NOT_FOUND', 'The book has no text that you may have.');
  await call.sendIndex(pages.join('\f'), { 'content-type': 'text/plain;charset=UTF-8' });
}
