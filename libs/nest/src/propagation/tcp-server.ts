// Nest's TCP server is known by its shape, as @nestjs/microservices is optional.
import type { Socket } from 'node:net';
import { isRecord } from '../../../base/src/door';
import type { ServedRequest } from '../../../core/src/door';
import type { IncomingRequest } from '../options/propagate-options';
import type { RequestReader } from './request-reader';

interface TcpContext {
  getSocketRef(): { readonly netSocket: Socket };
  getMetadata?(): unknown;
}

type Respond = (packet: { readonly isDisposed?: boolean }) => unknown;

export interface TcpServer {
  readonly socketClass: unknown;
  /** Unset before Nest 12. */
  handleRequest?(context: TcpContext, produce: unknown, respond: Respond): unknown;
  handleEvent(pattern: unknown, packet: unknown, context: TcpContext, ...rest: unknown[]): unknown;
}

const NO_METADATA =
  '"propagate" has no effect on what the TCP server of this Nest version serves, as its packets ' +
  'carry no metadata. Those of Nest 12 do';

export function isTcpServer(server: object): server is TcpServer {
  return 'socketClass' in server;
}

/** Opens a scope for each message and event, around its guards, pipes, handler and subscription. */
export function serveTcpInScope(server: TcpServer, reader: RequestReader): void {
  const handleRequest = server.handleRequest?.bind(server);
  if (!handleRequest) return reader.warnOnce(NO_METADATA);
  const handleEvent = server.handleEvent.bind(server);
  const requestIn = (context: TcpContext): IncomingRequest => {
    if (!context.getMetadata) reader.warnOnce(NO_METADATA);
    return { headers: headersOf(context.getMetadata?.()) };
  };

  server.handleEvent = (pattern, packet, context, ...rest) =>
    reader.read(requestIn(context)).run(() => handleEvent(pattern, packet, context, ...rest));

  server.handleRequest = (context, produce, respond) => {
    // An event that is sent to a message handler comes here too, with a reply that takes nothing.
    if (respond.length === 0) {
      return reader.read(requestIn(context)).run(() => handleRequest(context, produce, respond));
    }
    let hasBegunAnswer = false;
    // A pattern does not tell whether its handler changes anything.
    const caller = { isSafe: false, hasBegunAnswer: () => hasBegunAnswer };
    const served = reader.read(requestIn(context), caller);
    const unanswered = unansweredOn(context.getSocketRef().netSocket).add(served);
    const answer: Respond = (packet) => {
      hasBegunAnswer = true;
      if (packet.isDisposed && unanswered.delete(served)) served.answered();
      return respond(packet);
    };
    if (context.getSocketRef().netSocket.destroyed) served.hungUp();
    return served.run(() => handleRequest(context, produce, answer));
  };
}

const unansweredBySocket = new WeakMap<Socket, Set<ServedRequest>>();

/** Many requests share a connection, and its closing is the only hang-up that a server hears of. */
function unansweredOn(socket: Socket): Set<ServedRequest> {
  const known = unansweredBySocket.get(socket);
  if (known) return known;
  const unanswered = new Set<ServedRequest>();
  unansweredBySocket.set(socket, unanswered);
  socket.once('close', () => unanswered.forEach((served) => served.hungUp()));
  return unanswered;
}

/** A packet's metadata is whatever JSON its sender chose. */
function headersOf(metadata: unknown): IncomingRequest['headers'] {
  return Object.fromEntries(
    Object.entries(isRecord(metadata) ? metadata : {}).flatMap(([name, value]) =>
      typeof value === 'string' ? [[name.toLowerCase(), value]] : [],
    ),
  );
}
