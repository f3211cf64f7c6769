// The least that a server in Node.js can do: as many processes as Casaba has, and one tile sent from memory.
import cluster from 'node:cluster';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { availableParallelism } from 'node:os';

const [host, port, tile] = process.argv.slice(2);
if (cluster.isPrimary) {
  for (let worker = 0; worker < availableParallelism(); worker++) cluster.fork();
} else {
  const body = readFileSync(tile);
  createServer((_, response) => {
    response.writeHead(200, { 'content-type': 'image/jpeg', 'content-length': body.length }).end(body);
  }).listen(Number(port), host);
}
