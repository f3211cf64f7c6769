import type { GuardServices } from '../../auth/guard.js';
import type { MetaIdentifier } from '../../image/index.js';
import type { PageView } from '../../service/views.js';
import type { ImageCall } from './image-call.js';
import { mountOf } from './mount.js';

/** The IIIF authorisation services, such as a login, that a guard offers for an image. */
export async function guardServices(
  call: ImageCall,
  { meta, ruling }: PageView,
  version: 1 | 2 | 3,
): Promise<GuardServices | undefined> {
  const isSubstitute = ruling?.refusal && ruling.limit && meta.scaleConstraint;
  const urlOf = (about: MetaIdentifier) => (protocol: string) => call.urlOf(about, mountOf(call.config, protocol).path);
  return ruling?.services?.({
    version,
    publicUrl: (path) => call.exchange.publicUrl(path),
    imageUrl: urlOf(meta),
    fullImageUrl: isSubstitute ? urlOf({ ...meta, scaleConstraint: undefined }) : undefined,
  });
}
