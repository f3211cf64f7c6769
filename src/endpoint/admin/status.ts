import type { ProcessStatus } from '../../service/control/control.js';
import { VERSION } from '../../support/package.js';
import type { Exchange } from '../http/exchange.js';
import { sendJson } from '../http/send.js';

/** Answers /status with Galia's fields, summed over all processes, and with the memory budget, disk use and workers. */
export async function showStatus(exchange: Exchange): Promise<void> {
  const { control, service } = exchange.site;
  const { uptimeMs, processes, disk } = await control.status();
  const total = (of: (status: ProcessStatus) => number) => processes.reduce((sum, status) => sum + of(status), 0);
  const used = total((status) => status.usedHeapBytes);
  const committed = total((status) => status.totalHeapBytes);
  const most = total((status) => status.maxHeapBytes);
  const infos = { size: total(({ infos }) => infos.count), bytes: total(({ infos }) => infos.bytes) };
  const maxBytes = total(({ infos }) => infos.maxBytes);
  sendJson(exchange, 200, {
    application: { version: VERSION },
    // The cache is bounded in bytes, so `maxSize` is the count that would fit at the present average.
    heapInfoCache: { ...infos, maxSize: Math.floor(maxBytes / (infos.bytes / infos.size || 4096)), maxBytes },
    vm: {
      vendor: 'OpenJS Foundation',
      name: 'Node.js',
      version: process.versions.node,
      info: `V8 ${process.versions.v8}`,
      numProcessors: service.budget.cores,
      usedHeapBytes: used,
      freeHeapBytes: committed - used,
      totalHeapBytes: committed,
      maxHeapBytes: most,
      usedHeapPercent: used / most,
      uptimeMsec: uptimeMs,
    },
    memoryBudgetBytes: Math.floor(service.budget.memory),
    disk,
    workers: processes.map(({ pid, residentBytes }) => ({ pid, residentBytes })),
  });
}
