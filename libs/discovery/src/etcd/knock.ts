import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import { abortable } from '../../../base/src/door';
import type { TlsOptions } from '../connection-options';
import type { Line } from '../kv/line';

/**
 * Goes through the TCP, TLS and HTTP/2 handshakes, and hangs up. gRPC cannot give up a handshake
 * that gets no answer: its socket stays, and may hold the process open. So it is sent only to a
 * host that has just answered.
 */
export async function knock(
  { host: { id, host, port }, signal }: Line,
  secure?: TlsOptions,
): Promise<void> {
  const servername = secure?.servername ?? (net.isIP(host) ? undefined : host);
  const socket = secure
    ? tls.connect({ ...secure, host, port, servername, ALPNProtocols: ['h2'] })
    : net.connect({ host, port });
  const session = http2.connect(`http://${id}`, { createConnection: () => socket });
  const answered = new Promise((resolve, reject) => {
    const hungUp = (): void => reject(new Error('the server hung up; check the "tls" option'));
    socket.on('error', reject);
    session.on('remoteSettings', resolve).on('error', reject).on('close', hungUp);
  });
  try {
    await abortable(answered, signal);
  } finally {
    session.destroy();
    socket.destroy();
  }
}
