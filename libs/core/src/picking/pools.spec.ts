import { expect, it } from 'vitest';
import { server, times } from '../../../../test/support/balancer';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock';
import { FLOOR } from '../health/doubt';
import { Member } from '../health/member';
import { drawPools } from './pools';

it.each([0, 1, 3, FLOOR])(
  'a server with %i halvings is in as many picks as its share says',
  (n) => {
    const member = new Member(server('a'), new FakeClock());
    member.doubt = { cause: 'flaky', reason: '', halvings: n, isEjected: false, isSilent: false };
    const random = seededRandom();
    const picks = times(20_000, () => drawPools('once', random)[0](member, 0));
    expect((picks.filter(Boolean).length / picks.length) * 2 ** n).toBeCloseTo(1, 0.4);
  },
);
