import type { EventEmitter } from 'node:events';
import type { Etcd3, IDuplexStream } from 'etcd3';
import type { Line } from '../kv/line';
import { untraced } from '../untraced';
import type { EtcdConfig } from './etcd-options';
import { createClient, says, translate } from './grpc-client';
import { knock } from './knock';

const STALE_TOKEN = /invalid auth token|user name is empty|revision .*is old/;

/** One connection to one etcd server, logged in. */
export class EtcdConnection {
  readonly #client: Etcd3;
  readonly #auth: EtcdConfig['auth'];
  #token = '';
  #loggingIn: Promise<void> | undefined;

  private constructor(
    readonly line: Line,
    { auth, tls }: EtcdConfig,
  ) {
    this.#auth = auth;
    this.#client = createClient(line, tls, () => this.#token);
  }

  static async open(line: Line, config: EtcdConfig): Promise<EtcdConnection> {
    await untraced(() => knock(line, config.tls));
    const connection = new EtcdConnection(line, config);
    await connection.#logIn();
    return connection;
  }

  /** Makes a call or opens a stream, and does so again with a new token if that has expired. */
  async call<T>(request: (client: Etcd3) => Promise<T>): Promise<T> {
    await this.#loggingIn;
    this.line.signal.throwIfAborted();
    const token = this.#token;
    const send = (): Promise<T> => untraced(() => request(this.#client));
    try {
      return await send();
    } catch (error) {
      if (!this.#auth || !says(error, STALE_TOKEN)) throw error;
      await (token === this.#token ? this.#logIn() : this.#loggingIn);
      return send();
    }
  }

  /** Opens a stream with one request. Returns a function that cancels it. */
  async stream<Request, Response>(
    open: (client: Etcd3) => Promise<IDuplexStream<Request, Response>>,
    request: Request,
    onResponse: (response: Response) => void,
    onFailure: (error: Error) => void,
  ): Promise<() => void> {
    const stream = await this.call(open);
    let cancelled = false;
    const fail = (error: Error): void => {
      if (!cancelled) onFailure(translate(error, this.line));
    };
    // etcd3 takes a cancelled stream for a failed host, and after three refuses all calls for 5 s.
    (stream as unknown as EventEmitter).removeAllListeners('error');
    stream.on('data', onResponse).on('error', fail);
    stream.on('end', () => fail(new Error('etcd ended the stream')));
    stream.write(request);
    return () => {
      cancelled = true;
      stream.cancel();
    };
  }

  /** A read that needs a quorum. A refusal is an answer too. */
  async probe(): Promise<void> {
    const read = this.call(({ kv }) => kv.range({ key: Buffer.from('health'), count_only: true }));
    await read.catch((error: unknown) => {
      if (!says(error, /permission denied/)) throw error;
    });
  }

  #logIn(): Promise<void> {
    return (this.#loggingIn ??= this.#fetchToken().finally(() => (this.#loggingIn = undefined)));
  }

  async #fetchToken(): Promise<void> {
    if (!this.#auth) return;
    const { username: name, password } = this.#auth;
    this.#token = '';
    try {
      this.#token = (
        await untraced(() => this.#client.auth.authenticate({ name, password }))
      ).token;
    } catch (error) {
      // As after a wipe. When it is switched on again, a call is refused and we log in then.
      if (!says(error, /authentication is not enabled/)) throw error;
    }
  }
}
