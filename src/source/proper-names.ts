export { properNames } from '../support/proper-names.js';
