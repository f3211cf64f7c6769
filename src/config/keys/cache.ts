export const cacheKeys = {};
