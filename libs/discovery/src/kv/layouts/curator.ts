import { createServer, type ServerFields } from '../../../../core/src/door';
import { fieldsOf, metadataWith } from '../../records';
import { fieldsIn, type Layout, parseObject } from './layout';

const PAYLOAD_CLASS = 'org.springframework.cloud.zookeeper.discovery.ZookeeperInstance';

/** Spring takes a weight of 0 for 1, so the status must say it too. */
const DRAINED = 'OUT_OF_SERVICE';

/** `{scheme}://{address}:{port}`, from which Spring builds an instance's URI. */
const URI_SPEC = {
  parts: ['scheme', '://', 'address', ':', 'port'].map((value, index) => ({
    value,
    variable: index % 2 === 0,
  })),
};

/** The records of Curator's service discovery, as Spring Cloud Zookeeper writes them. */
export const curator: Layout = {
  root: '/services',

  read(value) {
    const { address, port, sslPort, payload, enabled } = parseObject(value);
    const fields = fieldsIn(fieldsOf(payload).metadata);
    const server = createServer({
      ...fields,
      host: address,
      port: sslPort ?? port,
      secure: sslPort ? true : fields.secure,
    } as ServerFields);
    const status = server.metadata.instance_status?.trim() ?? '';
    const isListed = /^(up)?$/i.test(status) || (status === DRAINED && server.weight === 0);
    return isListed && enabled !== false ? server : undefined;
  },

  write({ service, id, server }) {
    const metadata = { instance_status: 'UP', ...metadataWith(server, ['zone', 'weight']) };
    if (server.weight === 0) metadata.instance_status = DRAINED;
    return JSON.stringify({
      name: service,
      id,
      address: server.host,
      port: server.port,
      sslPort: server.secure ? server.port : null,
      payload: { '@class': PAYLOAD_CLASS, id, name: service, metadata },
      registrationTimeUTC: Date.now(),
      serviceType: 'DYNAMIC',
      uriSpec: URI_SPEC,
    });
  },
};
