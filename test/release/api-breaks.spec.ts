import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { apiBreaks } from './api-breaks';

const RELEASED = `
  interface Retry { tries?: number; codes?: readonly number[] }
  export interface Options { name: string; retry?: Retry | false; rule?: Rule; mode?: 'a' | 'b' }
  export interface Rule { choose(servers: string[], key: string): string }
  export type Event = { type: 'up'; at: number } | { type: 'down'; reason: string };
  export interface Snapshot { state: 'up' | 'down'; zones: Record<string, { load: number }> }
  export declare class Balancer {
    #private;
    private secret;
    constructor(options: Options);
    static of(name: string): Balancer;
    snapshot(deep?: boolean): Promise<Snapshot>;
    run<T>(work: () => T): T;
    on(listener: (event: Event) => void): void;
  }
  export declare function close(balancer: Balancer): void;
  export {};`;

function breaksAfter(from: string, to: string) {
  expect(RELEASED).toContain(from);
  const [old, now] = [path.resolve('old.d.ts'), path.resolve('now.d.ts')];
  const files = new Map([
    [old, RELEASED],
    [now, RELEASED.replace(from, to)],
  ]);
  return apiBreaks(new Map([['lib', old]]), new Map([['lib', now]]), files, { types: [] });
}

describe('the comparison of declarations', () => {
  it.each([
    ['export declare function', 'declare function', 'close is gone from lib'],
    ['export interface Rule', 'interface Rule', 'Rule is gone from lib'],
    ['tries?', 'attempts?', 'Options.retry.tries is gone'],
    ['tries?', 'tries', 'Options.retry.tries is now required'],
    ['name: string;', 'name: string; zone: string;', 'Options.zone is now required'],
    ['Retry | false', 'Retry', 'Options.retry has lost the case false'],
    ["'a' | 'b'", "'a'", 'Options.mode has lost the case "b"'],
    ['readonly number[]', 'number[]', 'Options.retry.codes was readonly number[], and is number[]'],
    [', key: string', '', 'Rule.choose() is given fewer arguments'],
    ['key: string', 'key: string | null', 'Rule.choose(key) may now be null'],
    ['reason: string', 'why: string', 'Event.reason is gone'],
    ['load: number', 'load?: number', 'Snapshot.zones[string].load may now be undefined'],
    ['load: number', 'load: any', 'Snapshot.zones[string].load was number, and is any'],
    ['deep?', 'deep', 'Balancer.snapshot() needs more arguments'],
    ['deep?: boolean', '', 'Balancer.snapshot(deep) is gone'],
    ['static of', 'private static of', 'Balancer.of is gone'],
    ['of(name: string', 'of(name: number', 'Balancer.of(name) was string, and is number'],
    ['run<T>', 'run<T extends object>', 'Balancer.run() was unknown, and is object'],
    ['tries?: number', 'tries?: number | string', 'Options.retry.tries may now be string'],
    ['key: string', 'key: string, more: number', 'Rule.choose() needs more arguments'],
    ["state: 'up'", "more: number; state: 'up'", 'Snapshot.more is now required'],
    ['declare class', 'declare abstract class', 'Balancer is now abstract'],
  ])('refuses "%s" turned into "%s"', (from, to, expected) => {
    expect(breaksAfter(from, to)).toContain(expected);
  });

  it.each([
    ['private secret', 'private other'],
    ['private secret', 'more(): void'],
    ['tries?: number', 'tries?: number; jitter?: number'],
    ['key: string', 'key: string, more?: number'],
    ['deep?: boolean', 'deep?: boolean, more?: number'],
    ["state: 'up'", "more?: number; state: 'out' | 'up'"],
    ['Event =', "Event = { type: 'new' } |"],
    ['Balancer): void', 'Balancer): number'],
    ['retry?: Retry', 'retry?: { [Key in keyof Retry]: Retry[Key] }'],
  ])('accepts "%s" turned into "%s"', (from, to) => {
    expect(breaksAfter(from, to)).toEqual([]);
  });
});
