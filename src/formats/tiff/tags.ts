/** How a classic TIFF or a BigTIFF begins, in either byte order. */
export const TIFF_START = /^(II[*+]\0|MM\0[*+])/;

export const TAG = {
  newSubfileType: 254,
  subfileType: 255,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  fillOrder: 266,
  stripOffsets: 273,
  orientation: 274,
  samplesPerPixel: 277,
  rowsPerStrip: 278,
  stripByteCounts: 279,
  xResolution: 282,
  yResolution: 283,
  planarConfiguration: 284,
  t4Options: 292,
  resolutionUnit: 296,
  pageNumber: 297,
  predictor: 317,
  colorMap: 320,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  subDirectories: 330,
  extraSamples: 338,
  sampleFormat: 339,
  minSample: 340,
  maxSample: 341,
  jpegTables: 347,
  oldJpegProcess: 512,
  oldJpegStream: 513,
  oldJpegLength: 514,
  oldJpegRestartInterval: 515,
  oldJpegQuantisationTables: 519,
  oldJpegDcTables: 520,
  oldJpegAcTables: 521,
  yCbCrCoefficients: 529,
  yCbCrSubsampling: 530,
  referenceBlackWhite: 532,
  xmp: 700,
  iptc: 33723,
  exifDirectory: 34665,
  profile: 34675,
  gpsDirectory: 34853,
  gdalNoData: 42113,
} as const;

export const TYPE = {
  short: 3,
  long: 4,
  rational: 5,
  undefined: 7,
  signedLong: 9,
  signedRational: 10,
  float: 11,
  double: 12,
  long8: 16,
} as const;

/** Bytes in a value of each field type. Unknown types have none. */
export const TYPE_SIZES: readonly number[] = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8];

export const PHOTOMETRIC = {
  minIsWhite: 0,
  minIsBlack: 1,
  rgb: 2,
  palette: 3,
  mask: 4,
  separated: 5,
  yCbCr: 6,
  cieLab: 8,
  iccLab: 9,
  logL: 32844,
  logLuv: 32845,
} as const;

/** The values of the Compression tag that are needed by name. codecs.ts has them all. */
export const COMPRESSION = {
  none: 1,
  faxRuns: 2,
  group3: 3,
  group4: 4,
  oldJpeg: 6,
  jpeg: 7,
  faxRunsInWords: 32771,
  aperioYCbCr: 33003,
  aperioRgb: 33005,
} as const;

/** The bits of the NewSubfileType tag. */
export const SUBFILE_FLAG = { reduced: 1, page: 2, mask: 4 } as const;

/** The values of the ResolutionUnit tag. */
export const UNIT = { none: 1, inch: 2, centimetre: 3 } as const;

export const PREDICTOR = { none: 1, differences: 2, floatingPoint: 3 } as const;

/** The values of the ExtraSamples tag. Associated alpha has been multiplied into the colours. */
export const [ASSOCIATED_ALPHA, UNASSOCIATED_ALPHA] = [1, 2];
