// Walks the objects of a page that PDFium has loaded.
import { IDENTITY, type Matrix, multiply } from '../geometry.js';
import type { PageContent, PlacedPicture } from '../resolution.js';
import type { Pdfium } from './pdfium-types.js';

export const OBJECT_TYPE = { text: 1, image: 3, form: 5 };
export const INVISIBLE_TEXT = 3;

export interface PageObject {
  readonly object: number;
  readonly type: number;
  /** The transformation of the forms that the object lies in. */
  readonly outer: Matrix;
}

/** Every object of a page, with those inside forms in place of the forms. */
export function* objectsOf(pdfium: Pdfium, page: number): Generator<PageObject> {
  const { c } = pdfium;
  function* within(object: number, outer: Matrix): Generator<PageObject> {
    const type = c.FPDFPageObj_GetType(object);
    if (type !== OBJECT_TYPE.form) return yield { object, type, outer };
    const inner = multiply(matrixOf(pdfium, object), outer);
    const count = c.FPDFFormObj_CountObjects(object);
    for (let index = 0; index < count; index++) yield* within(c.FPDFFormObj_GetObject(object, index), inner);
  }
  const count = c.FPDFPage_CountObjects(page);
  for (let index = 0; index < count; index++) yield* within(c.FPDFPage_GetObject(page, index), IDENTITY);
}

export function findPictures(pdfium: Pdfium, page: number): PageContent {
  const { c, bytes, withMemory } = pdfium;
  const pictures: PlacedPicture[] = [];
  let marks = c.FPDFPage_GetAnnotCount(page);
  return withMemory(16, (address) => {
    for (const { object, type, outer } of objectsOf(pdfium, page)) {
      if (type !== OBJECT_TYPE.text || c.FPDFTextObj_GetTextRenderMode(object) !== INVISIBLE_TEXT) marks++;
      if (type !== OBJECT_TYPE.image || !c.FPDFImageObj_GetImagePixelSize(object, address, address + 4)) continue;
      const [width, height] = [bytes(address, 8).readUInt32LE(0), bytes(address, 8).readUInt32LE(4)];
      pictures.push({ width, height, matrix: multiply(matrixOf(pdfium, object), outer) });
    }
    c.FPDF_GetPageBoundingBox(page, address);
    const side = (at: number) => bytes(address, 16).readFloatLE(at);
    return { box: [side(0), side(12), side(8), side(4)], pictures, isOnePicture: marks === 1 };
  });
}

function matrixOf({ c, readFloats }: Pdfium, object: number): Matrix {
  return (readFloats(6, (address) => c.FPDFPageObj_GetMatrix(object, address)) as Matrix | undefined) ?? IDENTITY;
}
