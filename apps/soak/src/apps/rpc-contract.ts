// What the consumer and the providers agree on for TCP and gRPC.
import path from 'node:path';
import { bodyOf } from '../ledger';

export const PROTO = {
  package: 'soak',
  // From dist/apps/soak/src/apps.
  protoPath: path.join(__dirname, '../../../../../apps/soak/work.proto'),
};

export interface Job {
  readonly id: number;
}

export interface Part {
  readonly text: string;
}

/** The messages of an upload, and the values of a list. */
export const PARTS = 4;

export function partOf(id: number, index = 0): Part {
  return { text: `${index}:${bodyOf(id, 256).toString()}` };
}
