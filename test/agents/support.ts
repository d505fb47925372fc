import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import type { LoadBalancerClient } from 'nestjs-ribbon';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import type { Backend } from '../support/backend';
import { serversOf } from '../support/transports';

/** A request of Node's own client through the agents, not yet ended. */
export function open(client: LoadBalancerClient, url: string, options: https.RequestOptions = {}) {
  return url.startsWith('https')
    ? https.request(url, { agent: client.httpsAgent, ...options })
    : http.request(url, { agent: client.httpAgent, ...options });
}

export async function responseOf(request: http.ClientRequest) {
  return (await once(request, 'response'))[0] as http.IncomingMessage;
}

export const textOf = async (request: http.ClientRequest) => text(await responseOf(request));

export const get = (client: LoadBalancerClient, url = 'http://users/', options = {}) =>
  textOf(open(client, url, options).end());

export const post = (client: LoadBalancerClient, url = 'http://users/', options = {}) =>
  textOf(open(client, url, { method: 'POST', ...options }).end('order'));

/** One figure of each server of the app's only service. */
export const each = (client: LoadBalancerClient, figure: string) =>
  serversOf(client).map((server) => server[figure]);

export const openConnections = ({ server }: { server: net.Server }) =>
  new Promise((resolve) => server.getConnections((_, count) => resolve(count)));

/** It accepts a connection and says nothing, so a TLS client never finishes connecting. */
export async function startMute() {
  const server = net.createServer((socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { server, address: `127.0.0.1:${(server.address() as net.AddressInfo).port}` };
}

/** Makes `backend` answer each WebSocket message with its own address and that message. */
export function withWebSockets(backend: Backend) {
  const sockets = new WebSocketServer({ server: backend.server });
  sockets.on('connection', (socket) =>
    socket.on('message', (data: Buffer) => socket.send(`${backend.address} ${data.toString()}`)),
  );
  onTestFinished(() => sockets.clients.forEach((socket) => socket.terminate()));
  return { ...backend, sockets };
}
