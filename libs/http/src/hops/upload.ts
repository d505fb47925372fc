import { Readable, Writable } from 'node:stream';
import { promisify } from 'node:util';
import { isRecord } from '../../../base/src/door';

/** A Node stream of any age. Those of the form-data package also tell their type and length. */
type Source = NodeJS.ReadableStream & {
  destroy?(error: Error): void;
  getHeaders?(): object;
  getLength?(done: (error: Error | null, length: number) => void): void;
};

export function isPipeable(data: unknown): data is Source {
  return isRecord(data) && typeof data.pipe === 'function';
}

/** A stream that is sent again arrives empty, and the server may well answer 200. */
export function isReadOnce(data: unknown): boolean {
  return isPipeable(data) || (isRecord(data) && Symbol.asyncIterator in data);
}

/**
 * A stream body that can be sent from its start again, because what has been read of it is kept
 * until `release`. It is read no faster than it is sent, so little is kept while connecting.
 */
export class Upload {
  /** What the source failed with, which is no server's fault. */
  error: Error | undefined;
  bytesRead = 0;
  #kept: Buffer[] | undefined = [];
  #isReleased = false;
  #state: 'unread' | 'flowing' | 'ended' | 'broken' = 'unread';
  #reader: Readable | undefined;
  #readOn: (() => void) | undefined;
  #length: Promise<number> | undefined;

  /** One of at most `spareBytes` is kept even after `release`. */
  constructor(
    readonly source: Source,
    private readonly spareBytes = -1,
  ) {
    let ended = false;
    source.once('end', () => (ended = true));
    source.on('error', (error: Error) => this.#break(error));
    source.once('close', () => ended || this.#break());
  }

  get isWhole(): boolean {
    return this.#kept !== undefined;
  }

  /** No retry will need it again. */
  release(): void {
    this.#isReleased = true;
    if (this.bytesRead > this.spareBytes) this.#kept = undefined;
  }

  /** The body from its start, for one hop. The reader of the hop before gets no more. */
  open(): Readable {
    const reader: Readable = new Readable({
      read: () => reader === this.#reader && this.#read(),
      destroy: (error, done) => {
        if (error && this.#state !== 'broken') this.source.destroy?.(error);
        done(error);
      },
    });
    this.#reader = reader.on('error', () => {});
    for (const chunk of this.#kept!) reader.push(chunk);
    if (this.#state === 'ended') reader.push(null);
    return this.source.getHeaders ? Object.assign(reader, this.#asForm()) : reader;
  }

  #read(): void {
    if (this.#state === 'broken') return void this.#reader!.destroy(this.error);
    if (this.#state === 'unread') return this.#start();
    const readOn = this.#readOn;
    this.#readOn = undefined;
    readOn?.();
  }

  #start(): void {
    this.#state = 'flowing';
    const recorder = new Writable({
      write: (chunk: Buffer, _, done) => {
        this.#kept?.push(chunk);
        this.bytesRead += chunk.length;
        if (this.#isReleased) this.release();
        if (chunk.length === 0) return done();
        this.#readOn = done;
        if (this.#reader!.push(chunk)) this.#read();
      },
      final: (done) => {
        if (this.#state === 'flowing') {
          this.#state = 'ended';
          this.#reader!.push(null);
        }
        done();
      },
    });
    this.source.pipe(recorder);
  }

  #break(error?: Error): void {
    if (this.#state === 'broken') return;
    this.#state = 'broken';
    this.error = error;
    // A reader that nobody reads yet breaks at its first read, when axios listens.
    if (this.#reader?.readableFlowing !== null) this.#reader?.destroy(error);
  }

  /** What axios knows such a form by, and asks of it. A form forgets its length as it is read. */
  #asForm(): object {
    const { source } = this;
    return {
      [Symbol.toStringTag]: 'FormData',
      append() {},
      getHeaders: () => source.getHeaders!(),
      getLength: (done: (error: unknown, length?: number) => void) => {
        this.#length ??= promisify(source.getLength!.bind(source))();
        this.#length.then((length) => done(null, length), done);
      },
    };
  }
}
