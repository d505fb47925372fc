import { expect, it } from 'vitest';
import { TimeoutError } from '../../../base/src/time/waiting';
import { Failover } from './failover';

function cluster() {
  const failover = new Failover(['a', 'b', 'c'].map((url) => ({ url })));
  const down = new Set<string>();
  const asked: string[] = [];
  const call = (abortWith?: Error) => {
    const caller = new AbortController();
    return failover.call(caller.signal, async ({ url }) => {
      asked.push(url);
      await Promise.resolve();
      if (abortWith) caller.abort(abortWith);
      if (abortWith || down.has(url)) throw new Error('down');
      return url;
    });
  };
  return { down, asked, call };
}

it('stays with a peer until it fails, and then with the next', async () => {
  const { down, asked, call } = cluster();
  await call();
  down.add('a');
  await call();
  down.clear();
  await call();
  expect(asked).toEqual(['a', 'a', 'b', 'b']);
});

it('moves on by one when calls fail together', async () => {
  const { down, call } = cluster();
  down.add('a');
  expect([...(await Promise.all([call(), call()])), await call()]).toEqual(['b', 'b', 'b']);
});

it("tries each peer once, and reports each one's failure", async () => {
  const { down, asked, call } = cluster();
  down.add('a').add('b').add('c');
  await expect(call()).rejects.toThrow('every server failed. a: down. b: down. c: down');
  expect(asked).toEqual(['a', 'b', 'c']);
});

it("blames a peer for the caller's deadline, but not for its leaving", async () => {
  const { asked, call } = cluster();
  await expect(call(new Error('closed'))).rejects.toThrow('closed');
  await expect(call(new TimeoutError(10))).rejects.toThrow('no answer within 10 ms');
  await call();
  expect(asked).toEqual(['a', 'a', 'b']);
});
