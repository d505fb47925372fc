import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../../test/support/fake-clock';
import { FLOOR } from '../health/doubt';
import { PeerHistory } from '../stats/peer-history';
import { Evidence, FAILED, LATE } from './evidence';
import { Relief } from './relief';

/** Servers take turns, and each fails at its rate. Returns the share of turns in which each was in doubt. */
function play(rates: number[], turns: number, sign = FAILED) {
  const random = seededRandom();
  const history = new PeerHistory();
  const servers = rates.map((rate) => ({ rate, evidence: new Evidence(), doubted: 0 }));
  for (let turn = 0; turn < turns; turn++) {
    for (const server of servers) {
      const isBad = random() < server.rate;
      server.evidence.add(sign, isBad, history, server);
      history.add(server, sign.bit, isBad ? sign.bit : 0);
      if (server.evidence.halvings > 0) server.doubted += 1 / turns;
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
    servers[0].evidence.add(LATE, true, history, servers[0]);
    expect(servers[0].evidence.halvings).toBe(0);
  });

  it('stops at the floor, and fades from there within a minute', () => {
    const [{ evidence }] = play([1, 0], 1000).servers;
    expect(evidence.halvings).toBe(FLOOR);
    for (let second = 0; second < 60; second++) evidence.fade(1000);
    expect(evidence.halvings).toBe(0);
  });
});

describe('relief', () => {
  const shareOf = (relief: Relief, halvings: number, random = seededRandom()) =>
    Array.from({ length: 20_000 }, () => relief.drawHalvings(random)).filter((it) => it >= halvings)
      .length / 20_000;

  it.each([0, 1, 3, FLOOR])(
    'leaves a server with %i halvings in as many picks as its weight says',
    (halvings) => {
      expect(shareOf(new Relief(), halvings) * 2 ** halvings).toBeCloseTo(1, 0.4);
    },
  );

  it('gives all turns back while the sound servers queue, until that has cost many bad calls', () => {
    const relief = new Relief();
    for (let batch = 0; batch < 3; batch++) relief.update(true, true);
    expect(shareOf(relief, FLOOR)).toBe(1);
    for (let call = 0; call < 500; call++) relief.charge();
    expect(shareOf(relief, FLOOR)).toBeLessThan(0.02);
  });

  it('begins after six answers in a row that waited in line', () => {
    const relief = new Relief();
    for (const answer of 'lllll.lllll') relief.observe(answer === 'l', true);
    expect(relief.isHigh).toBe(false);
    relief.observe(true, true);
    expect(relief.isHigh).toBe(true);
  });

  /** Each `q` is a reading with a queue, and each dot a calm one. */
  function after(readings: string) {
    const relief = new Relief();
    for (const reading of readings) relief.update(reading === 'q', true);
    return shareOf(relief, FLOOR);
  }

  it('ends soon after a queue, however long that was', () => {
    expect(after('qqqqqq.......')).toBeLessThan(0.02);
  });

  it('lasts where the queue returns whenever it ends', () => {
    expect(after('q..q..q.......')).toBeGreaterThan(0.9);
  });

  it('is brief again once the sound servers have managed alone', () => {
    expect(after(`q..q${'.'.repeat(60)}q.......`)).toBeLessThan(0.02);
  });
});
