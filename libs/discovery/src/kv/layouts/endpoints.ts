import { quote } from '../../../../base/src/door';
import { createServer } from '../../../../core/src/door';
import { metadataWith } from '../../records';
import { fieldsIn, type Layout, parseObject } from './layout';

/** The records of etcd's `naming/endpoints` package, which its gRPC resolver reads. */
export const endpoints: Layout = {
  root: '/services',

  read(value) {
    const { Addr, Metadata } = parseObject(value);
    if (typeof Addr !== 'string' || !/:\d+$/.test(Addr)) {
      throw new TypeError(`Addr must be host:port, got ${quote(Addr)}`);
    }
    const { host, port, secure } = createServer(Addr);
    const fields = fieldsIn(Metadata);
    return createServer({ ...fields, host, port, secure: secure ?? fields.secure });
  },

  write({ server }) {
    const metadata = metadataWith(server, ['secure', 'zone', 'weight']);
    const Metadata = Object.keys(metadata).length > 0 ? metadata : null;
    return JSON.stringify({ Op: 0, Addr: server.id, Metadata });
  },
};
