# The volume claim named casaba-images, which you provide. docs/how-to/sources.md has S3, Azure and HTTP.
source.FilesystemSource.BasicLookupStrategy.path_prefix: /images/

# Where clients see the server. Set it, or list your ingress controller's addresses in trusted_proxies.
# base_uri: https://images.example.org

# The pods have no CPU limit, so Casaba would otherwise go by the cores of the node.
server.workers: 2

# Both stay below the size of the cache volume.
cache.pyramid.max_size: 10G
cache.FilesystemCache.max_size: 5G

# To share rendered images between the pods:
# cache.server.variant.implementation: RedisCache
# cache.RedisCache.host: redis
