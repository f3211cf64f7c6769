/** The origin is never echoed, so a cached reply suits every site. */
export const CORS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': '*',
} as const;
