import { type CallKind, type CallResult, type Entry, isRpc } from './ledger';
import { type Check, none } from './report';

/** The calls that must not run twice, over any protocol. */
const POSTS: readonly CallKind[] = [
  'post',
  'upload',
  'tcp-write',
  'tcp-event',
  'grpc-write',
  'grpc-upload',
];

interface Call {
  readonly id: number;
  kind?: CallKind;
  result?: CallResult;
  error?: string;
  metBlip?: boolean;
  neverLeft?: boolean;
  handlers: number;
  arrivedWrong?: boolean;
}

export interface Audit {
  readonly calls: number;
  /** Those over TCP or gRPC. */
  readonly rpcCalls: number;
  readonly idempotent: number;
  readonly idempotentFailed: number;
  /** Those of them that no server could have answered. */
  readonly lostInBlips: number;
  readonly posts: number;
  readonly postsFailed: number;
  readonly brokenStreams: number;
  readonly cancelled: number;
  /** Calls that reached more than one handler. */
  readonly repeated: number;
  readonly checks: readonly Check[];
}

/** Lays the consumer's ledger beside the providers'. */
export function audit(entries: readonly Entry[], hadBlips = false): Audit {
  const calls = join(entries);
  const posts = calls.filter(({ kind }) => POSTS.includes(kind!));
  const idempotent = calls.filter(({ kind }) => !POSTS.includes(kind!));
  const ended = (result: CallResult, among = calls): Call[] =>
    among.filter((call) => call.result === result);
  const repeated = ({ handlers }: Call): boolean => handlers > 1;
  const avoidable = ended('failed', idempotent).filter(({ metBlip }) => !(hadBlips && metBlip));
  return {
    calls: calls.length,
    rpcCalls: calls.filter(({ kind }) => isRpc(kind!)).length,
    idempotent: idempotent.length,
    idempotentFailed: ended('failed', idempotent).length,
    lostInBlips: ended('failed', idempotent).length - avoidable.length,
    posts: posts.length,
    postsFailed: ended('failed', posts).length,
    brokenStreams: ended('broken-stream').length,
    cancelled: ended('cancelled').length,
    repeated: calls.filter(repeated).length,
    checks: [
      none(`no idempotent call failed${hadBlips ? ', but in a blip' : ''}`, avoidable),
      none('no call that must run once reached two handlers', posts.filter(repeated)),
      none(
        'no call was lost that had never left',
        calls.filter(({ neverLeft }) => neverLeft),
      ),
      none(
        'no body was cut short or mixed up',
        calls.filter(({ result, arrivedWrong }) => result === 'wrong-body' || arrivedWrong),
      ),
      none(
        'every call ended, and the two ledgers agree',
        calls.filter(
          ({ kind, result, handlers }) => !kind || !result || (result === 'ok' && !handlers),
        ),
      ),
      {
        claim: 'calls of both sorts, and of every protocol, succeeded',
        holds: [posts, idempotent, ...byProtocol(calls)].every(
          (sort) => ended('ok', sort).length > 0,
        ),
      },
    ],
  };
}

/** Only the protocols that were used. */
function byProtocol(calls: readonly Call[]): Call[][] {
  return ['tcp-', 'grpc-']
    .map((prefix) => calls.filter(({ kind }) => kind?.startsWith(prefix)))
    .filter((some) => some.length > 0);
}

function join(entries: readonly Entry[]): Call[] {
  const calls = new Map<number, Call>();
  for (const entry of entries) {
    const call = calls.get(entry.id) ?? { id: entry.id, handlers: 0 };
    calls.set(entry.id, call);
    if (entry.type === 'sent') call.kind = entry.kind;
    else if (entry.type === 'handled') call.handlers++;
    else if (entry.type === 'wrong-request-body') call.arrivedWrong = true;
    else Object.assign(call, entry);
  }
  return [...calls.values()];
}
