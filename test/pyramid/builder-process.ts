import { Config } from '../../src/config/config.js';
import { WorkingPyramids } from '../../src/pyramid/working-pyramids.js';
import { silentLog } from '../../src/support/log.js';
import { sourceOf } from './sources.js';

/** Builds the working pyramid of a file, and prints the result. */
export default async function buildOne({ settings, path }) {
  const pyramids = new WorkingPyramids({ config: Config.from(settings), log: silentLog });
  console.log(await pyramids.build(await sourceOf(path), 0));
  await pyramids.close();
}
