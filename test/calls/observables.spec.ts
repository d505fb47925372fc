import { HttpService } from '@nestjs/axios';
import {
  catchError,
  concat,
  defer,
  EMPTY,
  firstValueFrom,
  lastValueFrom,
  Observable,
  of,
  Subject,
  throwError,
  toArray,
} from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { answer, deadAddress, startBackend } from '../support/backend';
import { refused, startBalancer } from '../support/balancer';
import { settle } from '../support/fake-clock';

const all = <T>(source: Observable<T>) => lastValueFrom(source.pipe(toArray()));

async function start(options = {}) {
  const started = await startBalancer(['a', 'b'], { rule: inOrder.useValue, ...options });
  const { balancer } = started;
  return { ...started, counts: () => balancer.snapshot().counts, a: () => balancer.statsOf('a') };
}

describe('execute, with a function that returns an Observable,', () => {
  it('retries a request that never left, and counts and passes on a failure', async () => {
    const backend = await startBackend();
    const { app, client } = await startUsers([await deadAddress(), backend], { rule: inOrder });
    const post = () =>
      client.execute('users', ({ id }) => app.get(HttpService).post(`http://${id}/`));
    expect((await firstValueFrom(await post())).data).toBe(backend.address);
    backend.handler = answer(500);
    await expect(firstValueFrom(await post())).rejects.toMatchObject({ status: 500 });
    expect(client.snapshot().services[0]).toMatchObject({
      counts: { calls: 2, retries: 2, failed: 1 },
      servers: [{ failures: 2 }, { failures: 1 }],
    });
  });

  it.each([[[1, 2, 3]], [[undefined]], [[]]])('gives the values %j', async (values) => {
    const { balancer, counts, a } = await start();
    const source = values.length > 0 ? of(...values) : EMPTY;
    expect(await all(await balancer.execute(() => source))).toEqual(values);
    await settle();
    expect([counts().calls, counts().failed, a().inFlight]).toEqual([1, 0, 0]);
  });

  it('leaves the error to the operators of its subscriber', async () => {
    const { balancer } = await start();
    const result = await balancer.execute(() => throwError(refused));
    expect(await all(result.pipe(catchError(() => of('fallback'))))).toEqual(['fallback']);
  });

  it.each([
    [Object.assign(new Error('reset'), { code: 'ECONNRESET' }), 1],
    [new Error('my own'), 0],
  ])('after a first value, passes on %s without a retry', async (error, failures) => {
    const { balancer, counts, a } = await start();
    const source = concat(
      of(1),
      throwError(() => error),
    );
    await expect(all(await balancer.execute(() => source, { idempotent: true }))).rejects.toBe(
      error,
    );
    await settle();
    expect([counts().picks, a().failures]).toEqual([1, failures]);
  });

  it('resolves before the first value, and frees the source with its subscriber', async () => {
    const { balancer, a } = await start();
    const [input, seen] = [new Subject<number>(), vi.fn()];
    const subscription = (await balancer.execute(() => input.asObservable())).subscribe(seen);
    input.next(1);
    await settle();
    input.next(2);
    expect([seen.mock.calls, a().inFlight]).toEqual([[[1], [2]], 1]);
    subscription.unsubscribe();
    await settle();
    expect([input.observed, a().inFlight]).toEqual([false, 0]);
  });

  it('limits the wait for the first value', async () => {
    const { balancer, clock } = await start({ readTimeoutMs: 100 });
    const teardown = vi.fn();
    const result = await balancer.execute(() => new Observable(() => teardown));
    const outcome = all(result).catch(({ name }) => name);
    await clock.advance(100);
    expect([await outcome, teardown.mock.calls.length]).toEqual(['TimeoutError', 1]);
  });

  it('sends nothing until it is subscribed to, and makes a call of each subscription', async () => {
    const { balancer, clock, a } = await start({ readTimeoutMs: 100 });
    const send = vi.fn(() => of('ok'));
    const work = vi.fn(() => defer(send));
    const result = await balancer.execute(work);
    await clock.advance(1000);
    expect([send.mock.calls.length, a().inFlight, a().failures]).toEqual([0, 0, 0]);

    expect([await all(result), await all(result), work.mock.calls.length]).toEqual([
      ['ok'],
      ['ok'],
      1,
    ]);
    send.mockReturnValueOnce(throwError(refused));
    expect([await all(result), a().failures]).toEqual([['ok'], 1]);
  });

  it('leaves a Subject as it is', async () => {
    const subject = new Subject();
    expect(await (await start()).balancer.execute(() => subject)).toBe(subject);
  });
});
