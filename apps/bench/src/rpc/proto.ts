import path from 'node:path';

export const PROTO = {
  package: 'bench',
  // From dist/apps/bench/src/rpc.
  protoPath: path.join(__dirname, '../../../../../apps/bench/users.proto'),
};
