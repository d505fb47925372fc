import { SLOT_MS } from '../server-track';

/** A tab in the background is refreshed this seldom, for the sake of its title. */
const HIDDEN_MS = 5 * SLOT_MS;
/** An app that is blocked does not fail a request, so the page counts as out of date before that. */
const PATIENCE_MS = 2 * SLOT_MS;
const TIMEOUT_MS = 5 * SLOT_MS;

/**
 * Runs in the browser, where it fetches the page again and swaps its content in. It is text, as a
 * bundler rewrites a function to call helpers that the browser would not have. Its comments are not sent.
 */
export const SCRIPT = `
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
// The rest of the query stays, as a guard may read it.
const url = new URL(location.origin + location.pathname + location.search);
let title = document.title;
let shownAt = Date.now();
let askedAt, fault, paused, searchedPaused;

const isSelecting = () => document.getSelection()?.isCollapsed === false;

function show() {
  const late = askedAt && Date.now() - askedAt >= ${PATIENCE_MS} && 'the app does not answer';
  const problem = !paused && (fault || late);
  const word = paused ? 'Paused' : problem ? 'Out of date' : isSelecting() ? 'Held for your selection' : '';
  const text = problem ? word + ': ' + problem : word || 'Live';
  const seconds = Math.round((Date.now() - shownAt) / 1000);
  const age = seconds < 120 ? seconds + ' s' : Math.floor(seconds / 60) + ' min';
  if (byId('status').textContent !== text) byId('status').textContent = text;
  byId('age').textContent = word && 'The figures are ' + age + ' old.' + (searchedPaused ? ' Resume to search beyond them.' : '');
  document.body.className = problem ? 'stale' : '';
  document.title = (word && word + ' · ') + title;
}

async function fetchPage(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(${TIMEOUT_MS}) }).catch(() => {
    throw new Error('the app does not answer');
  });
  if (!response.ok) throw new Error('status ' + response.status);
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  if (!page.getElementById('live')) throw new Error('another page answered');
  return page;
}

// One request at a time. What was typed meanwhile is asked for next.
async function refresh(isByTimer) {
  if (askedAt || paused) return;
  askedAt = Date.now();
  const address = url.href;
  try {
    const page = await fetchPage(address);
    // A pause or a selection may have begun while the request was on its way.
    if (!paused && !(isByTimer && isSelecting())) {
      for (const id of ['headline', 'live']) byId(id).replaceWith(page.getElementById(id));
      [title, shownAt, fault] = [page.title, Date.now()];
    }
  } catch (error) {
    fault = error.message;
  }
  askedAt = undefined;
  show();
  if (address !== url.href) await refresh();
}

// The app has only the present figures, so the paused ones are searched here.
function searchPaused(wanted) {
  const fits = (part) => all('.key', part).some((key) => key.textContent.toLowerCase().includes(wanted));
  for (const part of all('.service, li')) part.hidden = !fits(part);
  for (const row of all('tbody tr')) row.hidden = !fits(row) && !fits(row.closest('section').firstElementChild);
  searchedPaused = true;
  show();
}

byId('search').addEventListener('input', ({ target: { value } }) => {
  url.searchParams.set('q', value);
  if (paused) searchPaused(value.trim().toLowerCase());
  else void refresh();
  history.replaceState(null, '', url.search);
});

byId('pause').addEventListener('click', ({ target }) => {
  [paused, searchedPaused] = [!paused, false];
  target.textContent = paused ? 'Resume' : 'Pause';
  show();
  void refresh();
});

setInterval(() => {
  show();
  // A refresh would take away the text that is about to be copied.
  if (!isSelecting() && (!document.hidden || Date.now() - shownAt >= ${HIDDEN_MS})) void refresh(true);
}, ${SLOT_MS});
`.replace(/^ *(\/\/.*\n)?/gm, '');
