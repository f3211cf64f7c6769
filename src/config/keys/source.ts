export const sourceKeys = {};
