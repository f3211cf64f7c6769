import { element, inspectionOf, sectionsOf, summaryOf } from './views.js';

const REFRESH_MS = 10_000;
const byId = (id) => document.getElementById(id);
const [identifier, report, outcome] = ['identifier', 'report', 'outcome'].map(byId);
const say = (sentence) => outcome.replaceChildren(element('p', {}, sentence));

async function ask(path, init = {}) {
  // A page that was opened with a password in its address may not fetch a URL that is relative to that address.
  const url = new URL(path, location.origin + location.pathname);
  const reply = await fetch(url, { ...init, headers: { accept: 'application/json' } });
  const body = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new Error(body.message ?? `The server answered ${reply.status}.`);
  return body;
}

async function refresh() {
  try {
    const status = await ask('admin/status.json');
    byId('summary').textContent = summaryOf(status);
    report.replaceChildren(...sectionsOf(status));
  } catch (error) {
    byId('summary').textContent = `These figures are out of date: ${error.message}`;
  }
}

async function inspect() {
  say(`Opening ${identifier.value}…`);
  const found = await ask(`admin/inspect?identifier=${encodeURIComponent(identifier.value)}`, { method: 'POST' });
  outcome.replaceChildren(inspectionOf(found));
}

async function runTask(action, success) {
  say('Working…');
  let task = await ask('tasks', { method: 'POST', body: JSON.stringify(action) });
  while (!task.stopped_at) {
    await new Promise((resolve) => setTimeout(resolve, 300));
    task = await ask(`tasks/${task.uuid}`);
  }
  await refresh();
  say(task.exception ? `That failed: ${task.exception}` : success);
}

function on(target, type, act) {
  target.addEventListener(type, async (event) => {
    try {
      await act(event);
    } catch (error) {
      say(`That failed: ${error.message}`);
    }
  });
}

on(byId('image'), 'submit', (event) => {
  event.preventDefault();
  return inspect();
});
on(byId('evict'), 'click', () => {
  if (!identifier.reportValidity()) return;
  const { value } = identifier;
  return runTask({ verb: 'EvictItemFromCache', identifier: value }, `${value} has been evicted from the caches.`);
});
on(byId('purge'), 'click', () => {
  if (!confirm('Remove every cached picture, info and working pyramid?')) return;
  return runTask({ verb: 'PurgeCache' }, 'The caches have been purged.');
});
on(report, 'click', ({ target }) => {
  if (!target.matches('.name')) return;
  identifier.value = target.textContent;
  identifier.focus();
  return inspect();
});

// The page is not refreshed while the keyboard's focus is in a list, because the focus would be lost.
const isIdle = () => !document.hidden && !report.querySelector(':focus-visible');
setInterval(() => byId('live').checked && isIdle() && refresh(), REFRESH_MS);
await refresh();
