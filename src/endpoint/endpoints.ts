import { addAdminRoutes } from './admin/routes.js';
import { deepZoom } from './deepzoom/protocol.js';
import { compileTrust } from './http/proxies.js';
import { Router } from './http/router.js';
import { iiif } from './iiif/protocol.js';
import { addImageRoutes, publicPathsOf } from './images/routes.js';
import type { Site } from './site.js';
import { addViewerRoutes } from './viewer/routes.js';

const PROTOCOLS = [iiif(3), iiif(2), iiif(1), deepZoom];

/** Every endpoint that Casaba has of its own. */
export function createRouter(parts: Pick<Site, 'service' | 'control' | 'log' | 'onEnd'>): Router {
  const { config } = parts.service;
  const trust = config.derive(() => compileTrust(config.get('trusted_proxies')));
  const router = new Router({
    ...parts,
    config,
    trusts: (address) => trust()(address),
    publicPaths: publicPathsOf(config, PROTOCOLS),
    draining: false,
  });
  addImageRoutes(router, PROTOCOLS);
  addAdminRoutes(router);
  addViewerRoutes(router);
  return router;
}
