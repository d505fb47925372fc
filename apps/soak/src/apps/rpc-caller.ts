import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable } from '@nestjs/common';
import { type ClientGrpcProxy, type ClientProxy, Transport } from '@nestjs/microservices';
import { LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { interval, map, type Observable, startWith, take } from 'rxjs';
import type { CallResult, RpcKind } from '../ledger';
import { type Job, type Part, partOf, PARTS, PROTO } from './rpc-contract';

/** Each has a balancer of its own, so that no protocol's answers cover up another's faults. */
export const RPC_SERVICES = ['work-tcp', 'work-grpc'] as const;

export const RPC_CLIENTS = LoadBalancedClientsModule.register([
  { name: 'TCP', service: RPC_SERVICES[0], transport: Transport.TCP, safe: ['read', 'list'] },
  { name: 'GRPC', service: RPC_SERVICES[1], transport: Transport.GRPC, options: PROTO },
]);

const UPLOAD_GAP_MS = 10;

type Work = Record<'read' | 'write' | 'list' | 'upload', (job: unknown) => Observable<Part>>;

/** Makes one TCP or gRPC call, and judges its answer. It rejects if the call fails. */
@Injectable()
export class RpcCaller {
  readonly #calls: Record<RpcKind, (job: Job) => Observable<unknown>>;

  constructor(
    @Inject('TCP') private readonly tcp: ClientProxy,
    @Inject('GRPC') private readonly grpc: ClientGrpcProxy,
  ) {
    const work = grpc.getService<Work>('Work');
    const repeated = (job: Job): Observable<Job> =>
      interval(UPLOAD_GAP_MS).pipe(
        map(() => job),
        startWith(job),
        take(PARTS),
      );
    this.#calls = {
      'tcp-read': (job) => tcp.send('read', job),
      'tcp-write': (job) => tcp.send('write', job),
      'tcp-list': (job) => tcp.send('list', job),
      'tcp-event': (job) => tcp.emit('event', job),
      'grpc-read': work.read,
      'grpc-write': work.write,
      'grpc-list': work.list,
      'grpc-upload': (job) => work.upload(repeated(job)),
    };
  }

  async call(id: number, kind: RpcKind): Promise<CallResult> {
    const values: unknown[] = [];
    try {
      await this.#calls[kind]({ id }).forEach((value) => values.push(value));
    } catch (error) {
      if (values.length === 0) throw error;
      return 'broken-stream';
    }
    if (kind === 'tcp-event') return 'written';
    const length = kind.endsWith('list') ? PARTS : 1;
    const expected = Array.from({ length }, (_, index) => partOf(id, index));
    return isDeepStrictEqual(values, expected) ? 'ok' : 'wrong-body';
  }

  /** Closes the connections in use, so that any socket that is left has leaked. */
  disconnect(): void {
    this.tcp.close();
    this.grpc.close();
  }
}
