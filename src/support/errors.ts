/** Every error code, with the HTTP status it gets unless a protocol says otherwise. */
const STATUS_BY_CODE = {
  BAD_REQUEST: 400,
  BAD_IDENTIFIER: 400,
  BAD_REGION: 400,
  BAD_SIZE: 400,
  BAD_ROTATION: 400,
  BAD_QUALITY: 400,
  BAD_FORMAT: 400,
  BAD_PAGE: 400,
  BAD_OPERATIONS: 400,
  OVER_SIZE_LIMIT: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  OVER_SCALE_CONSTRAINT: 403,
  SIZE_NOT_LISTED: 403,
  SOURCE_REFUSED: 403,
  NOT_FOUND: 404,
  SOURCE_NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  PRECONDITION_FAILED: 412,
  URL_TOO_LONG: 414,
  TOO_MANY_REQUESTS: 429,
  CLIENT_GONE: 499,
  INTERNAL: 500,
  BAD_CONFIG: 500,
  BAD_PLUGIN: 500,
  DELEGATE_FAILED: 500,
  OVERLAY_FAILED: 500,
  /** The file is damaged or cut short. */
  SOURCE_CORRUPT: 500,
  /** Reading the file has crashed a worker twice. */
  SOURCE_CRASHES: 500,
  /** The file is past a stated limit. */
  SOURCE_TOO_LARGE: 500,
  /** The file is sound, but of a format or variety that cannot be read. */
  SOURCE_UNSUPPORTED: 501,
  UPSCALING_UNSUPPORTED: 501,
  ORIGIN_FAILED: 502,
  /** The object is no longer the version that its reader was opened on. */
  SOURCE_CHANGED: 502,
  OVERLOADED: 503,
  TIMEOUT: 503,
  DELEGATE_TIMEOUT: 504,
  ORIGIN_TIMEOUT: 504,
} as const;

export type ErrorCode = keyof typeof STATUS_BY_CODE;

export interface CasabaErrorOptions extends ErrorOptions {
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** The seconds for a Retry-After header. */
  readonly retryAfter?: number;
}

/** The message goes to clients, so it holds no server path or secret. Those belong in `cause`, which is only logged. */
export class CasabaError extends Error {
  override readonly name = 'CasabaError';
  readonly status: number;
  readonly headers: Readonly<Record<string, string>> | undefined;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options: CasabaErrorOptions = {},
  ) {
    super(message, options);
    this.status = options.status ?? STATUS_BY_CODE[code];
    const { headers, retryAfter } = options;
    this.headers = retryAfter === undefined ? headers : { ...headers, 'retry-after': String(retryAfter) };
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is CasabaError {
  return error instanceof CasabaError && codes.includes(error.code);
}

/** The result of `work`, or undefined if it throws. */
export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function systemCodeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** A user's text as it appears in a message: quoted, on one line and of bounded length. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text);
}

/** The message is searched too, because libvips gives the system's words for a full disk but not its code. */
export function isDiskFull(error: unknown): boolean {
  return /ENOSPC|EDQUOT|no space left|quota exceeded/i.test(`${systemCodeOf(error)} ${messageOf(error)}`);
}
