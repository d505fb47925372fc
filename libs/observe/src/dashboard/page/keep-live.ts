import { SLOT_MS } from '../track';

/**
 * Runs in the browser, where it fetches the page again and swaps its content in. It is text, as a
 * bundler rewrites a function to call helpers that the browser would not have.
 */
export const SCRIPT = `
const badge = document.getElementById('status');
const search = document.getElementById('search');
const pause = document.getElementById('pause');
// The rest of the query stays, as a guard may read it.
const url = new URL(location.origin + location.pathname + location.search);
let paused = false;
let refreshing = false;

function show(text, state) {
  if (badge.textContent !== text) badge.textContent = text;
  badge.className = 'state ' + state;
}

async function fetchContent(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(${5 * SLOT_MS}) });
  if (!response.ok) throw new Error('status ' + response.status);
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  const content = page.getElementById('live');
  if (!content) throw new Error('another page answered');
  return content;
}

/** One request at a time. What was typed meanwhile is asked for next. */
async function refresh() {
  if (refreshing) return;
  refreshing = true;
  const address = url.href;
  try {
    const content = await fetchContent(address);
    document.getElementById('live').replaceWith(content);
    if (!paused) show('Live', 'up');
  } catch (error) {
    show('Out of date: ' + error.message, 'down');
  }
  refreshing = false;
  if (address !== url.href) await refresh();
}

search.addEventListener('input', () => {
  url.searchParams.set('q', search.value);
  void refresh();
  history.replaceState(null, '', url.search);
});

pause.addEventListener('click', () => {
  paused = !paused;
  pause.textContent = paused ? 'Resume' : 'Pause';
  if (paused) show('Paused', 'drained');
  else void refresh();
});

setInterval(() => {
  if (paused || document.hidden) return;
  // A refresh would take away the text that is about to be copied.
  if (document.getSelection()?.isCollapsed === false) show('Held for your selection', 'drained');
  else void refresh();
}, ${SLOT_MS});
`;
