export interface RowFormat {
  readonly samples: number;
  readonly bytesPerSample: number;
  readonly littleEndian: boolean;
}

/** Turns one row of differences back into samples, in place and in the file's byte order. */
export function undoPredictor(predictor: number, row: Buffer, format: RowFormat): void {
  if (predictor === 3) undoFloatPredictor(row, format);
  else if (format.bytesPerSample > 1) addWords(row, format);
  else if (format.samples === 3) addTriples(row);
  else addBytes(row, format.samples);
}

/** The usual case. Sums kept in variables do not wait for the byte just written. */
function addTriples(row: Buffer): void {
  const end = row.length - 2;
  for (let at = 0, red = 0, green = 0, blue = 0; at < end; at += 3) {
    row[at] = red = (red + row[at]!) | 0;
    row[at + 1] = green = (green + row[at + 1]!) | 0;
    row[at + 2] = blue = (blue + row[at + 2]!) | 0;
  }
}

function addBytes(row: Buffer, distance: number): void {
  for (let at = distance; at < row.length; at++) row[at] = row[at]! + row[at - distance]!;
}

function addWords(row: Buffer, { samples, bytesPerSample, littleEndian }: RowFormat): void {
  const distance = samples * bytesPerSample;
  const upward = littleEndian ? 1 : -1;
  for (let lowest = distance + (littleEndian ? 0 : bytesPerSample - 1); lowest < row.length; lowest += bytesPerSample) {
    for (let byte = 0, at = lowest, sum = 0; byte < bytesPerSample; byte++, at += upward) {
      sum = (sum >> 8) + row[at]! + row[at - distance]!;
      row[at] = sum;
    }
  }
}

/** The row holds every sample's highest byte, then every second byte, and so on. */
function undoFloatPredictor(row: Buffer, { samples, bytesPerSample, littleEndian }: RowFormat): void {
  addBytes(row, samples);
  const planes = Buffer.from(row);
  const count = row.length / bytesPerSample;
  for (let byte = 0; byte < bytesPerSample; byte++) {
    const place = littleEndian ? bytesPerSample - 1 - byte : byte;
    for (let index = 0; index < count; index++) row[index * bytesPerSample + place] = planes[byte * count + index]!;
  }
}
