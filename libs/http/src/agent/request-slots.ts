import type { Agent } from 'node:http';
import { captureContext, Chain, type Link } from '../../../base/src/door';
import type { AgentRequest } from './agent-request';

interface Slot extends Link<Slot> {
  readonly request: AgentRequest;
  readonly origin: Origin;
  /** Set while it is queued. */
  start: (() => void) | undefined;
}

interface Origin {
  readonly name: string;
  readonly running: Chain<Slot>;
  readonly queued: Chain<Slot>;
}

/**
 * Holds an agent's requests to its `maxSockets` and `maxTotalSockets`. As in Node the first counts for
 * each host that is called, and so here for a whole service.
 */
export class RequestSlots {
  readonly #origins = new Map<string, Origin>();
  #running = 0;

  constructor(private readonly agent: Pick<Agent, 'maxSockets' | 'maxTotalSockets'>) {}

  get running(): AgentRequest[] {
    const slots = [...this.#origins.values()].flatMap(({ running }) => running.toArray());
    return slots.map(({ request }) => request);
  }

  /** Calls `start` at once if there is room, or else in the request's turn and its caller's context. */
  add(name: string, request: AgentRequest, start: () => void): void {
    let origin = this.#origins.get(name);
    if (!origin)
      this.#origins.set(name, (origin = { name, running: new Chain(), queued: new Chain() }));
    const slot: Slot = { request, origin, start: undefined, older: undefined, newer: undefined };
    request.onClose = () => this.#remove(slot);
    if (origin.queued.size === 0 && this.#hasRoom(origin)) return this.#run(slot, start);
    const asCaller = captureContext();
    slot.start = () => asCaller(start);
    origin.queued.add(slot);
  }

  #hasRoom({ running }: Origin): boolean {
    const { maxSockets, maxTotalSockets } = this.agent;
    return running.size < maxSockets && this.#running < maxTotalSockets;
  }

  #run(slot: Slot, start: () => void): void {
    slot.start = undefined;
    slot.origin.running.add(slot);
    this.#running++;
    start();
  }

  #remove(slot: Slot): void {
    const { name, running, queued } = slot.origin;
    (slot.start ? queued : running).remove(slot);
    if (!slot.start) this.#running--;
    if (running.size + queued.size === 0) this.#origins.delete(name);
    // Node frees the socket just after it has closed the request, and the next should have that one.
    if (queued.size > 0 || this.agent.maxTotalSockets < Infinity)
      process.nextTick(() => this.#admit());
  }

  #admit(): void {
    for (const origin of this.#origins.values()) {
      for (let slot; (slot = origin.queued.oldest) && this.#hasRoom(origin);) {
        origin.queued.remove(slot);
        this.#run(slot, slot.start!);
      }
    }
  }
}
