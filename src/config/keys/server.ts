import { key } from '../key.js';

const restart = true;

export const serverKeys = {
  'server.http.enabled': key.boolean(true, 'Listen for plain HTTP.', { restart }),
  'server.http.host': key.text('127.0.0.1', 'Address to listen on. 0.0.0.0 is every interface.', { restart }),
  'server.http.port': key.integer(8182, 'Port to listen on. 0 takes any free one.', { max: 65_535, restart }),
};
