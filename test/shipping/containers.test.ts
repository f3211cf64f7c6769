// No container engine is needed: these hold the files in docker/ against the server's keys and against each other.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { configure } from '../../src/app/configure.js';
import { PACKAGE_ROOT } from '../../src/support/package.js';

const read = (path) => readFileSync(join(PACKAGE_ROOT, path), 'utf8');
const dockerfile = read('docker/Dockerfile');
const imageEnv = Object.fromEntries([...dockerfile.matchAll(/^ENV (\w+)=(.*)$/gm)].map((match) => match.slice(1)));

it('gives the build exactly the files that the Dockerfile copies', () => {
  const copied = [...dockerfile.matchAll(/^COPY (?!--from)(.*) \S+$/gm)].flatMap(([, paths]) => paths.split(' '));
  expect(new Set(copied)).toEqual(new Set(read('.dockerignore').match(/(?<=^!).*/gm)));
  expect(copied.filter((path) => !existsSync(join(PACKAGE_ROOT, path)))).toEqual([]);
});

it('sets known keys in the compose file, and waits for the server to stop', async () => {
  const { environment, stop_grace_period } = parse(read('docker/compose.yaml')).services['casaba-1'];
  const { config, warnings } = await configure({ env: { ...imageEnv, ...environment } });
  expect(warnings).toEqual([]);
  expect(config.get('server.http.host')).toBe('0.0.0.0');
  expect(config.get('cache.server.variant.implementation')).toBe('FilesystemCache');
  expect(Number.parseInt(stop_grace_period, 10)).toBeGreaterThan(config.get('server.shutdown_timeout') + 4);
});

it("fits the pod to the server's configuration", async () => {
  const configFile = join(PACKAGE_ROOT, 'docker/kubernetes/config.yml');
  const { config, warnings } = await configure({ configFile, env: imageEnv });
  const pod = parse(read('docker/kubernetes/deployment.yaml')).spec.template.spec;
  const [{ ports, lifecycle, volumeMounts }] = pod.containers;
  expect(warnings).toEqual([]);
  expect(ports[0].containerPort).toBe(config.get('server.http.port'));
  expect(volumeMounts.map(({ mountPath }) => mountPath)).toEqual(
    expect.arrayContaining([imageEnv.XDG_CACHE_HOME, '/tmp']),
  );
  const pause = Number(lifecycle.preStop.exec.command[1]);
  expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(pause + config.get('server.shutdown_timeout') + 4);
});
