// Builds a PDF with page labels and an outline. Each method gives the file's next bytes, so only one page is in memory.

import { createHash } from 'node:crypto';
import type { BoundDetails, BoundPage, OutlineEntry } from '../../../src/plugin.js';
import { getOrCreate } from '../../../src/plugin-unstable.js';
import type { Paper, PicturePage } from './picture-page.js';
import { TextLayer } from './text-layer.js';
import { decimal, PdfWriter, unicodeText } from './writer.js';

const A4: Paper = { size: { width: 595, height: 842 }, unit: 1 };

export class PdfDocument {
  readonly #writer = new PdfWriter();
  readonly #catalog = this.#writer.reserve();
  readonly #pageTree = this.#writer.reserve();
  readonly #text = new TextLayer(this.#writer);
  readonly #pages: { readonly number: number; readonly label: string | undefined }[] = [];
  /** The object of each colour profile, by its digest, since a book's pages mostly share one. */
  readonly #profiles = new Map<string, number>();
  #firstXmp: number | undefined;
  #lastPaper = A4;

  addPage({ picture, drawing, xmp, ...paper }: PicturePage, { label, text }: Omit<BoundPage, 'file'> = {}): Buffer {
    const writer = this.#writer;
    const { entries, data, channels, profile } = picture;
    const colors = profile
      ? `[/ICCBased ${this.#profileOf(profile, channels)} 0 R]`
      : channels === 1
        ? '/DeviceGray'
        : '/DeviceRGB';
    const metadata = xmp && writer.addStream('/Type/Metadata/Subtype/XML', xmp);
    const image = writer.addStream(`/Type/XObject/Subtype/Image/ColorSpace${colors}${entries}`, data);
    const words = text && this.#text.contentOf(text, paper.size);
    const content = words ? writer.addDeflated('', `${drawing}\n${words}`) : writer.addStream('', Buffer.from(drawing));
    const resources = `/XObject<</Picture ${image} 0 R>>${words ? this.#text.resources : ''}`;
    if (this.#pages.length === 0) this.#firstXmp = metadata;
    return this.#endPage(
      paper,
      label,
      `/Contents ${content} 0 R/Resources<<${resources}>>${metadata ? `/Metadata ${metadata} 0 R` : ''}`,
    );
  }

  /** Adds a notice in place of an unreadable page, so that later pages stay on the right side of their spreads. */
  addPlaceholder(label: string | undefined): Buffer {
    const { width, height } = this.#lastPaper.size;
    const notice = `BT /Notice ${decimal(width / 20)} Tf ${decimal(width / 5)} ${decimal(height / 2)} Td (This page cannot be read.) Tj ET`;
    const content = this.#writer.addStream('', Buffer.from(notice));
    const font = '/Font<</Notice<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>';
    return this.#endPage(this.#lastPaper, label, `/Contents ${content} 0 R/Resources<<${font}>>`);
  }

  end({ title, outline = [] }: BoundDetails = {}): Buffer {
    const [writer, pages] = [this.#writer, this.#pages];
    const kids = pages.map(({ number }) => `${number} 0 R`).join(' ');
    writer.add(`<</Type/Pages/Count ${pages.length}/Kids[${kids}]>>`, this.#pageTree);
    this.#text.end();
    let entries = `/Type/Catalog/Pages ${this.#pageTree} 0 R`;
    // The rights of a lone picture are those of the document. In a book they stay with their page.
    if (pages.length === 1 && this.#firstXmp) entries += `/Metadata ${this.#firstXmp} 0 R`;
    if (pages.some(({ label }, index) => label && label !== String(index + 1))) {
      const labels = pages.map(({ label }, index) => `${index}<</P${unicodeText(label || String(index + 1))}>>`);
      entries += `/PageLabels<</Nums[${labels.join('')}]>>`;
    }
    if (outline.length > 0) {
      const root = writer.reserve();
      writer.add(`<</Type/Outlines${this.#addOutline(outline, root)}/Count ${outline.length}>>`, root);
      entries += `/Outlines ${root} 0 R`;
    }
    writer.add(`<<${entries}>>`, this.#catalog);
    const information = title ? `/Info ${writer.add(`<</Title${unicodeText(title)}>>`)} 0 R` : '';
    return writer.end(`/Root ${this.#catalog} 0 R${information}`);
  }

  #endPage(paper: Paper, label: string | undefined, entries: string): Buffer {
    const box = `/MediaBox[0 0 ${decimal(paper.size.width)} ${decimal(paper.size.height)}]/UserUnit ${paper.unit}`;
    this.#pages.push({
      number: this.#writer.add(`<</Type/Page/Parent ${this.#pageTree} 0 R${box}${entries}>>`),
      label,
    });
    this.#lastPaper = paper;
    return this.#writer.flush();
  }

  #profileOf(profile: Buffer, channels: number): number {
    const digest = createHash('sha256').update(profile).digest('base64');
    return getOrCreate(this.#profiles, digest, () => this.#writer.addStream(`/N ${channels}`, profile));
  }

  /** Adds one level of the outline, and gives the entries by which its parent links to it. */
  #addOutline(level: readonly OutlineEntry[], parent: number): string {
    const numbers = level.map(() => this.#writer.reserve());
    const link = (key: string, number: number | undefined) => (number ? `/${key} ${number} 0 R` : '');
    for (const [index, { title, page, children = [] }] of level.entries()) {
      const target = page === undefined ? undefined : this.#pages[page];
      const neighbours = link('Parent', parent) + link('Prev', numbers[index - 1]) + link('Next', numbers[index + 1]);
      // A negative count shows the entry closed.
      const below =
        children.length > 0 ? `${this.#addOutline(children, numbers[index]!)}/Count -${children.length}` : '';
      this.#writer.add(
        `<</Title${unicodeText(title)}${neighbours}${below}${target ? `/Dest[${target.number} 0 R/Fit]` : ''}>>`,
        numbers[index],
      );
    }
    return link('First', numbers[0]) + link('Last', numbers.at(-1));
  }
}
