import { createServer } from '../../../../core/src/door';
import type { Layout } from './layout';

const RECORD = /^([^/]+)\/(\d+)(?:\/(\d+))?\/*$/;
const MAX_JAVA_INT = 2 ** 31 - 1;

/** The records of plum-mesh: `ip/port/weight`, where weight 0 means unset. */
export const plum: Layout = {
  root: '/config/suniper',
  hasServiceNode: true,

  read(value) {
    const [, host, port, weight] = RECORD.exec(value.trim()) ?? [];
    if (!host) throw new TypeError('it is not ip/port/weight');
    return createServer({ host, port: Number(port), weight: Number(weight) || 1 });
  },

  write({ server: { host, port, weight } }) {
    // Written as 0, a drained server would be read as one that takes its full share.
    if (weight === 0) return undefined;
    return `${host}/${port}/${Math.min(Math.max(1, Math.round(weight)), MAX_JAVA_INT)}`;
  },
};
