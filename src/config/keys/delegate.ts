export const delegateKeys = {};
