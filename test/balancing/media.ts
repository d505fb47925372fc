// The two ways in which a test can play a world: in virtual time alone, or also over real sockets.
import type { ClientOptions } from 'nestjs-ribbon';
import type { Listener } from '../../apps/bench/src/worlds/app';
import { balanced } from '../../apps/bench/src/worlds/balanced';
import type { Contender } from '../../apps/bench/src/worlds/contenders';
import { onSockets } from './socket-world';

export type Medium = (options?: ClientOptions, onEvent?: Listener) => Contender;

export const MEDIA: [string, Medium][] = [
  ['in virtual time', (options, onEvent) => balanced(undefined, options, onEvent)],
  ['on real sockets', onSockets],
];
