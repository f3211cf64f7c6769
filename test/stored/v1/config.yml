# The build of ef75d86 wrote cache/ and pyramids/ with this configuration, while it served the keys of replies.json.
# It wrote prepared/ with `casaba prepare flat.png`, from a source that was last changed at the epoch.
plugins: [../fixed-source.js]
source.static: FixedSource
cache.server.variant.implementation: FilesystemCache
cache.server.variant.ttl_seconds: 0
cache.server.info.enabled: true
cache.server.info.ttl_seconds: 0
cache.FilesystemCache.pathname: cache
cache.pyramid.pathname: pyramids
cache.pyramid.min_pixels: 100000
