import { MAX_DELAY_MS, messageOf } from '../../../base/src/door';
import { isLaneName, ServedRequest } from '../../../core/src/door';
import type { ModuleConfig } from '../options/module-config';
import {
  type IncomingRequest,
  type PropagateOptions,
  TIMEOUT_HEADERS,
} from '../options/propagate-options';

/** Half of what a Node server accepts, which leaves a call room for its own headers. */
const MAX_COPIED_CHARS = 8192;
/** What Node lets a header hold. A TCP packet may bring anything. */
const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** What a transport knows of the caller, beyond its headers. */
export interface Caller {
  /** Whether the request changes nothing, so that it can be abandoned at any point. */
  readonly isSafe: boolean;
  /** The time limit that the protocol itself has told. */
  readonly timeoutMs?: number;
  /** A caller's time limit no longer holds once this is true. */
  readonly hasBegunAnswer: () => boolean;
}

/** Decides what of a request reaches its calls. All that it reads is outside text. */
export class RequestReader {
  readonly #warnings = new Set<string>();

  constructor(
    private readonly options: PropagateOptions,
    private readonly config: ModuleConfig,
    private readonly warn: (message: string) => void,
  ) {}

  /** `caller` is unset if nobody waits for an answer. */
  read(request: IncomingRequest, caller?: Caller): ServedRequest {
    const { deadline } = this.options;
    const covers = deadline === 'all' ? 'all' : deadline && caller?.isSafe ? 'safe' : undefined;
    return new ServedRequest(this.config.clock, {
      headers: this.#headersOf(request),
      lane: this.#laneOf(request),
      covers: caller && covers,
      timeoutMs: caller && covers && timeoutOf(request, caller),
      hasBegunAnswer: caller?.hasBegunAnswer,
    });
  }

  /** Each warning is given once, or callers could fill the log. */
  warnOnce(message: string, detail = ''): void {
    if (this.#warnings.has(message)) return;
    this.#warnings.add(message);
    this.warn(message + detail);
  }

  #headersOf({ headers }: IncomingRequest): Record<string, string> | undefined {
    let copied: Record<string, string> | undefined;
    let room = MAX_COPIED_CHARS;
    for (const name of this.options.headers ?? []) {
      const value = headers[name];
      if (typeof value !== 'string') continue;
      if (value.length > room) {
        this.warnOnce(
          `A request's "${name}" was not passed on: "propagate.headers" copies at most ${MAX_COPIED_CHARS} characters in all`,
        );
      } else if (HEADER_VALUE.test(value)) {
        (copied ??= {})[name] = value;
        room -= value.length;
      }
    }
    return copied;
  }

  #laneOf(request: IncomingRequest): string | undefined {
    const { lane } = this.options;
    if (!lane) return undefined;
    if (lane !== true) return asLane(this.#ask(lane, request));
    for (const header of this.config.sources.laneHeaders) {
      const told = asLane(request.headers[header]);
      if (told) return told;
    }
    return undefined;
  }

  /** A fault in the app's function must not fail the request, and would not reach a filter. */
  #ask(lane: (request: IncomingRequest) => unknown, request: IncomingRequest): unknown {
    try {
      const named = lane(request);
      if (!named || typeof named === 'string') return named;
      this.warnOnce('"propagate.lane" must return the name of a lane or undefined, and at once');
    } catch (error) {
      this.warnOnce('"propagate.lane" threw, so the request has no lane', `: ${messageOf(error)}`);
    }
    return undefined;
  }
}

function asLane(text: unknown): string | undefined {
  return typeof text === 'string' && isLaneName(text) ? text : undefined;
}

/** The shortest of the limits that were told. One that no timer could hold is as good as none. */
function timeoutOf({ headers }: IncomingRequest, caller: Caller): number | undefined {
  let shortest = caller.timeoutMs ?? Infinity;
  for (const name of TIMEOUT_HEADERS) {
    const text = headers[name];
    // To Envoy, and in our own options, 0 means no limit.
    if (typeof text === 'string' && /^[1-9]\d{0,9}$/.test(text)) {
      shortest = Math.min(shortest, Number(text));
    }
  }
  return shortest <= MAX_DELAY_MS ? shortest : undefined;
}
