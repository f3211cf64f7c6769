export const codecKeys = {};
