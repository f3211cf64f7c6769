/** Keys that only Galia has. Galia's sample file holds several, so they identify a file that was made from it. */
const GALIA_ONLY =
  /^(customer_key|report_errors|artifact_repo\.|http_client\.|server\.http\.m(in|ax)_threads|delegate\.JRubyDelegate\.)/;

export const isGaliaKey = (name: string): boolean => GALIA_ONLY.test(name);

/** Galia's values for absent or blank keys, wherever Casaba's own default would make a difference to clients. */
export const GALIA_WHEN_ABSENT: Readonly<Record<string, unknown>> = {
  'endpoint.iiif.1.enabled': true,
  'endpoint.health.enabled': false,
  max_pixels: 0,
  'cache.client.enabled': false,
  'cache.server.resolve_first': true,
  'cache.server.variant.ttl_seconds': 0,
  'cache.server.info.ttl_seconds': 0,
};
