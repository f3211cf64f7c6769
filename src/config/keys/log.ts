export const logKeys = {};
