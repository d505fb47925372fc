import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../../test/support/fake-clock';
import { FLOOR } from '../health/doubt';
import { PeerHistory } from '../stats/peer-history';
import { Evidence, FAILED, LATE } from './evidence';

/** Servers take turns, and each fails at its rate. Returns the share of turns in which each was in doubt. */
function play(rates: number[], turns: number, sign = FAILED) {
  const random = seededRandom();
  const history = new PeerHistory();
  const servers = rates.map((rate) => ({ rate, evidence: new Evidence(), doubted: 0 }));
  for (let turn = 0; turn < turns; turn++) {
    for (const server of servers) {
      const isBad = random() < server.rate;
      if (isBad) server.evidence.blame(sign, history, server);
      else server.evidence.acquit(sign, history, server, 0);
      history.add(server, sign.bit, isBad ? sign.bit : 0);
      if (server.evidence.halvings(true) > 0) server.doubted += 1 / turns;
    }
  }
  return { servers, history };
}

describe('evidence', () => {
  it.each([0.01, 0.1, 0.5, 0.9, 1])(
    'hardly grows where all servers fail at the rate %f',
    (rate) => {
      for (const { doubted } of play([rate, rate, rate], 3000).servers)
        expect(doubted).toBeLessThan(0.02);
    },
  );

  it.each([
    [0.1, 0],
    [0.5, 0.05],
    [1, 0.3],
  ])('finds a server that fails at the rate %f among peers at %f', (own, peers) => {
    const [outlier, peer] = play([own, peers, peers], 2000).servers;
    expect(outlier.doubted).toBeGreaterThan(0.9);
    expect(peer.doubted).toBe(0);
  });

  it('is never enough after one call', () => {
    const { servers, history } = play([0, 0], 100, LATE);
    servers[0].evidence.blame(LATE, history, servers[0]);
    expect(servers[0].evidence.halvings(true)).toBe(0);
  });

  it('stops at the floor, and fades from there within a minute', () => {
    const [{ evidence }] = play([1, 0], 1000).servers;
    expect(evidence.halvings(true)).toBe(FLOOR);
    for (let second = 0; second < 60; second++) evidence.fade(1000);
    expect(evidence.halvings(true)).toBe(0);
  });

  it('is cleared by three probes of a server that had failed every call, and not of a flaky one', () => {
    const after = (ownRate: number) => {
      const { servers, history } = play([1, 0], 100);
      for (let left = 3; left > 0; left--)
        servers[0].evidence.acquit(FAILED, history, servers[0], ownRate);
      return servers[0].evidence.halvings(true);
    };
    expect([after(1), after(0.1)]).toEqual([0, FLOOR]);
  });

  it('of lateness alone costs a server nothing while it is needed', () => {
    const [[slow], [flaky]] = [LATE, FAILED].map((sign) => play([1, 0], 100, sign).servers);
    expect([slow.evidence.halvings(false), flaky.evidence.halvings(false)]).toEqual([0, FLOOR]);
  });
});

describe("the peers' trouble", () => {
  it('gives all turns back, until the server has failed a few more calls', () => {
    const { servers, history } = play([1, 0], 100);
    const [{ evidence }] = servers;
    evidence.excuse(100, 1);
    expect([evidence.halvings(true), evidence.isSignificant]).toEqual([0, true]);
    for (let left = 6; left > 0; left--) evidence.blame(FAILED, history, servers[0]);
    expect(evidence.halvings(true)).toBe(FLOOR);
  });

  it('gives a server that is of no help only a few more probes', () => {
    const [{ evidence }] = play([1, 0], 100).servers;
    evidence.excuse(100, 0);
    expect(evidence.halvings(true)).toBeGreaterThanOrEqual(FLOOR - 2);
    expect(evidence.halvings(true)).toBeLessThan(FLOOR);
  });
});
