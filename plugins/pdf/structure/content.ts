// Follows a page's content without drawing it, to learn where its pictures lie and whether anything else shows. It errs
// on one side only: whatever it does not know to be invisible counts as a mark, so that PDFium draws the page.
import { type Box, IDENTITY, isAxisAligned, type Matrix, multiply, transformBox } from '../geometry.js';
import { type PlacedPicture, spansPage } from '../resolution.js';
import type { PdfObjects } from './objects.js';
import { IrregularPdf, Keyword, Parser, type PdfObject, Stream, type Value } from './syntax.js';

interface FoundPictures {
  readonly pictures: PlacedPicture[];
  maskPixels: number;
  /** The page's only picture, if nothing else is drawn on the page. */
  sole?: { readonly stream: Stream; readonly matrix: Matrix; readonly resources: PdfObject } | undefined;
}

interface GraphicsState {
  readonly matrix: Matrix;
  /** Whether a picture would show as it is: no clip, transparency or optional layer applies. */
  readonly plain: boolean;
  readonly fillsBlack: boolean;
  readonly textIsInvisible: boolean;
}

const MAX_FORM_DEPTH = 12;
/** A page of more tokens is a drawing. A newspaper page with a text layer has about 200,000. */
const MAX_TOKENS = 2_000_000;
const TOKENS_A_TURN = 10_000;
/** Operators that neither paint nor change how a picture is painted. */
const HARMLESS = new Set(
  'BT ET Tc Tw Tz TL Tf Ts Td TD Tm T* w J j M d ri i G RG K CS SC SCN BMC EMC MP DP'.split(' '),
);
/** The entries of an ExtGState that can change a picture, each with the values at which it does not. */
const NEUTRAL_STATE: Readonly<Record<string, readonly unknown[]>> = {
  ca: [1],
  BM: ['Normal', 'Compatible'],
  SMask: ['None'],
  TR: ['Identity'],
  TR2: ['Identity', 'Default'],
};

export async function readContent(
  objects: PdfObjects,
  page: PdfObject,
  resources: PdfObject,
  box: Box,
): Promise<FoundPictures> {
  const reader = new ContentReader(objects, box);
  const state = { matrix: IDENTITY, plain: true, fillsBlack: true, textIsInvisible: false };
  await reader.run(await objects.list(page, 'Contents'), resources, state, 0);
  return reader.content;
}

class ContentReader {
  readonly content: FoundPictures = { pictures: [], maskPixels: 0 };
  #isBlank = true;
  /** Whether the page has optional layers or inline pictures, so that what shows cannot be told from here. */
  #isUncertain = false;
  #tokens = 0;

  constructor(
    private readonly objects: PdfObjects,
    private readonly pageBox: Box,
  ) {}

  async run(streams: PdfObject[], resources: PdfObject, initial: GraphicsState, depth: number): Promise<void> {
    const { objects } = this;
    let text = '';
    for (const stream of streams) {
      text += `${(await objects.dataOf(stream)).toString('latin1')}\n`;
      if (text.length > 16 * MAX_TOKENS) throw new IrregularPdf('A page has too much content.');
    }
    const parser = new Parser(text);
    const resource = async (kind: string, name: unknown) =>
      objects.get(await objects.get(resources, kind), String(name));
    const saved: GraphicsState[] = [];
    let state = initial;
    let operands: Value[] = [];
    /** Whether each piece of the current path is a rectangle around the page. */
    let path: boolean[] = [];

    for (let token = parser.next(); token !== undefined; token = parser.next()) {
      if (++this.#tokens > MAX_TOKENS) return this.#mark();
      if (this.#tokens % TOKENS_A_TURN === 0) await objects.pause();
      if (!(token instanceof Keyword)) {
        operands.push(token);
        continue;
      }
      const { word } = token;
      if (word === 'q') saved.push(state);
      else if (word === 'Q') state = saved.pop() ?? state;
      else if (word === 'cm') state = { ...state, matrix: multiply(matrixOf(operands), state.matrix) };
      else if (word === 'Do') await this.#place(await resource('XObject', operands.at(-1)), resources, state, depth);
      else if (word === 'gs')
        state = {
          ...state,
          plain: state.plain && (await this.#isNeutral(await resource('ExtGState', operands.at(-1)))),
        };
      else if (word === 'BDC') this.#isUncertain ||= operands[0] === 'OC';
      else if (word === 'Tr')
        state = { ...state, textIsInvisible: operands[0] === 3, plain: state.plain && Number(operands[0]) < 4 };
      else if (/^(g|rg|k|cs|scn?)$/.test(word))
        state = { ...state, fillsBlack: word.endsWith('g') && operands.every((value) => value === 0) };
      else if (word === 're') {
        const [x = 0, y = 0, width = 0, height = 0] = operands.map(Number);
        path.push(this.#holdsPage([x, y, x + width, y + height], state.matrix));
      } else if (/^[mlcvyh]$/.test(word)) path.push(false);
      else if (word === 'W' || word === 'W*') state = { ...state, plain: state.plain && path.join() === 'true' };
      else if (word === 'n') path = [];
      else if (/^(Tj|TJ|'|")$/.test(word)) {
        if (!state.textIsInvisible) this.#mark();
      } else if (word === 'ID') {
        // The data of an inline picture is not PDF notation.
        const end = /\sEI\s/g;
        end.lastIndex = parser.position;
        parser.position = end.test(text) ? end.lastIndex : text.length;
        this.#isUncertain = true;
        this.#mark();
      } else if (!HARMLESS.has(word)) {
        path = [];
        this.#mark();
      }
      operands = [];
    }
  }

  async #place(object: PdfObject, resources: PdfObject, state: GraphicsState, depth: number): Promise<void> {
    const { objects } = this;
    if (!(object instanceof Stream) || depth >= MAX_FORM_DEPTH || this.#tokens > MAX_TOKENS) return this.#mark();
    const plain = state.plain && !object.entries.has('OC');
    if ((await objects.get(object, 'Subtype')) === 'Image')
      return this.#placePicture(object, resources, { ...state, plain });
    // Reading a form takes far longer than its few tokens would suggest.
    this.#tokens += TOKENS_A_TURN / 10;
    const matrix = multiply(matrixOf(await objects.list(object, 'Matrix')), state.matrix);
    const [left = 0, bottom = 0, right = 0, top = 0] = (await objects.list(object, 'BBox')).map(Number);
    const inner = { ...state, matrix, plain: plain && this.#holdsPage([left, bottom, right, top], matrix) };
    return this.run([object], (await objects.get(object, 'Resources')) ?? resources, inner, depth + 1);
  }

  async #placePicture(
    stream: Stream,
    resources: PdfObject,
    { matrix, plain, fillsBlack }: GraphicsState,
  ): Promise<void> {
    const { objects, content } = this;
    const masks = [await objects.get(stream, 'SMask'), await objects.get(stream, 'Mask')].filter((mask) => mask);
    // A scan that is split into layers often has its finest detail in a mask.
    for (const layer of [stream, ...masks]) {
      const [width, height] = [Number(await objects.get(layer, 'Width')), Number(await objects.get(layer, 'Height'))];
      if (!(Number.isInteger(width) && Number.isInteger(height) && Math.min(width, height) > 0)) continue;
      content.pictures.push({ width, height, matrix });
      if (layer !== stream) content.maskPixels += width * height;
    }
    // A stencil lets what lies beneath show through. Any other picture that fills the page hides it.
    const isStencil = (await objects.get(stream, 'ImageMask')) === true;
    const hidesTheRest = isStencil ? this.#isBlank && fillsBlack : this.#isBlank || spansPage(matrix, this.pageBox);
    this.#mark();
    if (plain && hidesTheRest && masks.length === 0 && !this.#isUncertain) content.sole = { stream, matrix, resources };
  }

  /** Notes that something has been painted, so that no earlier picture is the page's only one. */
  #mark(): void {
    this.#isBlank = false;
    this.content.sole = undefined;
  }

  async #isNeutral(graphicsState: PdfObject): Promise<boolean> {
    // A state that a form's resources lack is not known to be neutral, as PDFium then looks in the page's resources.
    if (graphicsState === undefined) return false;
    for (const [key, neutral] of Object.entries(NEUTRAL_STATE)) {
      const value = await this.objects.get(graphicsState, key);
      if (value !== undefined && !neutral.includes(value)) return false;
    }
    return true;
  }

  #holdsPage(box: Box, matrix: Matrix): boolean {
    const [left, bottom, right, top] = transformBox(box, matrix);
    const page = this.pageBox;
    return isAxisAligned(matrix) && Math.max(left - page[0], bottom - page[1], page[2] - right, page[3] - top) < 0.5;
  }
}

function matrixOf(values: readonly unknown[]): Matrix {
  if (values.length === 0) return IDENTITY;
  if (values.length !== 6 || values.some((value) => typeof value !== 'number'))
    throw new IrregularPdf('A matrix is wrong.');
  return values as unknown as Matrix;
}
