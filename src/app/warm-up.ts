// Node.js loads a module, a library or a function only when it is first needed, which would cost a worker's first reader
// about a tenth of a second. So a worker first serves a few tiles to itself, from a separate server that has none of the
// operator's sources, caches, scripts or logs.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { Agent, get } from 'node:http';
import { join } from 'node:path';
import { pino } from 'pino';
import { Config } from '../config/config.js';
import type { Size } from '../image/index.js';
import { Coordinator } from '../service/control/coordinator.js';
import { silentLog } from '../support/log.js';
import { PACKAGE_ROOT } from '../support/package.js';
import { folderSettings } from './folder.js';
import { Instance, type InstanceOptions } from './instance.js';
import { BUNDLED_PLUGINS } from './plugins.js';

/** scripts/samples.js writes these images. */
const SAMPLES = join(PACKAGE_ROOT, 'dist/src/app/samples');
/** The operator's settings that decide which libraries are used, and where temporary files go. */
const INHERITED = /^(decoder\.|encoder\.|temp_pathname$)/;

/** Serves the samples on a loopback port of its own, and closes it again. */
export async function warmUp({ config, budget, crashReporter }: InstanceOptions): Promise<void> {
  const settings = {
    ...Object.fromEntries(Object.entries(config.given()).filter(([name]) => INHERITED.test(name))),
    ...folderSettings(SAMPLES),
    'server.http.host': '127.0.0.1',
    'server.http.port': 0,
    'endpoint.iiif.min_tile_size': 64,
    // The samples are too small for working pyramids, so this folder is never made.
    'cache.pyramid.pathname': join(SAMPLES, 'pyramids'),
  };
  const own = Config.from(settings, config.keys) as unknown as Config;
  const { links } = new Coordinator(own, silentLog, budget);
  const logs = { log: pino({ enabled: false }), access: undefined, close: async () => {} };
  const parts = { config: own, logs, plugins: BUNDLED_PLUGINS, budget, crashReporter };
  const instance = await Instance.create({ ...parts, ...links, isLeader: false });
  const agent = new Agent({ keepAlive: true, maxSockets: 3 });
  try {
    const [base] = await instance.listen({ exclusive: true });
    const read = async (path: string) => {
      const [response] = await once(get(`${base}/iiif/3/${path}`, { agent }), 'response');
      const body = Buffer.concat(await response.toArray());
      if (response.statusCode !== 200) throw new Error(`${path} got a ${response.statusCode}.`);
      return body;
    };
    for (const name of readdirSync(SAMPLES)) {
      const info = JSON.parse(String(await read(`${name}/info.json`)));
      await Promise.all(tilesOf(info, info.tiles[0].width).map((tile) => read(`${name}/${tile}/0/default.jpg`)));
    }
  } finally {
    agent.destroy();
    await instance.close();
  }
}

/** The regions and sizes of a thumbnail and of every tile, in the forms that viewers use. */
function tilesOf({ width, height }: Size, side: number): string[] {
  const tiles = [`full/,${side >> 1}`, `full/!${side},${side}`];
  for (const shrink of [4, 2, 1]) {
    for (let y = 0; y < height; y += side * shrink) {
      for (let x = 0; x < width; x += side * shrink) {
        const [across, down] = [Math.min(side * shrink, width - x), Math.min(side * shrink, height - y)];
        const size = `${Math.ceil(across / shrink)},${y === 0 ? Math.ceil(down / shrink) : ''}`;
        tiles.push(`${x},${y},${across},${down}/${size}`);
      }
    }
  }
  return tiles;
}
