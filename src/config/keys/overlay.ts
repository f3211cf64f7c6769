export const overlayKeys = {};
