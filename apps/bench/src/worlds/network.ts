import type { PlannedCall } from './calls';
import type { EventLoop } from './event-loop';
import type { Reply, Servers } from './fleet';

export type Ending = Reply | 'timeout';

export interface Attempt {
  readonly server: number;
  readonly atMs: number;
  /** What the server does with it, whether or not the caller waits for that. */
  readonly reply: Reply;
  /** Infinite while it is open. */
  endedAtMs: number;
  ending?: Ending;
}

/** What lies between the callers and the fleet. It times attempts out, and keeps a log of them. */
export class Network {
  /** By the id of their call. */
  readonly attempts: (Attempt[] | undefined)[] = [];

  constructor(
    private readonly servers: Servers,
    readonly loop: EventLoop,
  ) {}

  /** Returns a function that hangs up, after which `end` is not called. */
  send(
    server: number,
    call: PlannedCall,
    timeoutMs: number,
    end: (ending: Ending) => void,
  ): () => void {
    const { loop } = this;
    const atMs = loop.now();
    const reply = this.servers.reply(server, call, atMs);
    const attempt: Attempt = { server, atMs, reply, endedAtMs: Infinity, ending: undefined };
    (this.attempts[call.id] ??= []).push(attempt);
    loop.chargeAttempt();

    const hangUp = (): void => {
      attempt.endedAtMs = Math.min(attempt.endedAtMs, loop.now());
      cancelTimeout();
      cancelReply();
    };
    const finish = (ending: Ending): void => {
      hangUp();
      attempt.ending = ending;
      end(ending);
    };
    const cancelTimeout = loop.schedule(timeoutMs, () => finish('timeout'));
    const cancelReply = loop.receive(reply.afterMs, () => finish(reply));
    return hangUp;
  }
}
