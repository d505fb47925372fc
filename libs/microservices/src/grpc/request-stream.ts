import type { Cancel, Clock } from '../../../base/src/door';
import type { ChannelCall, WriteContext } from './grpc-js';

/** A refused stream is known within a round trip. An upload of any size must not stay in memory. */
const KEEP_MS = 1000;

/** So much may wait for the network before the writer is held back: what grpc-js allows one call. */
const MAX_BACKLOG_BYTES = 1 << 20;

interface Message {
  readonly bytes: Buffer;
  readonly flags: number | undefined;
  next: Message | undefined;
}

/**
 * The messages that a caller streams. They are kept until an attempt has had them for a while, so that
 * another can begin anew if the first turns out never to have left.
 */
export class RequestStream {
  /** When the caller wrote its last message. Infinity until it has. */
  endedAt = Infinity;
  /** Stands before the first message. Once it is dropped, those that have been written are freed. */
  #start: Message | undefined = { bytes: Buffer.alloc(0), flags: undefined, next: undefined };
  #last = this.#start!;
  #bytes = 0;
  /** How many of them the present attempt has taken. */
  #bytesTaken = 0;
  #releaseWriter: (() => void) | undefined;
  /** Set while an attempt has taken all that there is. */
  #wake: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Whether its first messages are gone, so that no other attempt can be made. */
  get isSpent(): boolean {
    return !this.#start;
  }

  /** A message that is acknowledged at once lets grpc-js encode the next before its caller changes it. */
  write(bytes: Buffer, { flags, callback }: WriteContext): void {
    this.#last = this.#last.next = { bytes, flags, next: undefined };
    this.#bytes += bytes.length;
    this.#releaseWriter = callback;
    this.#wake?.();
    this.#releaseIfRoom();
  }

  end(): void {
    this.endedAt = this.clock.now();
    this.#wake?.();
  }

  /** Gives `call` all messages from the first, one at a time as it asks. Returns the way to detach it. */
  pipe(call: ChannelCall): Cancel {
    const cancelTimer = this.clock.schedule(KEEP_MS, () => (this.#start = undefined));
    let written = this.#start;
    const writeNext = (): void => {
      if (!written) return;
      this.#bytesTaken += written.bytes.length;
      this.#releaseIfRoom();
      writeOrWait();
    };
    const writeOrWait = (): void => {
      const message = written?.next;
      this.#wake = undefined;
      if (message) {
        written = message;
        call.sendMessageWithContext({ flags: message.flags, callback: writeNext }, message.bytes);
      } else if (this.endedAt < Infinity) call.halfClose();
      else this.#wake = writeOrWait;
    };
    this.#bytesTaken = 0;
    writeOrWait();
    return () => {
      cancelTimer();
      written = this.#wake = undefined;
    };
  }

  #releaseIfRoom(): void {
    if (this.#bytes - this.#bytesTaken > MAX_BACKLOG_BYTES) return;
    const release = this.#releaseWriter;
    this.#releaseWriter = undefined;
    release?.();
  }
}
