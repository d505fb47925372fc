import type https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { type buildConnector, Client, type Dispatcher } from 'undici';
import { type ConnectionLoss, Liveness } from '../../../core/src/door';
import { type AgentSet, IDLE_TIMEOUT_MS } from '../hops/agents';
import { TCP_KEEP_ALIVE_MS } from '../hops/connecting';
import { stateOf, type UploadState, UploadWatch } from '../hops/upload-watch';

const CLIENT_OPTIONS: Client.Options = {
  keepAliveTimeout: IDLE_TIMEOUT_MS,
  keepAliveMaxTimeout: IDLE_TIMEOUT_MS,
  // As Node does, close a second before the time that a server announces.
  keepAliveTimeoutThreshold: 1000,
  // undici's own timers are only accurate to a second.
  headersTimeout: 0,
  bodyTimeout: 0,
  allowH2: false,
};

/** A request and its response, which have a connection to themselves. */
export interface ResponseHandler extends Dispatcher.DispatchHandler {
  /** The server has closed its side. Called before undici learns of it. */
  onSocketEnd(): void;
}

/** What a connection tells its pool. */
export interface ConnectionOwner {
  /** They change when the service's `connectTimeoutMs` does. */
  readonly agents: AgentSet;
  keep(connection: Connection): void;
  forget(connection: Connection): void;
  closeDoubted(loss: ConnectionLoss): void;
}

/** One of undici's clients and its socket, which undici's own pools do not show. */
export class Connection {
  /** Of its present socket. */
  liveness = new Liveness(performance);
  readonly #client: Client;
  /** Whose options it was made with, if it is secure. */
  #httpsAgent: https.Agent | undefined;
  #socket: Socket | undefined;
  #handler: ResponseHandler | undefined;

  constructor(
    origin: string,
    private readonly owner: ConnectionOwner,
  ) {
    const connect: buildConnector.connector = (target, done) => this.#connect(target, done);
    this.#client = new Client(origin, { ...CLIENT_OPTIONS, connect });
  }

  /** Whether the app's certificates, or other TLS options, have changed since it was made. */
  get isOutdated(): boolean {
    return this.#httpsAgent !== undefined && this.#httpsAgent !== this.owner.agents.httpsAgent;
  }

  /** What has destroyed the socket, if anything. */
  get error(): Error | null | undefined {
    return this.#socket?.errored;
  }

  send(options: Dispatcher.DispatchOptions, handler: ResponseHandler): void {
    this.#handler = handler;
    this.#client.dispatch(options, handler);
  }

  /** Of the request that it has just been given. */
  watchUpload(): UploadWatch {
    const handler = this.#handler;
    const read = (): UploadState | undefined =>
      this.#handler === handler ? stateOf(this.#socket, true) : undefined;
    return new UploadWatch(this.owner.agents.clock, read);
  }

  /** The response is complete, so the next request may have it. */
  release(): void {
    this.#handler = undefined;
    this.liveness.released();
    if (this.#socket!.destroyed) this.owner.forget(this);
    else if (this.owner.agents.connects.isTooOld(this.#socket)) this.close();
    else this.owner.keep(this);
  }

  /** undici has given up the request and the socket. */
  abandon(): void {
    this.#handler = undefined;
    this.owner.forget(this);
  }

  /** Its request has ended without an answer. What has ended this one may have ended the idle ones. */
  reportUnanswered(wasCut: boolean): ConnectionLoss | undefined {
    const loss = this.liveness.lossOf(wasCut);
    if (loss) this.owner.closeDoubted(loss);
    return loss;
  }

  close(): void {
    this.#client.close(() => {});
    this.owner.forget(this);
  }

  /** By way of axios's agents, so the timeout, the trusted authorities and the errors are theirs. */
  #connect(
    { protocol, hostname, port, servername }: buildConnector.Options,
    done: buildConnector.Callback,
  ): void {
    const { httpAgent, httpsAgent } = this.owner.agents;
    const secure = protocol === 'https:';
    const options: https.RequestOptions = {
      ...(secure && httpsAgent.options),
      host: hostname,
      port: port || (secure ? 443 : 80),
      servername: servername || (isIP(hostname) ? '' : hostname),
      timeout: undefined,
    };
    // The key under which Node keeps TLS sessions for resumption.
    if (secure) Object.assign(options, { _agentKey: httpsAgent.getName(options) });
    this.liveness = new Liveness(performance);
    this.#httpsAgent = secure ? httpsAgent : undefined;
    const socket = (secure ? httpsAgent : httpAgent).createConnection(options) as Socket;
    this.#socket = socket;
    const failed = (error: Error): void => done(error, null);
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS).once('error', failed);
    socket.once('end', () => this.#handler?.onSocketEnd());
    socket.once('close', () => this.#handler || this.owner.forget(this));
    socket.once(secure ? 'secureConnect' : 'connect', () =>
      done(null, socket.off('error', failed)),
    );
  }
}
