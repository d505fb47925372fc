import type { IncomingMessage, ServerResponse } from 'node:http';

export type Mood = 'sound' | 'slow' | 'flaky';

const WORK_MS = 10;

/** Only for the show: gives each call some work, and lets `POST /mood/slow` spoil this provider. */
export function misbehaviour(): (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void {
  let mood = 'sound';
  return ({ method, url = '' }, response, next) => {
    if (method === 'POST' && url.startsWith('/mood/')) {
      mood = url.slice('/mood/'.length);
      response.end();
    } else if (mood === 'flaky' && Math.random() < 0.3) {
      response.writeHead(503).end();
    } else {
      setTimeout(next, mood === 'slow' ? 20 * WORK_MS : WORK_MS);
    }
  };
}
