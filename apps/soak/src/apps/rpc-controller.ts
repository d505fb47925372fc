import { setTimeout as delay } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { Controller, Inject } from '@nestjs/common';
import {
  Ctx,
  EventPattern,
  GrpcMethod,
  GrpcStreamMethod,
  MessagePattern,
  Payload,
  RpcException,
  type TcpContext,
} from '@nestjs/microservices';
import { from, interval, map, type Observable, switchMap, take, tap, toArray } from 'rxjs';
import type { Entry } from '../ledger';
import { Behaviour, WORK_MS } from './mood';
import { type Job, type Part, partOf, PARTS } from './rpc-contract';

export const RECORD = Symbol('record');

/** A provider's TCP and gRPC handlers. Each writes down the call before it does anything else. */
@Controller()
export class RpcController {
  constructor(
    private readonly behaviour: Behaviour,
    @Inject(RECORD) private readonly record: (entry: Entry) => void,
  ) {}

  /** TCP has no answer that means "try elsewhere", so its only fault is a broken connection. */
  @MessagePattern(['read', 'write'])
  async byTcp(@Payload() { id }: Job, @Ctx() context: TcpContext): Promise<Part> {
    this.record({ type: 'handled', id });
    if (this.behaviour.nextFault() === 'disconnect') context.getSocketRef().netSocket.destroy();
    return delay(this.behaviour.workMs(id), partOf(id));
  }

  @MessagePattern('list')
  listByTcp(@Payload() job: Job, @Ctx() context: TcpContext): Observable<Part> {
    return partsAfter(this.byTcp(job, context), job);
  }

  @EventPattern('event')
  event({ id }: Job): void {
    this.record({ type: 'handled', id });
  }

  @GrpcMethod('Work')
  async read({ id }: Job): Promise<Part> {
    this.record({ type: 'handled', id });
    if (this.behaviour.nextFault()) throw new RpcException({ code: status.UNAVAILABLE });
    return delay(this.behaviour.workMs(id), partOf(id));
  }

  @GrpcMethod('Work')
  write(job: Job): Promise<Part> {
    return this.read(job);
  }

  @GrpcMethod('Work')
  list(job: Job): Observable<Part> {
    return partsAfter(this.read(job), job);
  }

  /** Its answer is the right one only if every message has arrived. */
  @GrpcStreamMethod('Work')
  upload(jobs: Observable<Job>): Observable<Part> {
    let count = 0;
    return jobs.pipe(
      tap(({ id }) => count++ === 0 && this.record({ type: 'handled', id })),
      toArray(),
      map((all) => partOf(all[0]?.id ?? 0, PARTS - all.length)),
    );
  }
}

function partsAfter(work: Promise<unknown>, { id }: Job): Observable<Part> {
  return from(work).pipe(
    switchMap(() => interval(2 * WORK_MS)),
    take(PARTS),
    map((index) => partOf(id, index)),
  );
}
