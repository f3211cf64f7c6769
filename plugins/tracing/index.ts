import { definePlugin, type Monitor } from '../../src/plugin.js';
import { isChosenSource, withTraceHeaders } from '../../src/plugin-unstable.js';

/** The key under which an OpenTelemetry SDK registers itself. Checking it avoids loading the API if there is no SDK. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

const hasSdk = () => !!(globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace;

/** Without an SDK there are no spans, so the client's trace context goes to the origin as it came. */
const passThrough: Monitor = {
  isActive: () => false,
  wrap({ traceparent, headers: { tracestate } }, handle) {
    if (!traceparent) return handle();
    const hasState = typeof tracestate === 'string' && /^[ -~]{1,512}$/.test(tracestate);
    withTraceHeaders({ traceparent, ...(hasState && { tracestate }) }, handle);
  },
};

export default definePlugin({
  name: 'tracing',
  description: "Passes a request's traceparent on to the origin, and emits spans to an OpenTelemetry SDK.",
  async monitor({ config }) {
    if (hasSdk()) return (await import('./spans.js')).spanMonitor();
    // Before Node.js 24, tracking a request's context slows every promise in a process, and local files need no trace.
    return isChosenSource(config, 'FilesystemSource') ? undefined : passThrough;
  },
});
