import { guardLocalOnly } from '../http/local-only.js';
import type { Router } from '../http/router.js';
import { ASSETS, assetHandler } from './assets.js';
import { LISTING_PATH, showListing } from './listing.js';
import { showPage } from './page.js';

export function addViewerRoutes(router: Router): void {
  const { config } = router.site;
  const viewer = { resource: 'viewer', enabled: () => config.get('endpoint.viewer.enabled') };
  router.add('/', { GET: showPage }, viewer);
  // Each file has its own route, so that no path from a client reaches the disk.
  for (const [name, path] of ASSETS) router.add(`/static/${name}`, { GET: assetHandler(path) }, viewer);
  router.add(
    LISTING_PATH,
    { GET: showListing },
    {
      resource: 'viewer.listing',
      enabled: () => viewer.enabled() && config.get('endpoint.viewer.listing'),
      guard: (exchange) => guardLocalOnly(exchange, 'endpoint.viewer.listing'),
    },
  );
}
